"""Converting a data set and loading it. The shards hold parts of Kodak, each with a caption."""

import gzip
import io
import os
import subprocess
import tarfile
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from bare import convert_shard
from cluster import warm_cluster
from common import (
    FERNPACK,
    KODAK,
    conversion_speeds,
    image,
    main,
    print_table,
    scratch,
    seconds,
    time_ratio,
)
from links import counting_server
from PIL import Image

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
    """Twenty shards to 36 dB on two warm processes, over a bare pool; three tries in turn"""

    def ratios(each: int, side: int) -> list[object]:
        with scratch() as folder:
            shards = write_shards(folder / "in", 20, each, (side, side))
            job = {"codecs": _SPEC, "psnr": _PSNR, "client": client}
            convert = partial(workflows.convert, folder / "in", **job)
            bare = partial(convert_shard, folder, _SPEC, _PSNR)
            list(pool.map(bare, shards[:2]))
            convert(folder / "warm")  # Label images need a codec that the cluster has not loaded.
            speeds = conversion_speeds(convert, lambda: [*pool.map(bare, shards)], folder, 3)
        return [f"{20 * each:,} of {side}x{side}", *speeds]

    with (
        warm_cluster(2, [_SPEC]) as client,
        ProcessPoolExecutor(2, get_context("spawn"), tune_process, (None,)) as pool,
    ):
        header = ["pictures", "`convert`", "with `--strip`, which proves nothing"]
        print_table(header, (ratios(*case) for case in ((20, 256), (250, 32))))


def _bytes_under(folder: Path) -> int:
    sizes = [0]
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(FileNotFoundError):
                sizes.append(Path(parent, name).stat().st_size)
    return sum(sizes)


def _watched_conversion(source: object, folder: Path) -> tuple[str, float]:
    """Return when the first shard appeared, and the peak disk over the final size."""
    out, temporary = folder / "out", folder / "temporary"
    temporary.mkdir(parents=True, exist_ok=True)
    command = [*FERNPACK, "convert", source, out, "--codec", _SPEC, "--psnr", _PSNR, "--workers", 2]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    start, first, peak = time.perf_counter(), 0.0, 0
    environment = os.environ | {"TMPDIR": str(temporary)}
    with subprocess.Popen(list(map(str, command)), env=environment, **quiet) as process:
        while process.poll() is None:
            first = first or any(out.glob("*.tar")) * (time.perf_counter() - start)
            peak = max(peak, _bytes_under(folder))
            time.sleep(0.1)
    whole = time.perf_counter() - start
    return f"{first / whole:.1%} of {whole:.0f} s", peak / _bytes_under(out)


def shards() -> None:
    """100 shards of 40 pictures of 256x256, and then one more, by the command on two workers"""
    with scratch() as folder, counting_server(folder / "in") as (address, sent):
        write_shards(folder / "in", 101, 40, (256, 256))
        last = (folder / "in/100.tar").rename(folder / "100.tar")  # It is a failure for now.
        local = _watched_conversion(folder / "in", folder / "local")
        convert = partial(_watched_conversion, f"{address}/{{000..100}}.tar", folder / "remote")
        remote, read = convert(), sent.total() / _bytes_under(folder / "in")
        outputs = partial(folder.glob, "remote/out/*.tar")
        times = {path: path.stat().st_ctime_ns for path in outputs()}
        last.rename(folder / "in/100.tar")
        sent.clear()
        convert()
        written = [path.name for path in outputs() if times.get(path) != path.stat().st_ctime_ns]
    rows = [
        ["first output, as a share of the run", local[0], remote[0]],
        ["peak disk, with temporary files, over the final size", local[1], remote[1]],
        ["bytes downloaded, over the source's", "", read],
        ["after adding a shard: read; written", "", f"{', '.join(sent)}; {', '.join(written)}"],
    ]
    print_table(["figure", "from a folder", "from a web server"], rows)


def downloads() -> None:
    """Bytes read from a web server over the source's size, on two workers"""
    with scratch() as folder, warm_cluster(2, ["jpeg"]) as client:
        shards = write_shards(folder / "in", 8, 40, (256, 256))
        (folder / "in/one.tar.gz").write_bytes(
            gzip.compress(b"".join(map(Path.read_bytes, shards)), 1)
        )

        def row(name: str, size: int) -> list[object]:
            job, shares = {"codecs": "jpeg", "quality": 60, "client": client}, []
            with counting_server(folder / "in") as (address, sent), scratch() as out:
                workflows.convert(f"{address}/{name}", out / "converted", **job)
                shares.append(sent.total() / size)
                workflows.run(f"{address}/{name}", store=out / "store", **job)
                return [name, shares[0], sent.total() / size - shares[0]]

        sizes = {"{000..007}.tar": sum(shard.stat().st_size for shard in shards)}
        sizes |= {name: (folder / "in" / name).stat().st_size for name in ("000.tar", "one.tar.gz")}
        print_table(["source", "convert", "run"], (row(*each) for each in sizes.items()))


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
                lambda: [*map(images.get, names)], lambda: [*map(codec.decode, files)], 25
            )

    print_table(["side", "time"], ([side, ratio(side)] for side in (32, 256)))


if __name__ == "__main__":
    main(__doc__, [throughput, shards, downloads, estimates, loading])
