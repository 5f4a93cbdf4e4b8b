"""How the pipeline copes with many images, many rows and huge images. Each is a real command."""

import os
import subprocess
import time
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import tifffile
from common import FERNPACK, KODAK, image, main, print_table, scratch
from PIL import Image

from fernpack import workflows
from fernpack.pipeline.results import FIELDS, Key, Result
from fernpack.pipeline.store.root import open_or_create_store
from fernpack.pipeline.store.runs import Label, Run, record_run, write_listing
from fernpack.pipeline.store.segments import write_segment


class Usage(NamedTuple):
    seconds: float
    own_megabytes: int
    most_megabytes: int  # of any one of its processes


def usage_of(*arguments: object) -> Usage:
    """Of a fernpack command. Peak memory is read from Linux's high-water marks."""
    command, quiet = [*FERNPACK, *map(str, arguments)], subprocess.DEVNULL
    start, peaks = time.perf_counter(), {}
    process = psutil.Popen(command, stdout=quiet, stderr=quiet)
    while process.poll() is None:
        with suppress(psutil.Error, OSError, IndexError):
            for each in (process, *process.children(recursive=True)):
                status = Path(f"/proc/{each.pid}/status").read_text()
                peaks[each.pid] = int(status.split("VmHWM:")[1].split()[0]) >> 10
        time.sleep(0.1)
    assert process.returncode == 0, arguments
    return Usage(time.perf_counter() - start, peaks[process.pid], max(peaks.values()))


def many_images() -> None:
    """2,000 and 20,000 images of 32x32 under `wavelet` at one quality, on two workers"""
    photos = [image(name, "RGB") for name in KODAK]

    def run(count: int) -> tuple[Usage, Usage, int]:
        with scratch() as folder:
            for number in range(count):
                top, left = (14 * each for each in divmod(number // len(photos), 32))
                (folder / f"in/{number // 1000}").mkdir(parents=True, exist_ok=True)
                part = photos[number % len(photos)][top : top + 32, left : left + 32]
                Image.fromarray(part).save(folder / f"in/{number // 1000}/{number}.png")
            command = "run", folder / "in", "--codec", "wavelet", "--quality", 60, "--workers", 2
            first, again = (usage_of(*command, "--store", folder / "store") for _ in range(2))
            return first, again, sum(len(files) for _, _, files in os.walk(folder / "store"))

    run(4)  # compiles
    (few, _, _), (many, again, files) = run(2000), run(20_000)
    rows = [
        ["time per image, 20,000 over 2,000", many.seconds / few.seconds / 10],
        ["client memory, 20,000 over 2,000", many.own_megabytes / few.own_megabytes],
        ["files in the store", files],
        ["a rerun, over the first run", f"{again.seconds / many.seconds:.1%}"],
    ]
    print_table(["figure", "value"], rows)


def made_up_store(path: Path, images: int) -> None:
    """Two codecs at four targets, with plausible figures, in segments of 500 rows."""
    store, probability = open_or_create_store(path), np.random.default_rng(0)
    digests = [probability.bytes(16).hex() for _ in range(images)]
    codecs, rates = ("jpeg2000", "auto"), (0.125, 0.25, 0.5, 1)
    targets = [f"bpp={bpp}" for bpp in rates]
    labels = {name: Label(name, "made up", name, ".bin", targets, False) for name in codecs}
    listing = write_listing(store, _made_up_listing(digests), None)
    reading = {"grey": False, "value_range": None}
    record_run(store, Run("/absent", listing, labels, None, reading, 0, "", {}), [])
    for codec, first in product(codecs, range(0, images, 125)):
        cases = product(digests[first : first + 125], rates)
        write_segment(store, [_made_up_result(probability, codec, *case) for case in cases])


def _made_up_listing(digests: list[str]) -> dict[str, list]:
    names = [f"folder{number % 50}/image{number}.png" for number in range(len(digests))]
    listing = {"image": names, "digest": digests, "location": [f"/absent/{name}" for name in names]}
    constants = {"is_array": False, "layer": None, "stamp": "", "mask": ""}
    return listing | {name: [value] * len(names) for name, value in constants.items()}


def _made_up_result(
    probability: np.random.Generator, codec: str, digest: str, bpp: float
) -> Result:
    psnr, size = 36 + 3 * np.log2(bpp) + (codec == "auto") + probability.random(), int(32 * bpp)
    fields = FIELDS | {"status": "ok", "on_target": True, "bytes": size}
    fields |= {"width": 16, "height": 16, "channels": 1, "psnr": psnr, "psnr_y": psnr}
    fields |= {"ssim": 1 - 10 ** (-psnr / 30), "ms_ssim": 1 - 10 ** (-psnr / 20)}
    fields |= {"encode_seconds": probability.random(), "decode_seconds": probability.random()}
    return Result(Key(digest, codec, f"bpp={bpp}"), fields, bytes(size))


def many_rows() -> None:
    """`status` and `report` on made-up stores"""

    def rows(images: int) -> list[list[object]]:
        with scratch() as folder:
            made_up_store(folder / "store", images)
            commands = {"status": (), "report": ("--out", folder / "report")}
            return [
                [f"{8 * images:,}", name, *usage_of(name, folder / "store", *more)[:2]]
                for name, more in commands.items()
            ]

    print_table(
        ["rows", "command", "seconds", "MB"],
        (row for count in (10_000, 125_000) for row in rows(count)),
    )


def huge_image() -> None:
    """A 16384x16384 colour tiled TIFF, a quarter photographs and the rest white, under `auto`"""
    side = 16384
    photos = [image(name, "RGB")[:512, :512] for name in KODAK]
    blank = np.full_like(photos[0], 255)
    tiles = (
        photos[(5 * row + column) % len(photos)] if max(row, column) < 16 else blank
        for row, column in np.ndindex(side // 512, side // 512)
    )
    with scratch() as folder:
        tifffile.imwrite(
            folder / "huge.tif", tiles, shape=(side, side, 3), dtype=np.uint8, tile=(512, 512)
        )
        used = usage_of(
            "run", folder / "huge.tif", "--bpp", 0.25, "--workers", 2, "--store", folder / "store"
        )
        (row,) = workflows.run(
            folder / "huge.tif", bpp=0.25, store=folder / "store"
        ).results.itertuples()
    header = ["bpp asked", "bpp", "PSNR", "most MB in any process"]
    print_table(header, [[0.25, f"{row.bpp:.4f}", row.psnr, used.most_megabytes]])


def large_photographs() -> None:
    """Three mosaics of Kodak, 4000x3000, at 40 dB on one worker"""
    photos = [image(name, "RGB")[:500, :500] for name in KODAK]
    with scratch() as folder:
        for number in range(3):
            chosen = np.random.default_rng(number).integers(len(photos), size=(6, 8))
            mosaic = np.vstack([np.hstack([photos[each] for each in row]) for row in chosen])
            Image.fromarray(mosaic).save(folder / f"{number}.png", compress_level=1)

        def row(spec: str) -> list[object]:
            flags = "--codec", spec, "--psnr", 40, "--workers", 1, "--no-report"
            usage = usage_of("run", folder / "*.png", *flags, "--store", folder / "store")
            return [spec, usage.most_megabytes, usage.seconds]

        print_table(
            ["codec", "most MB in any process", "seconds"],
            map(row, ["wavelet:decoder=fast", "auto"]),
        )


if __name__ == "__main__":
    main(__doc__, [many_images, many_rows, huge_image, large_photographs])
