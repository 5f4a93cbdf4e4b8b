"""Training sets. This needs `pip install timm`, and IMAGENET naming a folder of JPEG files whose
names start with their WordNet numbers, as those of `EliSchwartz/imagenet-sample-images` do."""

import os
import subprocess
import sys
import tarfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import product
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from bare import resize_shard
from cluster import warm_cluster
from common import conversion_speeds, main, print_table, scratch, time_ratio
from PIL import Image

from fernpack import codec, workflows
from fernpack.pipeline import register_plugins
from fernpack.pipeline.statistics.agreement import share_interval
from fernpack.workflows.cluster.tuning import tune_process

_SIDE, _QUALITY, _PSNR = 256, 90, 32
_FIRST_IMAGE = """
import os, sys, time
from PIL import Image
from fernpack.pipeline import register_plugins

def load():
    start = time.perf_counter()
    Image.open(sys.argv[1]).load()
    return time.perf_counter() - start

register_plugins()
start = time.perf_counter()
if os.fork():
    print(time.perf_counter() - start, flush=True)
    os.wait()
else:
    first, later = load(), load()
    time.sleep(0.2)
    print(first, later)
"""


def _originals() -> list[Path]:
    return sorted(Path(os.environ["IMAGENET"]).glob("*.JPEG"))


@cache
def _classifier() -> tuple[object, object, list[str]]:
    import timm
    import torch

    torch.set_grad_enabled(False)
    torch.set_num_threads(1)
    network = timm.create_model("hf_hub:timm/resnet18.a1_in1k", pretrained=True).eval()
    prepare = timm.data.create_transform(**timm.data.resolve_model_data_config(network))
    return network, prepare, timm.data.ImageNetInfo().label_names()


def _loaded(path: Path) -> Image.Image:
    with Image.open(path) as image:
        return image.convert("RGB")


def _answer_and_seconds(paths: list[Path]) -> list[tuple[str, float]]:
    """Take one image in all its forms in turn, so that a busy machine slows them alike."""
    register_plugins()
    (network, prepare, names), found = _classifier(), []
    for path in paths:
        start = time.process_time()
        image = _loaded(path)
        taken = time.process_time() - start
        found.append((names[network(prepare(image)[None]).argmax()], taken))
    return found


def _outputs(folder: Path) -> Iterator[tuple[str, str, Path]]:
    jobs = [("JPEG at quality 90", {"codecs": "jpeg", "quality": _QUALITY})]
    names = {"jpeg": "JPEG", "webp": "WebP", "avif": "AVIF", "auto": "`auto`"}
    jobs += [
        (f"{name} at {_PSNR} dB", {"codecs": spec, "psnr": _PSNR}) for spec, name in names.items()
    ]
    for number, (side, (name, job)) in enumerate(product((None, _SIDE), jobs)):
        out = folder / str(number)
        # Three of the classes have "mask" in their names, but are no label images.
        choices = {"min_side": side, "keep_names": True, "lossy": "*"}
        workflows.convert(os.environ["IMAGENET"], out, **choices, **job)
        yield name, str(side or "full"), out


def codecs() -> None:
    """ResNet-18 on what Pillow loads of each output; bytes include the originals that were kept"""
    originals = _originals()
    with (
        scratch() as folder,
        ProcessPoolExecutor(2, get_context("spawn"), tune_process, (None,)) as pool,
    ):
        outputs = [("The originals", "full", originals[0].parent), *_outputs(folder)]
        forms = [[out / path.name for _, _, out in outputs] for path in originals]
        list(pool.map(_answer_and_seconds, forms[:20]))
        answers, times = np.array(list(pool.map(_answer_and_seconds, forms))).T
        sizes = np.array([[path.stat().st_size for path in paths] for paths in forms]).T
    truth, rows = np.array([path.name.partition("_")[0] for path in originals]), []
    for (name, side, _), own, taken, size in zip(outputs, answers, times, sizes, strict=True):
        same = np.mean(own == answers[0])
        agreement = "{:.1%} ({:.1%} to {:.1%})".format(same, *share_interval(same, len(own)))
        amount = f"{size.sum() / 1e6:.1f}", (size == sizes[0]).sum()
        rate = f"{1 / taken.astype(float).mean():.0f}"
        rows.append([name, side, *amount, agreement, f"{np.mean(own == truth):.1%}", rate])
    header = ["output", "shorter side", "MB", "kept", "agreement", "accuracy"]
    print_table([*header, "images per CPU second"], rows)


def resizing() -> None:
    """Ten shards to JPEG with a side of 256 on two warm processes, over a bare pool's speed"""
    with (
        scratch() as folder,
        warm_cluster(2, ["jpeg"]) as client,
        ProcessPoolExecutor(2, get_context("spawn"), tune_process, (None,)) as pool,
    ):
        shards = _write_shards(folder / "in", 10)
        job = {"codecs": "jpeg", "quality": _QUALITY, "min_side": _SIDE, "client": client}
        convert = partial(workflows.convert, folder / "in", **job)
        bare = partial(resize_shard, folder, _SIDE, _QUALITY)
        list(pool.map(bare, shards)), convert(folder / "warm")
        speeds = conversion_speeds(convert, lambda: [*pool.map(bare, shards)], folder, 9)
    print_table(["`convert`", "with `--strip`"], [speeds])


def _write_shards(folder: Path, count: int) -> list[Path]:
    folder.mkdir()
    for number in range(count):
        with tarfile.open(folder / f"{number}.tar", "w") as archive:
            for path in _originals()[number::count]:
                archive.add(path, f"{path.stem}.jpg")
    return sorted(folder.iterdir())


def loaders() -> None:
    """One ImageNet picture: the seconds of a forked process, and `draft` over a whole decode"""

    def row(spec: str, options: dict[str, object]) -> list[object]:
        file.write_bytes(codec.encode(pixels, spec, **options))
        codec.decode(file.read_bytes())
        printed = subprocess.check_output([sys.executable, "-c", _FIRST_IMAGE, file])
        drafts = (time_ratio(partial(draft, factor), partial(draft, 1)) for factor in (2, 4))
        return [
            f"`{spec}` at {options}",
            *(f"{float(each):.3f}" for each in printed.split()),
            *drafts,
        ]

    def draft(factor: int) -> None:
        with Image.open(file) as image:
            image.draft("RGB", (image.width // factor, image.height // factor))
            image.load()

    register_plugins()
    pixels, lossy = np.asarray(_loaded(_originals()[1])), {"psnr": _PSNR}
    cases = [(spec, lossy) for spec in ("auto", "auto:decoder=fast", "region", "dct")]
    with scratch() as folder:
        file = folder / "a.fern"
        header = ["file", "the parent, once", "first image", "second", "at a half", "at a quarter"]
        print_table(header, (row(*case) for case in [*cases, ("auto", {"lossless": True})]))


if __name__ == "__main__":
    main(__doc__, [codecs, resizing, loaders])
