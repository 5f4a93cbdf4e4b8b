"""For a few images, the pictures that the page's viewer compares."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...codec.core.arrays import Array, Uint8s
from ...codec.core.gaps import nodata_in
from ...codec.images import Window
from ...codec.tiles import partition_of
from ..adapters import decoder_for
from ..adapters.fern import FernCodec
from ..adapters.measuring import samples_in
from ..errors import UsageError
from ..images.drawing import Display, outlined
from ..images.reading import open_picture
from ..images.viewing import Reading
from ..images.writing import image_bytes
from ..sources.archives import close_archives
from ..sources.inventory import image_in
from ..store.contents import Contents
from ..store.root import DamageError
from ..store.rows import place_of
from ..store.segments import read_bitstreams
from .wording import title_of

FOLDER = "pictures"
# Every result of an image is decoded and written, so the pictures are held to a budget of pixels.
_MOST_PIXELS, _MOST_IMAGES = 32_000_000, 8
_LONGEST_SIDE, _LONGEST_SIDE_OVER_BUDGET = 1024, 512


def gallery(
    contents: Contents,
    table: pd.DataFrame,
    needed: Collection[str],
    wanted: Sequence[str],
    files: dict[str, bytes],
) -> list[dict[str, Any]]:
    """Add the pictures to `files`, and return what the page needs to know of them.

    All the `needed` images are shown, and as many of the `wanted` as there is room for.
    """
    candidates = list(dict.fromkeys([*needed, *wanted[: 2 * _MOST_IMAGES]]))
    table = table[table["image"].isin(candidates) & (table["status"] == "ok")]
    areas = table["width"].clip(upper=_LONGEST_SIDE) * table["height"].clip(upper=_LONGEST_SIDE)
    spent = areas.groupby(table["image"]).sum().loc[candidates].cumsum()
    count = max(len(set(needed)), min(int((spent <= _MOST_PIXELS).sum()), _MOST_IMAGES))
    is_over_budget = count and spent.iloc[count - 1] > _MOST_PIXELS
    side = _LONGEST_SIDE_OVER_BUDGET if is_over_budget else _LONGEST_SIDE
    return [
        _Entry(contents, files, f"{FOLDER}/image{number}").shown(
            table[table["image"] == image], side
        )
        for number, image in enumerate(candidates[:count])
    ]


def _fairest_target(rows: pd.DataFrame) -> str:
    """Return the target at which the codecs' rates lie closest; on a tie, a lowish one."""
    rates = pd.Series(np.log(rows["bpp"].to_numpy()), rows.index)
    by_target = rates.groupby(rows["target"], sort=False)
    lacking = rows["codec"].nunique() - by_target.size()
    remoteness = (by_target.mean() - float(rates.quantile(1 / 3))).abs()
    return str((by_target.max() - by_target.min() + lacking + 0.1 * remoteness).idxmin())


class _Entry:
    def __init__(self, contents: Contents, files: dict[str, bytes], stem: str) -> None:
        self._contents, self._files, self._stem = contents, files, stem

    def shown(self, rows: pd.DataFrame, side: int) -> dict[str, Any]:
        image, width, height = rows[["image", "width", "height"]].to_numpy()[0].tolist()
        size = min(width, side), min(height, side)
        window = Window((width - size[0]) // 2, (height - size[1]) // 2, *size)
        entry = {"image": image, "size": size, "whole_size": (width, height)}
        entry["target"] = _fairest_target(rows)
        try:
            original, nodata = self._original(image, window)
        except ValueError as error:
            return entry | {"fault": f"The original cannot be shown: {error}", "results": []}
        finally:
            close_archives()
        display = Display(original, samples_in(rows.iloc[0].to_dict()), nodata)
        results = [
            self._coded(row, original, display, window, number)
            for number, row in enumerate(rows.to_dict("records"))
        ]
        return entry | {"original": self._added("original", display(original)), "results": results}

    def _original(self, image: str, window: Window) -> tuple[Array, tuple[float, ...]]:
        """Return a window's samples, and the image's no-data values."""
        listed, reading = self._contents.view.images.get(image), self._contents.runs[-1].reading
        assert listed is not None
        with open_picture(
            image_in(listed).file, Reading.from_record(reading), listed.digest
        ) as picture:
            if window.meeting(picture.whole) != window:
                raise UsageError("it has changed")
            return picture.read(window), nodata_in(picture.metadata.nodata)

    def _coded(
        self, row: dict[Any, Any], original: Array, display: Display, window: Window, number: int
    ) -> dict[str, Any]:
        label = self._contents.view.labels[row["codec"]]
        is_lossless = row["max_error"] == 0
        quality = f"{row['psnr']:.2f} dB" if np.isfinite(row["psnr"]) else "no visible error"
        caption = f"{row['bpp']:.3f} bpp, {'no error' if is_lossless else quality}"
        added = (name for name in self._contents.view.metrics if np.isfinite(row[name]))
        caption += "".join(f", {title_of(name)} {row[name]:.3g}" for name in added)
        caption += f", showing {' and '.join(display.notes)}" if display.notes else ""
        entry = {name: row[name] for name in ("codec", "target", "bytes")} | {"caption": caption}
        if is_lossless:
            no_error = self._added("no-error", np.zeros(original.shape[:2], np.uint8))
            return entry | {"decoded": f"{self._stem}-original.png", "error": no_error}
        try:
            (data,) = read_bitstreams(self._contents.store, [place_of(row)])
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
