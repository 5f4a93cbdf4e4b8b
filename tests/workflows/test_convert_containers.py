"""Whatever is not an image in an archive, a table or a list comes through unchanged."""

import struct
import zipfile
import zlib
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from fernpack import workflows
from support import pictures
from support.data_sets import cells, file_of, photo
from support.sources import image_names

JOB = {"codecs": "webp", "lossless": True}


@pytest.mark.parametrize(("encoding", "flag"), [("utf-8", 0), ("cp437", 0), ("utf-8", 0x800)])
def test_a_zip_keeps_its_name_bytes_flags_and_extra_fields(convert, encoding, flag):
    time = struct.pack("<HHBI", 0x5455, 5, 1, 1_700_000_000)

    def unicode_name(name):
        content = struct.pack("<BI", 1, zlib.crc32(name.encode(encoding))) + name.encode()
        return struct.pack("<HH", 0x7075, len(content)) + content

    stem = "café" if flag else "X" * len("café".encode(encoding))
    with zipfile.ZipFile("a.zip", "w") as archive:
        for suffix, content in ((".txt", b"caption"), (".png", file_of(photo(0)))):
            entry = zipfile.ZipInfo(stem + suffix)
            entry.extra = time + unicode_name(f"café{suffix}")
            archive.writestr(entry, content)
    stored = Path("a.zip").read_bytes().replace(f"{stem}.".encode(), "café.".encode(encoding))
    Path("a.zip").write_bytes(stored)
    assert image_names("a.zip")[0] == "a.zip/café.png"
    assert convert("a.zip", "b.zip", **JOB).converted == 1
    with zipfile.ZipFile("b.zip") as archive:
        assert archive.testzip() is None
        for entry, name in zip(archive.infolist(), ("café.txt", "café.webp"), strict=True):
            assert entry.orig_filename.encode("utf-8" if flag else "cp437") == name.encode(encoding)
            assert (entry.flag_bits & 0x800, entry.extra) == (flag, time + unicode_name(name))


@pytest.mark.parametrize("is_compliant", [True, False])
def test_each_parquet_column_is_stored_as_it_was(convert, is_compliant):
    columns = {"id": range(4), "image": cells(4), "text": ["ab" * 9000] * 4, "tags": [["x"]] * 4}
    tags = f"tags.list.{'element' if is_compliant else 'item'}"
    pq.write_table(
        pa.table(columns),
        "a.parquet",
        compression={"id": "none", "image.bytes": "snappy", "text": "zstd", tags: "gzip"},
        use_dictionary=[tags],
        column_encoding={"id": "DELTA_BINARY_PACKED"},
        write_statistics=["id"],
        write_page_index=True,
        sorting_columns=[pq.SortingColumn(0)],
        use_compliant_nested_type=is_compliant,
    )
    assert convert("a.parquet", "b.parquet", **JOB).units["converted"] == {"row": 4}

    def storage(path):
        group = pq.ParquetFile(path).metadata.row_group(0)
        facts = (
            "path_in_schema compression encodings is_stats_set has_offset_index has_column_index"
        )
        chunks = map(group.column, range(group.num_columns))
        return group.sorting_columns, [[getattr(c, name) for name in facts.split()] for c in chunks]

    assert storage("b.parquet") == storage("a.parquet")
    old, new = (pq.read_table(name).drop_columns("image") for name in ("a.parquet", "b.parquet"))
    assert new == old


LISTS = {
    "clean": "path,text\n{0},a\n{1},b\n",
    "a title": "My photographs,\n\npath,text\n{0},a\n{1},b\n",
    "a title and unusual headings": "Liste\nNr;Bild\n1;{0}\n2;{1}\n",
    "a separator line": "sep=;\r\ntext;path\r\na,b,c;{0}\r\nd,e,f;{1}",
    "no headings": "{0}\ta, b\n{1}\tc, d\n",
    "quoted paths": '"path","text"\n"{0}","a"\n"{1}","b"\n',
    "spaces": 'text, path\n"a, b", "{0}"\nc, {1}\n',
    "quotes in captions": 'path,text\n{0},"Hello, you" she said\n{1},a 12" record\n',
    "lines in a caption": 'path,text\n{0},"one\n""two"""\n\n{1},b\n',
    "a long cell": "path,text\n{0}," + "x" * 300_000 + "\n{1},b\n",
    "a text file": 'My photographs\n# a comment\n"{0}"\r\n  {1}\n',
}


@pytest.mark.parametrize(
    ("kind", "encoding"),
    [*((kind, "utf-8") for kind in LISTS), ("clean", "utf-16"), ("clean", "cp1252")],
)
def test_a_list_changes_only_in_its_names(convert, kind, encoding):
    for number, stem in enumerate(("a", "é b")):
        pictures.save(Path(f"{stem}.png"), photo(number))
    name = "list.txt" if kind == "a text file" else "list.csv"
    Path(name).write_bytes(LISTS[kind].format("a.png", "é b.png").encode(encoding))
    done = convert(name, "out", **JOB)
    assert (done.converted, done.failed) == (2, 0)
    assert Path("out", name).read_bytes() == LISTS[kind].format("a.webp", "é b.webp").encode(
        encoding
    )


@pytest.mark.parametrize("rest", ["c.png,cat\n", 'c.png,"cat"\n', 'c.png,cat\nd.png,a 12"\n'])
def test_an_unmatched_quote_is_an_error_that_names_its_line(convert, rest):
    Path("a.csv").write_text(f'path,text\na.png,"two\nlines"\nb.png,"a dog\n{rest}')
    with pytest.raises(workflows.UsageError, match=r"a\.csv, line 4: a quote opens"):
        convert("a.csv", "out", **JOB)
    assert not Path("out").exists()
