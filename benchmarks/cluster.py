"""How the pipeline scales. Each figure is a ratio of two runs on this machine."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from common import Reference, main, print_table
from distributed import Client
from PIL import Image

from fernpack import workflows
from fernpack.workflows.cluster.connecting import connected


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


@contextmanager
def warm_cluster(workers: int, codecs: list[str]) -> Iterator[Client]:
    """Whose workers, and whose client, have loaded the codecs."""
    with connected(None, None, workers) as client, scratch() as folder:
        for number in range(4):
            Image.fromarray(np.full((32, 32), number, np.uint8)).save(folder / f"{number}.png")
        for fan_out in ("images", "trials"):
            workflows.run(
                folder / "*.png",
                codecs=codecs,
                quality=50,
                store=folder / fan_out,
                fan_out=fan_out,
                client=client,
            )
        yield client


def trials(reference: Reference) -> None:
    """One image's whole run on one worker and on two, each the best of three tries in turn"""
    pixels = np.vstack([reference.image("kodim05"), reference.image("kodim08")])
    spec = "quadtree:preset=paper,rms=8,improve=local,passes=5"

    def row() -> list[object]:
        with scratch() as folder, warm_cluster(1, [spec]) as one, warm_cluster(2, [spec]) as two:
            Image.fromarray(pixels).save(folder / "image.png")
            times, psnrs = {one: [], two: []}, set()
            for turn, client in enumerate([one, two] * 3):
                start = time.perf_counter()
                outcome = workflows.run(
                    folder / "image.png",
                    codecs=spec,
                    store=folder / str(turn),
                    client=client,
                )
                times[client].append(time.perf_counter() - start)
                psnrs.add(outcome.results["psnr"].item())
        return [
            f"`{spec}`",
            f"{min(times[one]):.0f} s",
            min(times[one]) / min(times[two]),
            len(psnrs) == 1,
        ]

    print_table(["spec", "one worker", "speed-up with two", "same result"], [row()])


if __name__ == "__main__":
    main(__doc__, [trials])
