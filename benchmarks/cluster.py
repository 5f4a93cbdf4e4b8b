"""How the pipeline scales. Each figure is a ratio of two runs on this machine."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import product
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from bare import code_and_measure
from common import KODAK, folder_of, image, main, print_table, scratch, seconds, summary_of
from distributed import Client, LocalCluster
from links import delayed_link
from PIL import Image
from scale import write_tiny

from fernpack import workflows
from fernpack.workflows.cluster.connecting import connected
from fernpack.workflows.cluster.tuning import tune_process

_SPEC, _TRIALS = "wavelet", "quadtree:preset=paper,rms=8,improve=local,passes=4"
_FAN_OUTS = ("images", "auto", "trials")
_USER_S_ENVIRONMENT = dict(os.environ)  # before a local cluster adds to it


@contextmanager
def warm_cluster(workers: int, codecs: list[str]) -> Iterator[Client]:
    """Yield a client whose workers have loaded the codecs."""
    with connected(None, None, workers) as client, scratch() as folder:
        for number in range(4):
            Image.fromarray(np.full((32, 32), number, np.uint8)).save(folder / f"{number}.png")
        workflows.run(
            folder / "*.png", codecs=codecs, quality=50, store=folder / "store", client=client
        )
        yield client


def _write_photographs(folder: Path) -> None:
    """Write Kodak as it is and mirrored, so that a run's fixed third of a second counts less."""
    folder.mkdir()
    for name, step in product(KODAK, (1, -1)):
        Image.fromarray(image(name, "RGB")[:, ::step]).save(folder / f"{name}{step}.png")


def throughput() -> None:
    """`run` under `wavelet` at four rates, on two warm workers; three tries in turn"""
    bare_work = partial(code_and_measure, _SPEC)

    def row(name: str, source: Path, chunk: int) -> list[object]:
        paths, ratios = sorted(source.glob("*.png")), []
        list(pool.map(bare_work, paths[:4]))
        for turn in range(3):
            job = {"codecs": _SPEC, "store": folder / f"{chunk}-{turn}", "client": client}
            ours = seconds(partial(workflows.run, source, **job))
            ratios.append(seconds(lambda: [*pool.map(bare_work, paths, chunksize=chunk)]) / ours)
        return [name, summary_of(ratios)]

    with (
        scratch() as folder,
        warm_cluster(2, [_SPEC]) as client,
        ProcessPoolExecutor(2, get_context("spawn"), tune_process, (None,)) as pool,
    ):
        _write_photographs(folder / "photographs")
        write_tiny(folder / "tiny", 1500)
        cases = ("48 of Kodak", folder / "photographs", 1), ("1,500 of 32x32", folder / "tiny", 32)
        print_table(["images", "over a bare pool of two"], (row(*case) for case in cases))


def own_workers() -> None:
    """Kodak under `wavelet` on a `dask worker`, over the local cluster; the median of three"""
    source, dask = folder_of("kodak"), [sys.executable, "-m", "dask"]
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with scratch() as folder, warm_cluster(1, [_SPEC]) as local, ExitStack() as stack:
        file = folder / "scheduler.json"
        for program in (["scheduler", "--port", "0"], ["worker", "--nthreads", "1"]):
            command = [*dask, *program, *loopback, "--scheduler-file", file]
            process = subprocess.Popen(command, stderr=subprocess.DEVNULL, env=_USER_S_ENVIRONMENT)
            stack.callback(process.terminate)

        def times(store: str, **cluster: object) -> np.ndarray:
            outcome = workflows.run(source, codecs=_SPEC, bpp=0.5, store=folder / store, **cluster)
            return outcome.results[["encode_seconds", "decode_seconds"]].sum().to_numpy()

        ratios = [times(f"a{n}", scheduler=file) / times(f"b{n}", client=local) for n in range(3)]
    print_table(["encoding", "decoding"], [np.median(ratios, axis=0).tolist()])


def _trials_time(
    client: Client, folder: Path, spec: str, fan_out: str = "auto"
) -> tuple[float, int]:
    """Return the seconds that one image's whole run takes, and its size."""
    with scratch() as store:
        start = time.perf_counter()
        job = {"codecs": spec, "store": store / "store", "fan_out": fan_out, "client": client}
        size = workflows.run(folder / "image.png", **job).results["bytes"].item()
        return time.perf_counter() - start, size


