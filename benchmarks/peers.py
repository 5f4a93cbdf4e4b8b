"""Other fractal coders beside ours, in one run on one worker, on the Waterloo images.

Mars (encmars, decmars) and FIASCO 1.3 (cfiasco, dfiasco) must be on PATH.
"""

import shutil

import numpy as np
import pandas as pd
from common import WATERLOO, files_in, main, print_table, scratch

from fernpack import workflows

_FILES = ["{input}", "{output}"]
_MARS = {
    "encode": ["encmars", "-Z", "-M", "32", "-a", "2", "-y", "1.5", "-r", "{setting}", *_FILES],
    "decode": ["decmars", "-p", *_FILES],
    "settings": [2, 3, 4.5, 6.5, 9, 12, 16, 22],
    "format": "pnm",
}
_FIASCO = {
    "encode": ["cfiasco", "-z", "2", "-q", "{setting}", "-o", "{output}", "{input}"],
    "decode": ["dfiasco", "-o", "{output}", "{input}"],
    "settings": [5, 11, 24, 80],
    "format": "pnm",
}


def mars() -> None:
    """`quadtree:effort=fast` against Mars with tuned settings, at equal sizes"""
    _compare("quadtree:effort=fast", _MARS, (20, 30, 60))


def fiasco() -> None:
    """`region` against FIASCO at its best search level, at equal sizes"""
    _compare("region", _FIASCO, (35, 60, 90))


def _compare(spec: str, peer: dict, ratios: tuple[int, ...]) -> None:
    with scratch() as folder:
        for name in WATERLOO:
            shutil.copy(files_in("waterloo")[name], folder)
        codecs, store = {"ours": spec, "peer": peer}, folder / "results.zarr"
        results = workflows.run(folder, codecs=codecs, ratio=ratios, store=store, workers=1).results
    assert (results["status"] == "ok").all(), results["error"].max()
    rows = (
        [ours.image, ours.target, *_against(ours, results)]
        for ours in results.query("codec == 'ours'").itertuples()
    )
    print_table(["image", "target", "dB above", "times as fast"], rows)


def _against(ours: pd.Series, results: pd.DataFrame) -> tuple[float, float]:
    """Return our lead in dB, and how many times as fast we encode.

    The peer's PSNR and time are interpolated over log size, and are NaN beyond its points.
    """
    peer = results[(results["codec"] == "peer") & (results["image"] == ours.image)]
    peer = peer.sort_values("bytes")
    psnr, log_seconds = (
        np.interp(np.log(ours.bytes), np.log(peer["bytes"]), values, np.nan, np.nan)
        for values in (peer["psnr"], np.log(peer["encode_seconds"]))
    )
    return ours.psnr - psnr, np.exp(log_seconds) / ours.encode_seconds


if __name__ == "__main__":
    main(__doc__, [mars, fiasco])
