"""Data sets in shards, archives, tables and arrays, as other tools write them."""

import io
import json
import shutil
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import zarr
from PIL import Image

from . import pictures


def photo(number, side=48):
    return pictures.colour(256, 256)[number * 7 % 190 :, number * 11 % 190 :][:side, :side].copy()


def file_of(pixels, kind="png", **options):
    Image.fromarray(pixels).save(out := io.BytesIO(), kind, **options)
    return out.getvalue()


def samples(first, count, side=48):
    """As WebDataset groups them: by the name before the first dot."""
    members = {}
    for number in range(first, first + count):
        members[f"{number:03}.png"] = file_of(photo(number, side))
        members[f"{number:03}.txt"] = f"caption {number}".encode()
    return members


def write_tar(path, members, mode="w"):
    """A member that is text is a symbolic link."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with tarfile.open(path, mode) as archive:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            entry.mtime, entry.mode = 1_700_000_000, 0o640
            if isinstance(content, str):
                entry.type, entry.linkname = tarfile.SYMTYPE, content
                archive.addfile(entry)
            else:
                entry.size = len(content)
                archive.addfile(entry, io.BytesIO(content))
    return Path(path)


def write_zip(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return Path(path)


def members_of(path):
    if str(path).endswith(".zip"):
        with zipfile.ZipFile(path) as archive:
            return {name: archive.read(name) for name in archive.namelist()}
    with tarfile.open(path) as archive:
        return {each.name: each.linkname or archive.extractfile(each).read() for each in archive}


def write_parquet(path, cells):
    kind = pa.struct([("bytes", pa.binary()), ("path", pa.string())])
    table = pa.table({"label": range(len(cells)), "image": pa.array(cells, kind)})
    described = json.dumps({"info": {"features": {"image": {"_type": "Image"}}}})
    pq.write_table(table.replace_schema_metadata({"huggingface": described}), path, 2)
    return Path(path)


def cells(count):
    return [{"bytes": file_of(photo(number)), "path": f"{number}.png"} for number in range(count)]


def write_ome_zarr(path, zarr_format=3, **options):
    """Two channels of three planes, at two levels, with labels. Returns the finest level."""
    planes = np.moveaxis(pictures.deep(96, 112, 6), -1, 0).reshape(2, 3, 96, 112)
    axes = [{"name": name, "type": "channel" if name == "c" else "space"} for name in "czyx"]
    scales = {"multiscales": [{"axes": axes, "datasets": [{"path": "0"}, {"path": "1"}]}]}
    described = {"ome": scales | {"version": "0.5"}} if zarr_format == 3 else scales
    group = zarr.create_group(path, zarr_format=zarr_format, attributes=described)
    options |= {"dimension_names": list("czyx")} if zarr_format == 3 else {}
    for level in (0, 1):
        values = planes[..., :: 1 << level, :: 1 << level]
        attributes = {"level": level}
        group.create_array(
            str(level), data=values, chunks=(1, 2, 64, 64), attributes=attributes, **options
        )
    labels = pictures.labels().astype(np.uint16) * 3
    group.create_group("labels").create_group("cells").create_array("0", data=labels)
    return planes


def files_under(folder):
    """Without fernpack's own notes."""
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in sorted(Path(folder).rglob("*"))
        if path.is_file() and ".fernpack" not in path.parts
    }


def as_version_1_wrote_it(out):
    path = Path(out, ".fernpack/conversion.json")
    head, sizes = json.loads(path.read_text()), {n: len(d) for n, d in files_under(out).items()}
    old = {"source": head["source"], "settings": head["settings"], "files": sizes}
    path.write_text(json.dumps(old | {"state": "0" * 64, "outcome": {}, "plan": "0" * 64}))
    shutil.rmtree(path.with_name("partitions"))
    shutil.rmtree(path.with_name("manifest"), ignore_errors=True)