def trials() -> None:
    """One image's whole run on a user's own `LocalCluster` of two, over one; five tries in turn"""
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    pixels = np.vstack([image("kodim05"), image("kodim08")])

    def timed(workers: int) -> tuple[float, int]:
        # A second cluster would take processor time even while it is idle, so this one is resized.
        cluster.scale(workers)
        while len(client.nthreads()) != workers:
            time.sleep(0.1)
        Image.fromarray(pixels[:128, :128]).save(folder / "image.png")
        _trials_time(client, folder, _TRIALS, "trials")  # This loads the codec everywhere.
        Image.fromarray(pixels).save(folder / "image.png")
        return _trials_time(client, folder, _TRIALS)

    with (
        scratch() as folder,
        LocalCluster(n_workers=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        turns = [[timed(1), timed(2)] for _ in range(5)]
    ratios = [one / two for (one, _), (two, _) in turns]
    is_same = len({size for turn in turns for _, size in turn}) == 1
    seconds_on_two = float(np.median([two for _, (two, _) in turns]))
    header = ["two workers, s", "over one worker", "same result"]
    print_table(header, [[seconds_on_two, summary_of(ratios), is_same]])


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def _distant_cluster(delay: float) -> Iterator[Client]:
    """Yield a client of two workers, with a delay on every link."""
    with ExitStack() as stack:

        def start(*words: object) -> None:
            quiet = "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
            command = [sys.executable, "-m", "dask", *map(str, words), *quiet]
            process = subprocess.Popen(command, stderr=subprocess.DEVNULL, env=_USER_S_ENVIRONMENT)
            stack.callback(process.kill)

        def address_behind_link(port: int) -> str:
            return f"tcp://127.0.0.1:{stack.enter_context(delayed_link(port, delay))}"

        start("scheduler", "--host", "127.0.0.1", "--port", port := _free_port())
        # A client waits for a scheduler to start, but gives up on a link that leads nowhere yet.
        Client(f"tcp://127.0.0.1:{port}", set_as_default=False).close()
        scheduler = address_behind_link(port)
        for port in (_free_port(), _free_port()):
            own = "--listen-address", f"tcp://127.0.0.1:{port}", "--no-nanny", "--nthreads", 1
            start("worker", scheduler, *own, "--contact-address", address_behind_link(port))
        client = stack.enter_context(Client(scheduler, set_as_default=False))
        client.wait_for_workers(2)
        yield client


def delays() -> None:
    """Speed over that of `--fan-out images`, for one image's trials on two distant workers"""
    pictures = {"768x512": image("kodim05"), "384x384": image("kodim05")[:384, :384]}

    def rows(delay: float) -> Iterator[list[object]]:
        with scratch() as folder, _distant_cluster(delay) as client:
            Image.fromarray(pictures["384x384"]).save(folder / "image.png")
            _trials_time(client, folder, _TRIALS, "trials")  # This loads the codec everywhere.
            for name, pixels in pictures.items():
                Image.fromarray(pixels).save(folder / "image.png")
                timed = partial(_trials_time, client, folder, _TRIALS)
                turns = np.array([[timed(each)[0] for each in _FAN_OUTS] for _ in range(3)])
                cells = (summary_of(turns[:, 0] / turns[:, place]) for place in (1, 2))
                yield [f"{1000 * delay:g} ms", name, float(np.median(turns[:, 0])), *cells]

    header = ["delay", "image", "`images`, s", "`auto`", "`trials`"]
    print_table(header, (row for delay in (0.001, 0.02) for row in rows(delay)))


def coordination() -> None:
    """Processor time of the process that holds the client and the scheduler, under `jpeg`"""

    def seconds_for(shards: int, each: int) -> list[float]:
        with scratch() as folder:
            write_tiny(source := folder / "in", shards * each, each if shards > 1 else 0)
            job, times = {"codecs": "jpeg", "quality": 50, "client": client}, [time.process_time()]
            workflows.convert(source, folder / "out", **job)
            times.append(time.process_time())
            workflows.run(source, store=folder / "store", **job)
            return np.diff([*times, time.process_time()])

    with warm_cluster(2, ["jpeg"]) as client:
        few, small, large = (seconds_for(*each) for each in ((20, 10), (420, 10), (20, 1010)))
        loose = seconds_for(1, 20_000)
    rows = [
        ["a shard", *(1000 * (small - few) / 400)],
        ["an image in a shard", *(f"{each:.3f}" for each in 1000 * (large - few) / 20_000)],
        ["a file in a folder", *(f"{each:.3f}" for each in 1000 * loose / 20_000)],
    ]
    print_table(["milliseconds for", "convert", "run"], rows)


if __name__ == "__main__":
    main(__doc__, [throughput, own_workers, trials, delays, coordination])
