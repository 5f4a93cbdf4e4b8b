"""Recompressing JPEG files, beside JPEG XL and Lepton (`pip install lepton-jpeg-python`).

The files are those of the folders in JPEG_FOLDERS, with colons between, or else Kodak's at two
qualities. Their progressive forms are made by `jpegtran`.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import imagecodecs
import lepton_jpeg_python as lepton
import numpy as np
from common import FERNPACK, KODAK, image, main, peak_bytes_of, print_table, scratch, time_ratio

from fernpack import codec
from fernpack.codec.tiles import recompressed

Transform = Callable[[bytes], bytes]
_CODERS: dict[str, tuple[Transform, Transform]] = {
    "fernpack": (recompressed, codec.decode_jpeg),
    "Lepton": (
        lambda jpeg: lepton.compress_bytes(jpeg, {"max_partitions": 1}),
        lepton.decompress_bytes,
    ),
    "JPEG XL": (
        partial(imagecodecs.jpegxl_encode_jpeg, numthreads=1),
        partial(imagecodecs.jpegxl_decode_jpeg, numthreads=1),
    ),
}
_ROUND_TRIP = (
    "import sys; from fernpack import codec; codec.encode_jpeg(open(sys.argv[1], 'rb').read())"
)


def _data_sets() -> Iterator[tuple[str, list[bytes]]]:
    given = os.environ.get("JPEG_FOLDERS", "")
    for folder in map(Path, filter(None, given.split(":"))):
        paths = (path for path in folder.rglob("*") if path.suffix.lower() in (".jpg", ".jpeg"))
        yield folder.name, [path.read_bytes() for path in sorted(paths)]
    for quality in () if given else (75, 95):
        files = [imagecodecs.jpeg8_encode(image(name, "RGB"), quality) for name in KODAK]
        yield f"Kodak at quality {quality}", files


def _progressive(jpeg: bytes) -> bytes:
    return subprocess.check_output(["jpegtran", "-progressive", "-copy", "all"], input=jpeg)


def _trial(compress: Transform, restore: Transform, jpeg: bytes) -> tuple[float, float, float]:
    """Return the size and the two processor times. A file that does not come back is kept."""
    try:
        start = time.process_time()
        data, middle = compress(jpeg), time.process_time()
        if restore(data) == jpeg:
            return len(data), middle - start, time.process_time() - middle
    except (ValueError, RuntimeError):
        pass
    return len(jpeg), np.nan, np.nan


def _row(name: str, files: list[bytes]) -> list[object]:
    _trial(*_CODERS["fernpack"], files[0])  # This loads the kernels.
    trials = np.array([[_trial(*each, jpeg) for each in _CODERS.values()] for jpeg in files])
    is_accepted = np.isfinite(trials[..., 1])
    savings = 1 - trials[..., 0].sum(axis=0) / sum(map(len, files))
    cells = (f"{s:.1%} ({n})" for s, n in zip(savings, is_accepted.sum(axis=0), strict=True))
    ours, leptons = trials[is_accepted[:, :2].all(axis=1), :2, 1:].sum(axis=0)
    return [f"{name} ({len(files)})", *cells, *(ours / leptons).tolist()]


def peers() -> None:
    """Bytes saved, with the files that came back; and time over Lepton's, where both took a file"""

    def rows() -> Iterator[list[object]]:
        for name, files in _data_sets():
            yield _row(name, files)
            yield _row(f"{name}, progressive", list(map(_progressive, files)))

    print_table(["files", *_CODERS, "compressing", "restoring"], rows())


def pixels() -> None:
    """The time to decode to pixels, over libjpeg-turbo's on the originals"""

    def row(name: str, files: list[bytes]) -> list[object]:
        ours = list(map(codec.encode_jpeg, files))
        theirs = partial(map, imagecodecs.jpeg8_decode, files)
        return [name, time_ratio(lambda: [*map(codec.decode, ours)], lambda: [*theirs()], 3)]

    print_table(["files", "time"], (row(*each) for each in _data_sets()))


def memory() -> None:
    """The most GB in any process, for a mosaic of Kodak of 50 megapixels at quality 95"""
    tiles = [image(name, "RGB")[:512, :512] for name in KODAK]
    mosaic = np.vstack([np.hstack((2 * tiles)[row : row + 16]) for row in range(12)])

    def row(subsampling: str) -> list[object]:
        with scratch() as folder:
            (folder / "in").mkdir()
            file = folder / "in/a.jpg"
            file.write_bytes(imagecodecs.jpeg8_encode(mosaic, 95, subsampling=subsampling))
            commands = (
                [sys.executable, "-c", _ROUND_TRIP, file],
                [*FERNPACK, "convert", file.parent, folder / "out", "--lossless", "--workers", 1],
                [*FERNPACK, "restore", folder / "out", folder / "back", "--workers", 1],
            )
            peaks = [peak_bytes_of(command) / 1e9 for command in commands]
            assert (folder / "out/a.fern").exists()
            return [subsampling, *peaks]

    print_table(["chroma", "`encode_jpeg`", "`convert`", "`restore`"], map(row, ("420", "444")))


if __name__ == "__main__":
    main(__doc__, [peers, pixels, memory])
