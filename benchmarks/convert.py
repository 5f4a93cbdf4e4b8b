"""Converting a data set and loading it. The shards hold parts of Kodak, each with a caption."""

import io
import tarfile
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from bare import convert_shard
from cluster import warm_cluster
from common import KODAK, image, main, print_table, scratch, seconds, time_ratio
from PIL import Image
from scale import usage_of

from fernpack import codec, workflows
from fernpack.pipeline import StoredImages
from fernpack.workflows.cluster.tuning import tune_process

_SPEC, _PSNR = "wavelet", 36


def write_shards(
    folder: Path, shards: int, each: int, sides: tuple[int, int], kinds: Sequence[str] = ("png",)
) -> list[Path]:
    photos, random = [image(name, "RGB") for name in KODAK], np.random.default_rng(0)
    folder.mkdir()
    for shard in range(shards):
        with tarfile.open(folder / f"{shard:03}.tar", "w") as archive:
            for number in range(each):
                height, width = random.integers(*sides, 2, endpoint=True)
                top, left = random.integers([513 - height, 513 - width])
                part = photos[random.integers(len(photos))][top:, left:][:height, :width]
                Image.fromarray(part).save(file := io.BytesIO(), kind := random.choice(kinds))
                for suffix, data in ((kind, file.getvalue()), ("txt", b"a part of a photograph")):
                    member = tarfile.TarInfo(f"{number}.{suffix}")
                    member.size = len(data)
                    archive.addfile(member, io.BytesIO(data))
    return sorted(folder.iterdir())


def throughput() -> None:
    """400 pictures of 256x256 to 36 dB, on two warm processes; three tries in turn"""
    with (
        scratch() as folder,
        warm_cluster(2, [_SPEC]) as client,
        ProcessPoolExecutor(2, get_context("spawn"), tune_process, (None,)) as pool,
    ):
        shards = write_shards(folder / "in", 20, 20, (256, 256))
        convert = partial(workflows.convert, folder / "in", codecs=_SPEC, psnr=_PSNR, client=client)
        bare = partial(convert_shard, folder, _SPEC, _PSNR)
        times = [
            (
                seconds(partial(convert, folder / f"out{turn}")),
                seconds(lambda: [*pool.map(bare, shards)]),
            )
            for turn in range(3)
        ]
    ratios = sorted(theirs / ours for ours, theirs in times)
    print_table(["throughput over a bare pool's, least", "median", "most"], [ratios])


def scale() -> None:
    """2,000 and 20,000 pictures of 32x32 at one quality, on two workers"""

    def run(shards: int, each: int = 1000):
        with scratch() as folder:
            write_shards(folder / "in", shards, each, (32, 32))
            flags = "--codec", _SPEC, "--quality", 60, "--workers", 2
            return usage_of("convert", folder / "in", folder / "out", *flags)

    run(1, 4)  # compiles
    few, many = run(2), run(20)
    ratios = many.seconds / few.seconds / 10, many.own_megabytes / few.own_megabytes
    print_table(["time per image, 20,000 over 2,000", "the client's memory"], [ratios])


def estimates() -> None:
    """Ten draws of 200 from 2,000 PNG and JPEG pictures of 48 to 320 pixels a side"""
    with scratch() as folder, warm_cluster(2, [_SPEC]) as client:
        shards = write_shards(folder / "in", 4, 500, (48, 320), ("png", "jpeg"))
        convert = partial(workflows.convert, folder / "in", codecs=_SPEC, psnr=_PSNR, client=client)
        core_seconds = 2 * seconds(partial(convert, folder / "out"))
        truth, guesses = convert(folder / "out").bytes, []
        for draw in range(10):  # an image's luck comes from its name
            shards = [shard.rename(shard.with_name(f"{draw}{shard.name}")) for shard in shards]
            guesses.append(convert(folder / "unwritten", sample=200).estimate)
    errors = [abs(each["bytes"] / truth - 1) for each in guesses]
    times = [each["core_seconds"] / core_seconds for each in guesses]
    rows = [
        ["error in bytes, median and worst", f"{np.median(errors):.1%}, {max(errors):.1%}"],
        ["intervals that hold the truth", sum(e["low"] <= truth <= e["high"] for e in guesses)],
        ["core seconds, over the whole conversion's", f"{min(times):.2f} to {max(times):.2f}"],
    ]
    print_table(["figure", "value"], rows)


def loading() -> None:
    """`StoredImages` in a random order, over decoding the same bytes from memory"""

    def ratio(side: int) -> float:
        with scratch() as folder:
            write_shards(folder / "in", 1, 100, (side, side))
            workflows.run(folder / "in", codecs=_SPEC, psnr=_PSNR, store=folder / "store")
            workflows.export(folder / "store", folder / "files")
            files = [path.read_bytes() for path in (folder / "files").rglob("*.fern")]
            images = StoredImages(folder / "store")
            names = np.random.default_rng(0).permutation(list(images)).tolist()
            return time_ratio(
                lambda: [*map(images.get, names)], lambda: [*map(codec.decode, files)]
            )

    print_table(["side", "time"], ([side, ratio(side)] for side in (32, 256)))


if __name__ == "__main__":
    main(__doc__, [throughput, scale, estimates, loading])
