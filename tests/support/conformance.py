"""Add the conformance files that are missing: `python -m support.conformance`, from tests/.

A file that is there is never written again, since it stands for what a release stored.
So the first `region` and `wavelet` recipes, which gave formats 6 and 8, would now give other files.
"""

import hashlib
import json
import os
import shutil
import zipfile
from pathlib import Path

import numpy as np
import zarr

from fernpack import codec, workflows

from . import data_sets, fields, jpegs, originals, pictures

FOLDER = Path(__file__).parent.parent / "conformance"
DIGESTS, STORE = FOLDER / "digests.json", FOLDER / "version-1.zarr"
JPEGS = FOLDER / "jpeg"
MANIFESTS, TIME = FOLDER / "manifest-1", 1_700_000_000
# These sets were converted from .fern files, whose remainders are of the sixth format.
OF_FERN_FILES = FOLDER / "manifest-1-fern"
# One set has its remainders in .fern files, and the other in its manifest.
CONVERSIONS = {"exact": {"lossless": True}, "lossy": {"codecs": "webp", "psnr": 30}}
STORED_PIXELS = pictures.grey(48, 48)

_GREY, _COLOUR = pictures.grey(45, 51), pictures.colour(37, 42)
_BLOCKY = _GREY[::4, ::4].repeat(4, axis=0).repeat(4, axis=1)[:45, :51]
_PAPER = "preset=paper,min_size=4,max_size=16"
_FIELD, _SMALL_FIELD = fields.smooth(20, 24), fields.rough(9, 11)
_FIELD[5, 5] += 1.5  # The wavelets leave this to a correction.
_ODD_VALUES = [[np.nan, np.inf, -np.inf, -0.0, fields.NETCDF_FILL, -9999, *range(5)]]
_LEVELS = np.array([7, 2**31, 2**32 - 1], np.uint32)
_FAST = "auto:decoder=fast"


