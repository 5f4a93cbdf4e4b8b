"""How the pipeline scales. Each figure is a ratio of two runs on this machine."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from common import Reference, main, print_table, seconds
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
    """One image's whole run, with its trials on one worker and on two"""
    cases = {
        "quadtree:preset=paper,min_size=4,max_size=4,lattice=4,improve=local,passes=3": None,
        "quadtree:effort=best,passes=24": 1,
    }

    def run(spec: str, workers: int, folder: Path) -> tuple[float, float]:
        with warm_cluster(workers, [spec]) as client:
            options = {
                "codecs": [spec],
                "bpp": cases[spec],
                "store": folder / str(workers),
                "client": client,
            }
            taken = seconds(lambda: workflows.run(folder / "image.png", **options))
            return taken, workflows.run(folder / "image.png", **options).results["psnr"].item()

    def row(spec: str) -> list[object]:
        with scratch() as folder:
            halves = [
                reference.image(name) for name in ("kodim05", "kodim08")[: 2 if cases[spec] else 1]
            ]
            Image.fromarray(np.vstack(halves)).save(folder / "image.png")
            (one, psnr_of_one), (two, psnr_of_two) = run(spec, 1, folder), run(spec, 2, folder)
            return [
                f"`{spec}`",
                f"{one:.0f} s",
                one / two,
                "yes" if psnr_of_one == psnr_of_two else "NO",
            ]

    print_table(["spec", "one worker", "speed-up with two", "same result"], map(row, cases))


if __name__ == "__main__":
    main(__doc__, [trials])
