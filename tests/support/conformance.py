"""Add the conformance files that are missing: `python -m support.conformance`, from tests/.

A file that is there is never written again, since it stands for what a release stored.
"""

import hashlib
import json
import shutil
from pathlib import Path

from fernpack import codec, workflows

from . import pictures

FOLDER = Path(__file__).parent.parent / "conformance"
DIGESTS, STORE = FOLDER / "digests.json", FOLDER / "version-1.zarr"
STORED_PIXELS = pictures.grey(48, 48)

_GREY, _COLOUR = pictures.grey(45, 51), pictures.colour(37, 42)
_BLOCKY = _GREY[::4, ::4].repeat(4, axis=0).repeat(4, axis=1)[:45, :51]
_PAPER = "preset=paper,min_size=4,max_size=16"
RECIPES = {
    "quadtree": (_COLOUR, "quadtree", {"quality": 65}),
    "quadtree-paper": (_GREY, f"quadtree:{_PAPER},lattice=4", {"quality": 55}),
    "subblock": (_GREY, "subblock", {"quality": 55}),
    "subblock-paper": (_GREY, "subblock:preset=paper,pool=4", {"quality": 55}),
    "region": (_COLOUR, "region", {"quality": 60}),
    "region-paper": (_GREY, f"region:{_PAPER}", {"quality": 50}),
    "region-paper-odd-cells": (
        _COLOUR,
        "region:preset=paper,min_size=5,max_size=20,pool=8,step=4",
        {},
    ),
    "wavelet": (_COLOUR, "wavelet", {"quality": 70}),
    "wavelet-4-states": (_GREY, "wavelet:effort=fast,fractal=off,filter=off", {"quality": 40}),
    "wavelet-32-states": (_GREY, "wavelet:effort=best", {"quality": 100}),
    "wavelet-blocks": (pictures.grey(100, 130), "wavelet", {"quality": 30}),
    "wavelet-paper": (_COLOUR, f"wavelet:{_PAPER}", {"quality": 55}),
    "dct": (_GREY, "dct", {"quality": 60}),
    "dct-paper": (_GREY, "dct:preset=paper", {}),
    "dct-objects": (_COLOUR, "dct", {"quality": 55, "mask": pictures.labels()[::2, ::2][:37, :42]}),
    "dct-sum-tree": (_GREY, "dct", {"quality": 20, "mask": _BLOCKY > 128}),
    "dct-reduced-tree": (_GREY, "dct", {"quality": 20, "mask": _BLOCKY > 60}),
    "tiles": (_GREY, "auto", {"quality": 40, "tile": 32}),
    "one-pixel": (pictures.colour(1, 1), "auto", {}),
}


def digests_of(data, scales=(1, 2)):
    """Of the decoded pixels, row by row."""
    return [hashlib.sha256(codec.decode(data, scale=scale)).hexdigest() for scale in scales]


def _make_store():
    """A store records where its images were, so they get a place that says nothing."""
    folder = Path("/tmp/fernpack-example")
    pictures.save(folder / "in/a.png", STORED_PIXELS)
    (folder / "in/empty.png").touch()
    codecs = {"ours": "quadtree:improve=local", "jpeg": "jpeg"}
    job = {
        "source": "in",
        "codecs": codecs,
        "anchor": "jpeg",
        "psnr": [26, 32],
        "gates": {"failed": 4},
    }
    (folder / "job.yaml").write_text(json.dumps(job))
    workflows.evaluate(folder / "job.yaml")
    shutil.copytree(folder / "results.zarr", STORE)
    shutil.rmtree(folder)


if __name__ == "__main__":
    digests = json.loads(DIGESTS.read_text()) if DIGESTS.exists() else {}
    for name, (pixels, spec, options) in RECIPES.items():
        if name not in digests:
            data = codec.encode(pixels, spec, **options)
            (FOLDER / f"{name}.fern").write_bytes(data)
            digests[name] = digests_of(data)
    DIGESTS.write_text(json.dumps(digests, indent=2) + "\n")
    if not STORE.exists():
        _make_store()
