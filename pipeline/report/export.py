"""Write stored bitstreams out as files, in folders like the source's."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from ...codec.images import Window, layout_in
from ..adapters import decoder_for
from ..adapters.measuring import samples_in
from ..errors import cause_of
from ..files.names import FileNames
from ..files.outputs import OutputFolder
from ..images.held_jpegs import held_picture, holds_jpeg
from ..images.viewing import Reading
from ..images.writing import image_bytes, usual_suffix
from ..store.contents import Contents
from ..store.root import DamageError, Store
from ..store.rows import place_of
from ..store.runs import NamedCodec
from ..store.segments import Place, SegmentReader, read_bitstreams
from .csv_file import csv_blocks


def export_results(
    contents: Contents, table: pd.DataFrame, folder: Path, decoded: bool
) -> list[str]:
    """Write CODEC/TARGET/IMAGE files and results.csv. Return what could not be written."""
    store, view, names = contents.store, contents.view, FileNames()
    labels, reading = view.labels, contents.exact_reading
    files = pd.Series("", index=table.index, dtype=object)
    faults = []
    succeeded = table[table["status"] == "ok"]
    named = succeeded[["codec", "target", "image", "channels", "dtype", "bits", "alpha"]]
    for index, row in zip(named.index, named.to_dict("records"), strict=True):
        suffix = usual_suffix(samples_in(row)) if decoded else labels[row["codec"]].suffix
        folders = _plain(row["codec"]), _plain(row["target"])
        files[index] = names.claim([*folders, *row["image"].split("/")], suffix)
    output = OutputFolder(folder)
    output.claim(["results.csv", *filter(None, files)])
    for segment, rows in succeeded.groupby("segment"):
        reader = SegmentReader(store, str(segment))
        for index, row in zip(rows.index, rows.to_dict("records"), strict=True):
            try:
                data = _bitstream(store, reader, place_of(row))
                content = _as_image(data, labels[row["codec"]], row, reading) if decoded else data
                output.write(files[index], content)
            except (DamageError, ValueError) as error:
                faults.append("{image} ({codec}, {target}): ".format_map(row) + cause_of(error))
                files[index] = ""
    output.write("results.csv", csv_blocks([table[view.shown].assign(file=files)]))
    return faults


def _bitstream(store: Store, reader: SegmentReader, place: Place) -> bytes:
    try:
        return reader.bitstream(*place[1:])
    except DamageError:  # It may have been moved.
        return next(read_bitstreams(store, [place]))


def _as_image(data: bytes, label: NamedCodec, row: dict[Any, Any], reading: Reading) -> bytes:
    if holds_jpeg(data):
        picture = held_picture(data, reading)
        pixels, samples = picture.read(picture.whole), picture.samples
        return image_bytes(pixels, usual_suffix(samples), samples, picture.metadata)
    whole = Window(0, 0, row["width"], row["height"])
    pixels, samples = decoder_for(label.spec, data, row["channels"])(whole), samples_in(row)
    metadata = layout_in(data).metadata if row["method"] else None
    return image_bytes(pixels, usual_suffix(samples), samples, metadata)


def _plain(text: str) -> str:
    """Turn a codec's name or a target into a folder name that needs no quoting anywhere."""
    return re.sub(r"[^\w.=-]+", "_", text).lstrip(".=-") or "_"
