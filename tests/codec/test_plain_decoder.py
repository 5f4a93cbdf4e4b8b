"""A decoder written from the format pages alone gives the pixels of the conformance files."""

import ast
import hashlib
import json
import sys
from pathlib import Path

import numpy as np
import pytest

import plain_decoder
from fernpack import codec
from support import pictures

CONFORMANCE = Path(__file__).parents[1] / "conformance"
DIGESTS = json.loads((CONFORMANCE / "digests.json").read_text())
NAMES = sorted({path.stem for path in CONFORMANCE.glob("*.fern")} | set(DIGESTS))
JPEGS = sorted({path.stem for path in (CONFORMANCE / "jpeg").iterdir()})


@pytest.mark.parametrize("scale", [1, 2])
@pytest.mark.parametrize("name", NAMES)
def test_conformance_file_decodes_to_its_digest(name, scale):
    data = (CONFORMANCE / f"{name}.fern").read_bytes()
    pixels, ours = plain_decoder.decode(data, scale), codec.decode(data, scale=scale)
    assert (pixels.dtype, pixels.shape) == (ours.dtype, ours.shape)
    assert hashlib.sha256(np.ascontiguousarray(pixels)).hexdigest() == DIGESTS[name][scale - 1]


@pytest.mark.parametrize("name", ["described", "palette"])
def test_it_reads_past_the_boxes_of_a_converted_file(name):
    data = (CONFORMANCE / f"manifest-1/exact/{name}.fern").read_bytes()
    assert np.array_equal(plain_decoder.decode(data, 1), codec.decode(data))


@pytest.mark.parametrize("name", JPEGS)
def test_recompressed_jpeg_decodes_to_its_bytes(name):
    data = (CONFORMANCE / f"jpeg/{name}.fern").read_bytes()
    assert plain_decoder.decode_jpeg(data) == (CONFORMANCE / f"jpeg/{name}.jpg").read_bytes()


def absolute_imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level == 0:
            yield node.module


def test_it_imports_nothing_but_numpy_zstandard_and_the_standard_library():
    paths = Path(plain_decoder.__file__).parent.rglob("*.py")
    packages = {name.partition(".")[0] for path in paths for name in absolute_imports(path)}
    assert packages - sys.stdlib_module_names == {"numpy", "imagecodecs"}


@pytest.mark.parametrize(
    ("spec", "shape", "scale"),
    [
        ("subblock:preset=paper,pool=4,min_size=8,max_size=8", (20, 30), 4),
        ("subblock:preset=paper,pool=4,shifting=always", (20, 30), 1),
        ("region", (21, 30), 8),
        ("dct", (5, 30), 4),
        ("wavelet", (1, 30), 4),
        ("wavelet", (40, 150), 1),
        ("wavelet:tune=perceptual", (96, 96), 1),
        ("wavelet:decoder=best", (270, 5), 1),  # more than one strip of the learnt filter
    ],
)
def test_it_agrees_on_rules_that_no_stored_file_reaches(spec, shape, scale):
    pixels = pictures.grey(*shape)
    pixels[:, 48:112] = 90  # blocks that are not quantised, between some that are
    data = codec.encode(pixels, spec, quality=70)
    assert np.array_equal(plain_decoder.decode(data, scale), codec.decode(data, scale=scale))
