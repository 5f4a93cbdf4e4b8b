"""How a Parquet file stores its columns: the options that repeat that, and checks of it."""

import io
import json
from typing import IO, Any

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
        "store_decimal_as_integer": any(
            each.logical_type.type == "DECIMAL" and each.physical_type.startswith("INT")
            for each in file.schema
        ),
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


def footer_of(file: Any) -> dict[bytes, bytes]:
    """Return a file's own metadata. Arrow's schema need not have all of it."""
    return {k: v for k, v in (file.metadata.metadata or {}).items() if k != b"ARROW:schema"}


def are_declared_alike(one: Any, other: Any) -> bool:
    """Compare two files' metadata and types, both as Arrow and as Parquet itself has them."""
    is_same_schema = one.schema_arrow.equals(other.schema_arrow, check_metadata=True)
    ours, theirs = ([footer_of(each), *map(_type_of, each.schema)] for each in (one, other))
    return bool(is_same_schema) and ours == theirs


def old_times_in(opened: IO[bytes]) -> str:
    """Return the INT96 columns as text. Those are usually read as nanoseconds, which overflow."""
    file = pq.ParquetFile(opened, coerce_int96_timestamp_unit="us")
    paths = [each.path for each in file.schema if each.physical_type == "INT96"]
    return repr(file.read(paths, use_threads=False).to_pylist()) if paths else ""


def _type_of(column: Any) -> tuple[str, dict[str, Any]]:
    logical = json.loads(column.logical_type.to_json())
    is_implied = logical.get("isSigned") and column.physical_type == f"INT{logical['bitWidth']}"
    # The keys with underscores say only how the writer spelt the type.
    meaning = {key: value for key, value in logical.items() if "_" not in key}
    return column.physical_type, {"Type": "None"} if is_implied else meaning


def _written_paths(schema: Any, options: dict[str, Any]) -> list[str]:
    """Return the path of each column, as it will be written.

    The writer names the parts of a list in its own way, and its options go by those names.
    """
    pq.ParquetWriter(empty := io.BytesIO(), schema, **options).close()
    return [column.path for column in pq.ParquetFile(empty).schema]
