"""How the pipeline copes with many images, many rows and huge images. Each is a real command."""

import io
import subprocess
import tarfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice, product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import tifffile
from common import FERNPACK, KODAK, image, main, print_table, scratch
from PIL import Image

from fernpack import workflows
from fernpack.pipeline.results import FIELDS, Key, Result
from fernpack.pipeline.store.listings import ListedSource, ListingRow, ListingWriter
from fernpack.pipeline.store.root import open_or_create_store
from fernpack.pipeline.store.runs import NamedCodec, Run, record_run
from fernpack.pipeline.store.segments import write_segment


class Usage(NamedTuple):
    seconds: float
    own_megabytes: float
    most_megabytes: float  # the peak of any one of its processes


def usage_of(*arguments: object) -> Usage:
    """Run a fernpack command. Peak memory is read from Linux's high-water marks."""
    command, quiet = [*FERNPACK, *map(str, arguments)], subprocess.DEVNULL
    start, peaks = time.perf_counter(), {}
    process = psutil.Popen(command, stdout=quiet, stderr=quiet)
    while process.poll() is None:
        with suppress(psutil.Error, OSError, IndexError):
            for each in (process, *process.children(recursive=True)):
                status = Path(f"/proc/{each.pid}/status").read_text()
                peaks[each.pid] = int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
        time.sleep(0.1)
    assert process.returncode == 0, arguments
    return Usage(time.perf_counter() - start, peaks[process.pid], max(peaks.values()))


def tiny_pictures() -> Iterator[bytes]:
    """Yield over a million different PNG files of 32x32, cut from Kodak."""
    photos = [image(name, "RGB") for name in KODAK]
    for top, left, photo in product(range(0, 480, 2), range(0, 480, 2), photos):
        part = photo[top : top + 32, left : left + 32]
        Image.fromarray(part).save(file := io.BytesIO(), "png", compress_level=1)
        yield file.getvalue()


def write_tiny(folder: Path, count: int, in_a_shard: int = 0) -> None:
    """Write pictures into one flat folder, or into shards."""
    folder.mkdir()
    pictures = enumerate(islice(tiny_pictures(), count))
    for shard in range(count // in_a_shard if in_a_shard else 0):
        with tarfile.open(folder / f"{shard:04}.tar", "w") as archive:
            for number, data in islice(pictures, in_a_shard):
                member = tarfile.TarInfo(f"{number:07}.png")
                member.size = len(data)
                archive.addfile(member, io.BytesIO(data))
    for number, data in pictures:
        (folder / f"{number:07}.png").write_bytes(data)


def _client_memory(command_for: Callable[[Path], list[object]], turns: Sequence[str]) -> None:
    counts, flags = (30_000, 300_000), ("--codec", "jpeg", "--quality", 60, "--workers", 2)

    def megabytes(count: int, in_a_shard: int) -> list[float]:
        with scratch() as folder:
            write_tiny(folder / "in", count, in_a_shard)
            return [usage_of(*command_for(folder), *flags).own_megabytes for _ in turns]

    def rows(layout: str, in_a_shard: int) -> Iterator[list[object]]:
        for turn, few, many in zip(turns, *(megabytes(n, in_a_shard) for n in counts), strict=True):
            growth = 1000 * (many - few) / (counts[1] - counts[0])
            yield [layout, turn, round(few), round(many), f"{growth:.3f}"]

    header = ["source", "time", "client at 30,000, MB", "at 300,000", "kB for each further image"]
    layouts = {"one folder": 0, "shards of 1,000": 1000}
    print_table(header, (row for each in layouts.items() for row in rows(*each)))


def many_converted() -> None:
    """`convert` on pictures of 32x32, under `jpeg` at one quality, on two workers"""
    _client_memory(lambda folder: ["convert", folder / "in", folder / "out"], ["first", "second"])


def many_run() -> None:
    """`run` on the same pictures, with its report"""
    _client_memory(lambda folder: ["run", folder / "in", "--store", folder / "store"], ["first"])


def made_up_store(path: Path, images: int) -> None:
    """Write a store of two codecs at four targets, with plausible figures."""
    store, random = open_or_create_store(path), np.random.default_rng(0)
    digests = [random.bytes(16).hex() for _ in range(images)]
    codecs, rates = ("jpeg2000", "auto"), (0.125, 0.25, 0.5, 1)
    targets = [f"bpp={bpp}" for bpp in rates]
    labels = {name: NamedCodec(name, "made up", name, ".bin", targets, False) for name in codecs}
    listing = ListingWriter(store, "made up", images)
    for number, digest in enumerate(digests):
        name = f"folder{number % 50}/image{number}.png"
        listing.add([ListingRow(name, digest, f"/absent/{name}", source=name)])
        listing.end(ListedSource(name, f"/absent/{name}", "", 1, 0))
    listing.flush()
    reading = {"grey": False, "value_range": None}
    record_run(store, Run("/absent", listing.name, labels, None, reading, 0, "", {}), [])
    for codec, first in product(codecs, range(0, images, 125)):
        cases = product(digests[first : first + 125], rates)
        write_segment(store, [_made_up_result(random, codec, *case) for case in cases])


def _made_up_result(random: np.random.Generator, codec: str, digest: str, bpp: float) -> Result:
    psnr, size = 36 + 3 * np.log2(bpp) + (codec == "auto") + random.random(), int(32 * bpp)
    fields = FIELDS | {"status": "ok", "on_target": True, "bytes": size}
    fields |= {"width": 16, "height": 16, "channels": 1, "psnr": psnr, "psnr_y": psnr}
    fields |= {"ssim": 1 - 10 ** (-psnr / 30), "ms_ssim": 1 - 10 ** (-psnr / 20)}
    fields |= {"encode_seconds": random.random(), "decode_seconds": random.random()}
    return Result(Key(digest, codec, f"bpp={bpp}"), fields, bytes(size))


def many_rows() -> None:
    """`status` and `report` on a made-up store"""

    def rows(images: int) -> list[list[object]]:
        with scratch() as folder:
            made_up_store(folder / "store", images)
            commands = {"status": (), "report": ("--out", folder / "report")}
            return [
                [f"{8 * images:,}", name, *usage_of(name, folder / "store", *more)[:2]]
                for name, more in commands.items()
            ]

    print_table(["rows", "command", "seconds", "MB"], rows(1_250_000))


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
    main(__doc__, [many_converted, many_run, many_rows, huge_image, large_photographs])
