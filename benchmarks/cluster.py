"""How the pipeline scales. Each figure is a ratio of two runs on this machine."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import partial
from multiprocessing import get_context
from unittest.mock import patch

import numpy as np
import psutil
from bare import code_and_measure
from common import KODAK, folder_of, image, main, print_table, scratch, seconds
from distributed import Client
from PIL import Image

from fernpack import workflows
from fernpack.workflows.cluster import pacing
from fernpack.workflows.cluster.connecting import connected
from fernpack.workflows.cluster.tuning import tune_process

_SPEC = "wavelet"
_USER_S_ENVIRONMENT = dict(os.environ)  # before a local cluster adds to it


@contextmanager
def warm_cluster(workers: int, codecs: list[str]) -> Iterator[Client]:
    """Whose workers, and whose client, have loaded the codecs."""
    with connected(None, None, workers) as client, scratch() as folder:
        for number in range(4):
            Image.fromarray(np.full((32, 32), number, np.uint8)).save(folder / f"{number}.png")
        for fan_out in ("images", "trials")[: 1 + any("improve" in each for each in codecs)]:
            workflows.run(
                folder / "*.png",
                codecs=codecs,
                quality=50,
                store=folder / fan_out,
                fan_out=fan_out,
                client=client,
            )
        yield client


def throughput() -> None:
    """Kodak under `wavelet` at four rates, on warm workers; each the best of three tries in turn"""
    source = folder_of("kodak")
    paths, times = [source / f"{name}.png" for name in KODAK], np.empty((3, 3))
    bare_work = partial(code_and_measure, _SPEC)
    with (
        scratch() as folder,
        warm_cluster(1, [_SPEC]) as one,
        warm_cluster(2, [_SPEC]) as two,
        ProcessPoolExecutor(2, get_context("spawn"), tune_process, (None,)) as pool,
    ):
        list(pool.map(bare_work, paths[:4]))
        for turn in range(len(times)):
            for place, client in enumerate((one, two)):
                run = partial(
                    workflows.run,
                    source,
                    codecs=_SPEC,
                    store=folder / f"{turn}{place}",
                    client=client,
                )
                times[turn, place] = seconds(run)
            times[turn, 2] = seconds(lambda: list(pool.map(bare_work, paths)))
    on_one, on_two, bare = times.min(axis=0)
    print_table(
        ["two workers over one", "two workers over a bare pool of two"],
        [[on_one / on_two, bare / on_two]],
    )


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


@contextmanager
def _on_one_core(client: Client) -> Iterator[None]:
    """Every thread of this process and of the workers. For Linux."""
    processes = map(psutil.Process, [os.getpid(), *client.run(os.getpid).values()])
    threads, cores = [each.id for p in processes for each in p.threads()], os.sched_getaffinity(0)
    for thread in threads:
        os.sched_setaffinity(thread, {min(cores)})
    yield
    for process in map(psutil.Process, [os.getpid(), *client.run(os.getpid).values()]):
        for each in process.threads():
            with suppress(ProcessLookupError):
                os.sched_setaffinity(each.id, cores)


def trials() -> None:
    """One image's whole run on two workers, over that on one; five tries in turn"""
    pixels = np.vstack([image("kodim05"), image("kodim08")])
    spec, times, sizes = "quadtree:preset=paper,rms=8,improve=local,passes=4", [], set()
    with scratch() as folder, warm_cluster(1, [spec]) as one, warm_cluster(2, [spec]) as two:
        Image.fromarray(pixels).save(folder / "image.png")
        # The client keeps changes while the workers try others, so even one worker uses two cores.
        for client, confined in [(two, nullcontext), (one, nullcontext), (one, _on_one_core)] * 5:
            store, start = folder / str(len(times)), time.perf_counter()
            with confined(client):
                rows = workflows.run(
                    folder / "image.png", codecs=spec, store=store, client=client
                ).results
            times.append(time.perf_counter() - start)
            sizes.add((rows["bytes"].item(), rows["psnr"].item()))
    on_two, *on_one = np.reshape(times, (-1, 3)).T
    cells = (
        "{1:.2f} ({0:.2f} to {2:.2f})".format(*np.percentile(each / on_two, [0, 50, 100]))
        for each in on_one
    )
    header = [
        "two workers, s",
        "over one worker",
        "over one worker and the client on one core",
        "same result",
    ]
    print_table(header, [[float(np.median(on_two)), *cells, len(sizes) == 1]])


def coordination() -> None:
    """Processor time of the process that holds the client and the scheduler, over 4,000 images"""
    count, photo = 4000, image("kodim05")

    def milliseconds_each(most_units: int) -> float:
        start = time.process_time()
        with patch.object(pacing, "_MOST_UNITS", most_units):
            store = folder / str(most_units)
            workflows.run(folder / "*.png", codecs="jpeg", quality=50, store=store, client=client)
        return 1000 * (time.process_time() - start) / count

    with scratch() as folder, warm_cluster(1, ["jpeg"]) as client:
        for number in range(count):
            top, left = (5 * each for each in divmod(number, 64))
            Image.fromarray(photo[top : top + 32, left : left + 32]).save(folder / f"{number}.png")
        batched, alone = milliseconds_each(count), milliseconds_each(1)
    header = ["ms for an image", "ms more for a batch", "ratio"]
    print_table(header, [[batched, alone - batched, alone / batched - 1]])


if __name__ == "__main__":
    main(__doc__, [throughput, own_workers, trials, coordination])