def _with_many_colours(is_smooth):
    """Return a screen with more colours than a palette holds, in a gradient or at random."""
    pixels, (y, x) = pictures.screen(60, 64).copy(), np.indices((20, 24))
    noise = np.random.default_rng(0).integers(0, 256, (20, 12, 3))
    gradient = np.dstack([5 * x + y, 7 * y, 3 * x + 4 * y])
    pixels[:20, :24] = gradient if is_smooth else np.hstack([noise, noise[::-1]])
    return pixels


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
    "learnt": (pictures.grey(95, 100), "wavelet", {"quality": 38}),
    "learnt-perceptual": (pictures.colour(43, 49), "wavelet:tune=perceptual", {"quality": 62}),
    "learnt-fast": (_COLOUR[:21, :26], "wavelet:decoder=fast,effort=fast", {"quality": 70}),
    "learnt-best": (_COLOUR[:13, :18], "wavelet:decoder=best,effort=best", {"quality": 55}),
    "learnt-bands": (pictures.deep(7, 9, 10, 14, np.int16), "wavelet:decoder=fast", {"bits": 14}),
    "learnt-alpha-tiles": (
        pictures.deep(12, 24, 2),
        "wavelet:decoder=fast",
        {"bits": 12, "alpha": True, "tile": 16, "icc": b"profile " * 9, "exif": b"tags"},
    ),
    "dyadic": (_COLOUR, "region", {"quality": 60}),
    "dyadic-lines": (pictures.screen(70, 90)[..., 1], "region:effort=fast", {"quality": 25}),
    "dyadic-odd-cells": (_GREY, "region:min_size=6,max_size=24,filter=off", {"quality": 70}),
    "exact": (_COLOUR[:14, :37], "auto", {"lossless": True}),
    "exact-bounded": (pictures.deep(9, 12, 5, 16, np.int16), "auto", {"max_error": 3}),
    "exact-sparse": (_GREY[:20, :24] // 4 * np.uint16(900), "auto", {"lossless": True}),
    "exact-copies": (pictures.screen(26, 40), "auto", {"lossless": True}),
    "exact-near-copies": (pictures.screen(40, 48), "auto", {"max_error": 20}),
    "fast-exact": (pictures.deep(35, 17, 4, 10, np.int16), _FAST, {"lossless": True, "bits": 10}),
    "fast-bounded": (_COLOUR[:34, :20], _FAST, {"max_error": 2}),
    "fast-sparse": (_GREY[:36, :40] * np.uint16(200), _FAST, {"lossless": True}),
    "fast-mask": (pictures.labels()[::2, ::2][:37, :41], _FAST, {"lossless": True}),
    "fast-literals": (_with_many_colours(0), _FAST, {"lossless": True}),
    "fast-differences": (_with_many_colours(1), _FAST, {"lossless": True}),
    "mapped-corrections": (fields.with_gaps(_FIELD, np.nan), "auto", {"max_error": 0.3}),
    "mapped-exceptions": (
        np.vstack([_SMALL_FIELD, _ODD_VALUES]).astype(np.float32),
        "auto",
        {"max_error": 0.01, "nodata": [-9999, np.nan]},
    ),
    "mapped-low-bits": (
        np.dstack([_SMALL_FIELD * 1e4, _SMALL_FIELD + 1e9]).astype(float),
        "auto",
        {"max_error": 1e-3},
    ),
    "mapped-half": (
        fields.rough(9, 20, 2, np.float16),
        "auto",
        {"max_error": 1, "alpha": True, "tile": 16},
    ),
    "mapped-integers": (_SMALL_FIELD.astype(np.int32) * -70_000, "auto", {"max_error": 999}),
    "mapped-ordinals": (_SMALL_FIELD - 280, "auto", {"lossless": True}),
    "mapped-levels": (_LEVELS[_GREY[:9, :11] % 3], "auto", {"lossless": True}),
    "mapped-gaps": (
        np.maximum(_COLOUR[:16, :18], 150) - 150,
        "wavelet:decoder=fast",
        {"quality": 40, "nodata": 0},
    ),
    "mapped-plain": (_GREY[:8, :9], "auto", {"lossless": True, "nodata": 255}),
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


def _write_originals(folder):
    """Write a small file of each format, and a container of each kind."""
    chosen = "padded.bmp", "text.pbm", "geo.tif", "pyramid.ome.tif", "described.png", "palette.png"
    files = {name: (originals.same_bytes() | originals.same_content())[name] for name in chosen}
    small = originals.by_pillow(_COLOUR[:20, :20], "bmp")
    files |= {"described.jpg": originals.described("jpeg", quality=98)}
    (folder / "empty").mkdir(parents=True)
    for name, data in (files | {"notes.txt": b"a note"}).items():
        (folder / name).write_bytes(data)
    data_sets.write_tar(folder / "a.tar", {"a.bmp": small, "a.txt": b"a caption"})
    with zipfile.ZipFile(folder / "a.zip", "w") as archive:
        archive.writestr("a.bmp", small)
    data_sets.write_parquet(folder / "a.parquet", [{"bytes": small, "path": "a.bmp"}, None])
    group = zarr.create_group(folder / "a.zarr", zarr_format=2, attributes={"a": 1})
    group.create_array("0", data=_GREY[:40, :32], chunks=(20, 32), compressors=None)
    for path in folder.rglob("*"):
        os.utime(path, (TIME, TIME))


def _write_fern_originals(folder):
    folder.mkdir(parents=True)
    for name, data in originals.fern_files().items():
        (folder / name).write_bytes(data)
        os.utime(folder / name, (TIME, TIME))


def _make_converted_sets(place, write_originals, conversions):
    folder = Path("/tmp/fernpack-example")
    write_originals(folder / "originals")
    for name, job in conversions.items():
        workflows.convert(folder / "originals", folder / name, **job)
    shutil.move(folder, place)


def _add_jpegs():
    JPEGS.mkdir(exist_ok=True)
    for name, jpeg in jpegs.kinds().items():
        if not (JPEGS / f"{name}.fern").exists():
            (JPEGS / f"{name}.jpg").write_bytes(jpeg)
            (JPEGS / f"{name}.fern").write_bytes(codec.encode_jpeg(jpeg))


if __name__ == "__main__":
    digests = json.loads(DIGESTS.read_text()) if DIGESTS.exists() else {}
    for name, (pixels, spec, options) in RECIPES.items():
        if name not in digests:
            data = codec.encode(pixels, spec, **options)
            (FOLDER / f"{name}.fern").write_bytes(data)
            digests[name] = digests_of(data)
    DIGESTS.write_text(json.dumps(digests, indent=2) + "\n")
    _add_jpegs()
    if not STORE.exists():
        _make_store()
    if not MANIFESTS.exists():
        _make_converted_sets(MANIFESTS, _write_originals, CONVERSIONS)
    if not OF_FERN_FILES.exists():
        as_png = {"exact": {"codecs": "png", "lossless": True, "all": True}}
        _make_converted_sets(OF_FERN_FILES, _write_fern_originals, as_png)
