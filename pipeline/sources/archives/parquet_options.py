"""Find the writer's options that store each column of a Parquet file as it is stored now."""

import io
from typing import Any

import pyarrow.parquet as pq

_DICTIONARY_ENCODINGS = {"PLAIN_DICTIONARY", "RLE_DICTIONARY"}
_CHOSEN_ENCODINGS = {
    "BYTE_STREAM_SPLIT",
    "DELTA_BINARY_PACKED",
    "DELTA_BYTE_ARRAY",
    "DELTA_LENGTH_BYTE_ARRAY",
}


def writer_options(file: Any) -> dict[str, Any]:
    """Return them as arguments of `ParquetWriter`. A file does not record compression levels."""
    if not file.num_row_groups:
        return {}
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    group = max(groups, key=lambda each: each.num_rows)
    stored = [group.column(number) for number in range(group.num_columns)]
    options: dict[str, Any] = {
        "use_compliant_nested_type": not any(
            ".list.item" in each.path_in_schema for each in stored
        ),
        "use_deprecated_int96_timestamps": any(each.physical_type == "INT96" for each in stored),
    }
    chunks = dict(zip(_written_paths(file.schema_arrow, options), stored, strict=True))
    coded = [path for path, each in chunks.items() if _DICTIONARY_ENCODINGS & set(each.encodings)]
    options |= {
        "compression": {
            path: each.compression.replace("UNCOMPRESSED", "NONE") for path, each in chunks.items()
        },
        "use_dictionary": coded,
        "column_encoding": {
            path: encoding
            for path, each in chunks.items()
            for encoding in _CHOSEN_ENCODINGS & set(each.encodings)
            if path not in coded
        },
        "write_statistics": [path for path, each in chunks.items() if each.is_stats_set],
        "write_page_index": any(each.has_offset_index or each.has_column_index for each in stored),
        "sorting_columns": group.sorting_columns or None,
        "bloom_filter_options": {
            path: {"ndv": group.num_rows}
            for path, each in chunks.items()
            if getattr(each, "bloom_filter_offset", None)  # Older pyarrow knows nothing of them.
        },
    }
    return {name: value for name, value in options.items() if value != {}}


def _written_paths(schema: Any, options: dict[str, Any]) -> list[str]:
    """The writer names the parts of a list in its own way, and its options go by those names."""
    pq.ParquetWriter(empty := io.BytesIO(), schema, **options).close()
    return [column.path for column in pq.ParquetFile(empty).schema]
