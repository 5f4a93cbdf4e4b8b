"""For a few images, the pictures that the page's viewer compares."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...codec.core.arrays import Array, Uint8s
from ...codec.tiled import Window, partition_of
from ..adapters import decoder_for
from ..adapters.fern import FernCodec
from ..archives import close_archives
from ..corpus.listed import file_in
from ..errors import UsageError
from ..images.drawing import Display, outlined
from ..images.reading import open_picture
from ..images.viewing import Reading
from ..images.writing import image_bytes
from ..results import samples_in
from ..store.contents import Contents
from ..store.root import DamageError
from ..store.segments import Place, read_bitstreams
from .wording import title_of

FOLDER = "pictures"
_LONGEST_SIDE = 512  # of the part of an image that is shown


def gallery(
    contents: Contents, images: Sequence[str], files: dict[str, bytes]
) -> list[dict[str, Any]]:
    """Adds the pictures to `files`, and returns what the page needs to know of them."""
    table = contents.table
    table = table[table["image"].isin(images) & (table["status"] == "ok")]
    return [
        _Entry(contents, files, f"{FOLDER}/image{number}").shown(table[table["image"] == image])
        for number, image in enumerate(images)
    ]


def _at_matched_rate(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each codec, at the rate where they lie closest; on a tie, a lowish one."""
    rates = pd.Series(np.log(rows["bpp"].to_numpy()), rows.index)

    def distances_from(rate: float) -> "pd.api.typing.SeriesGroupBy[float, Any]":
        return (rates - rate).abs().groupby(rows["codec"], sort=False)

    usual = rates.quantile(1 / 3)
    best = min(rates, key=lambda rate: distances_from(rate).min().mean() + 0.1 * abs(rate - usual))
    return rows.loc[distances_from(best).idxmin()]


class _Entry:
    def __init__(self, contents: Contents, files: dict[str, bytes], stem: str) -> None:
        self._contents, self._files, self._stem = contents, files, stem

    def shown(self, rows: pd.DataFrame) -> dict[str, Any]:
        image, width, height = rows[["image", "width", "height"]].to_numpy()[0].tolist()
        size = min(width, _LONGEST_SIDE), min(height, _LONGEST_SIDE)
        window = Window((width - size[0]) // 2, (height - size[1]) // 2, *size)
        entry = {"image": image, "size": size, "is_cropped": size != (width, height)}
        try:
            original = self._original(image, window)
        except ValueError as error:
            return entry | {"fault": f"The original cannot be shown: {error}", "codecs": []}
        finally:
            close_archives()
        display = Display(original, samples_in(rows.iloc[0].to_dict()))
        codecs = [
            self._coded(row, original, display, window, number)
            for number, row in enumerate(_at_matched_rate(rows).to_dict("records"))
        ]
        return entry | {"original": self._added("original", display(original)), "codecs": codecs}

    def _original(self, image: str, window: Window) -> Array:
        images, reading = self._contents.view.images, self._contents.runs[-1].reading
        (listed,) = images[images["image"] == image].to_dict("records")
        with open_picture(file_in(listed), Reading(**reading), listed["digest"]) as picture:
            if window.meeting(picture.whole) != window:
                raise UsageError("it has changed")
            return picture.read(window)

    def _coded(
        self, row: dict[Any, Any], original: Array, display: Display, window: Window, number: int
    ) -> dict[str, Any]:
        label = self._contents.view.labels[row["codec"]]
        caption = f"{row['bpp']:.3f} bpp, {row['psnr']:.2f} dB"
        added = (name for name in self._contents.view.metrics if np.isfinite(row[name]))
        caption += "".join(f", {title_of(name)} {row[name]:.3g}" for name in added)
        caption += f", showing {' and '.join(display.notes)}" * bool(display.notes)
        entry = {"codec": row["codec"], "caption": caption}
        try:
            place = Place(row["segment"], row["offset"], row["bytes"], row["crc32"])
            (data,) = read_bitstreams(self._contents.store, [place])
            decoded = decoder_for(label.spec, data, row["channels"])(window)
            views = {"decoded": display(decoded), "error": display.error_map(original, decoded)}
        except (DamageError, ValueError) as error:
            return entry | {"fault": f"It cannot be shown: {error}"}
        if label.suffix == FernCodec.suffix and row["method"]:
            views["partition"] = outlined(views["decoded"], partition_of(data, window))
        files = {view: self._added(f"{number}-{view}", pixels) for view, pixels in views.items()}
        return entry | files

    def _added(self, name: str, pixels: Uint8s) -> str:
        self._files[f"{self._stem}-{name}.png"] = image_bytes(pixels)
        return f"{self._stem}-{name}.png"
