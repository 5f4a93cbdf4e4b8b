"""What the benchmarks share: their arguments, images, timing and tables."""

import argparse
import io
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image
from threadpoolctl import threadpool_limits

from fernpack import codec
from fernpack.pipeline.adapters.jpeg2000 import jpeg2000_at_ratio
from fernpack.pipeline.files.locations import data_folder
from fernpack.pipeline.sources.datasets import known_datasets
from fernpack.pipeline.sources.survey import survey_of

FERNPACK = (sys.executable, "-c", "from fernpack.workflows.cli import main; main()")
WATERLOO = ("lena", "boat", "peppers", "barbara")
KODAK = tuple(f"kodim{number:02}" for number in range(1, 25))
RANGE = ["least", "median", "most"]
_PEAK_OF_CHILD = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


class Table3Row(NamedTuple):
    """A row of Table 3 in Ochotta and Saupe's paper."""

    image: str
    min_size: int
    max_size: int
    t1: float
    partition_bits: int
    ratio: float
    psnr: float


TABLE_3 = (
    Table3Row("lena", 4, 32, 7, 12727, 28.55, 33.52),
    Table3Row("lena", 5, 80, 7, 7346, 59.85, 30.62),
    Table3Row("lena", 6, 24, 45, 5076, 89.36, 29.13),
    Table3Row("boat", 4, 32, 5, 15686, 29.82, 30.85),
    Table3Row("boat", 4, 64, 25, 7798, 60.13, 28.01),
    Table3Row("boat", 7, 28, 15, 5774, 90.13, 26.68),
    Table3Row("peppers", 3, 24, 15, 13382, 29.95, 33.14),
    Table3Row("peppers", 4, 32, 30, 6673, 60.11, 30.58),
    Table3Row("peppers", 7, 56, 25, 4444, 90.60, 28.89),
    Table3Row("barbara", 3, 24, 15, 21490, 20.08, 28.04),
    Table3Row("barbara", 4, 32, 5, 16586, 30.13, 26.43),
    Table3Row("barbara", 4, 32, 50, 9722, 57.85, 24.58),
)


@cache
def files_in(dataset: str) -> dict[str, Path]:
    """Return the images of a data set in datasets.yaml, by their names without a suffix.

    A folder of that name in FERNPACK_DATA is used as it is if it has them all, in any format.
    """
    wanted = known_datasets([Path.cwd()])[dataset].download
    present = {path.stem: path for path in sorted((data_folder() / dataset).glob("*"))}
    if wanted and all(Path(name).stem in present for name in wanted):
        return {Path(name).stem: present[Path(name).stem] for name in wanted}
    entries = (each.entry for each in survey_of(dataset, Path.cwd()).images_only().sources)
    return {Path(each.name).stem: Path(each.location) for each in entries}


def folder_of(dataset: str) -> Path:
    return next(iter(files_in(dataset).values())).parent


def image(name: str, mode: str = "L") -> np.ndarray:
    """Return an image of Kodak or of Waterloo."""
    path = files_in("kodak" if name in KODAK else "waterloo")[name]
    return np.asarray(Image.open(path).convert(mode))


def main(description: str | None, sections: Sequence[Callable[[], None]]) -> None:
    """Run the sections named on the command line, or all, on one core."""
    by_name = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", choices=by_name, default=by_name)
    with threadpool_limits(1):
        for name in parser.parse_args().only:
            print(f"\n## {by_name[name].__doc__}\n", flush=True)
            by_name[name]()


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header)):
        print("|", " | ".join(row), "|")
    for row in rows:
        print(
            "|",
            " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row),
            "|",
            flush=True,
        )


def range_of(values: object) -> list[float]:
    return list(np.percentile(values, [0, 50, 100]))


def summary_of(ratios: object) -> str:
    return "{1:.2f} ({0:.2f} to {2:.2f})".format(*range_of(ratios))


def psnr(a: np.ndarray, b: np.ndarray) -> float:
    return float(10 * np.log10(255**2 / np.mean((a.astype(float) - b) ** 2)))


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def peak_bytes_of(command: Sequence[object]) -> int:
    """Return the most memory that a command, or any process that it started, held."""
    printed = subprocess.check_output([sys.executable, "-c", _PEAK_OF_CHILD, *map(str, command)])
    return 1024 * int(printed.split()[-1])


def time_ratio(work: Callable[[], object], unit: Callable[[], object], rounds: int = 5) -> float:
    """Return the median ratio of two times.

    They are taken in turn, so that a busy machine slows both alike.
    """
    ratios = []
    for _ in range(rounds):
        before, taken, after = seconds(unit), seconds(work), seconds(unit)
        ratios.append(2 * taken / (before + after))
    return float(np.median(ratios))


def conversion_speeds(
    convert: Callable[..., object], bare: Callable[[], object], folder: Path, turns: int
) -> list[str]:
    """Summarise a conversion's speed over that of bare work, without `strip` and then with it."""
    theirs, ours = [seconds(bare)], []
    for turn, strip in product(range(turns), (False, True)):
        ours.append(seconds(partial(convert, folder / f"out{turn}{strip}", strip=strip)))
        theirs.append(seconds(bare))
    around = np.convolve(theirs, [0.5, 0.5], "valid")  # the tries before and after
    return list(map(summary_of, (around / ours).reshape(-1, 2).T))


def decode_jpeg2000(data: bytes) -> np.ndarray:
    return np.asarray(Image.open(io.BytesIO(data)))


def jpeg2000_psnr(pixels: np.ndarray, size: int) -> float:
    """Return JPEG 2000's PSNR at exactly a size.

    It is interpolated, since OpenJPEG's files fall some way short of their budget.
    """
    files = {
        jpeg2000_at_ratio(pixels, pixels.size / size * factor)
        for factor in np.linspace(0.92, 1.06, 8)
    }
    sizes, psnrs = np.array(
        sorted((len(file), psnr(pixels, decode_jpeg2000(file))) for file in files)
    ).T
    return float(np.interp(np.log(size), np.log(sizes), psnrs))


class Point(NamedTuple):
    size: int
    ratio: float
    psnr: float


def point(pixels: np.ndarray, spec: str, **options: object) -> Point:
    data = codec.encode(pixels, spec, **options)
    return Point(len(data), pixels.size / len(data), psnr(pixels, codec.decode(data)))


def costs(pixels: np.ndarray, spec: str, ratio: float, rounds: int = 5) -> tuple[float, float]:
    """Return encoding and decoding times over JPEG 2000's. Call `point` first, to warm up."""
    ours = codec.encode(pixels, spec, ratio=ratio)
    theirs = jpeg2000_at_ratio(pixels, ratio)
    return (
        time_ratio(
            lambda: codec.encode(pixels, spec, ratio=ratio),
            lambda: jpeg2000_at_ratio(pixels, ratio),
            rounds,
        ),
        time_ratio(lambda: codec.decode(ours), lambda: decode_jpeg2000(theirs), 15),
    )
