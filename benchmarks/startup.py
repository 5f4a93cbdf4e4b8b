"""How long the commands take from start to exit, and whether compiling shows in results."""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

from common import FERNPACK, image, main, print_table, scratch, seconds, time_ratio

from fernpack import codec


def commands() -> None:
    """The median of seven tries, and its ratio to starting Python and importing Numba"""

    def running(*command: object) -> Callable[[], object]:
        return partial(subprocess.run, list(map(str, command)), capture_output=True, check=True)

    def row(name: str, *arguments: object) -> list[object]:
        work, unit = running(*FERNPACK, *arguments), running(sys.executable, "-c", "import numba")
        return [name, median(seconds(work) for _ in range(7)), time_ratio(work, unit, 7)]

    rows = [row("`--help`", "--help")]
    with scratch() as folder:
        file, photo = folder / "photo.fern", image("kodim04", "RGB")
        for spec in ("auto", "quadtree", "region", "dct"):
            file.write_bytes(codec.encode(photo, spec, bpp=0.5))
            rows.append(row(f"`decode`, {spec}", "decode", file, folder / "photo.png"))
    print_table(["command", "seconds", "ratio"], rows)


def first_run() -> None:
    """The README's first run: `wavelet`'s times over JPEG 2000's, as the median of three tries"""
    ratios = {"cold": [], "warm": []}
    for _ in range(3):
        with scratch() as folder:
            for cache, tries in ratios.items():
                tries.append(_time_ratios(folder, cache))
    rows = ([cache, *map(median, zip(*tries, strict=True))] for cache, tries in ratios.items())
    print_table(["cache", "encoding", "decoding"], rows)


def _time_ratios(folder: Path, name: str) -> tuple[float, float]:
    """Run into a new store, with the compiled code that earlier runs left in the folder."""
    command = [*FERNPACK, "run", "sample", "--codec", "wavelet", "--codec", "jpeg2000"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "compiled")}
    store = ["--store", f"{name}.zarr"]
    subprocess.run([*command, *store], cwd=folder, env=environment, capture_output=True, check=True)
    times = json.loads((folder / f"{name}-report/summary.json").read_text())["times"]["wavelet"]
    return times["encode_seconds"], times["decode_seconds"]


if __name__ == "__main__":
    main(__doc__, [commands, first_run])
