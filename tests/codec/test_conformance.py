"""What a release stored must decode to the same pixels for good, on any CPU."""

import json
import os
from pathlib import Path

import pytest

from fernpack.codec.container.packing import unpack
from fernpack.codec.decoding.describing import formats_in
from fernpack.codec.formats import FORMAT_MODULES
from support import conformance
from support.commands import python

DIGESTS = json.loads(conformance.DIGESTS.read_text())
TESTS = str(Path(__file__).parent.parent)

DECODE_ALL = """
import json, os, sys
from fernpack import codec
from support import conformance
scales = list(map(int, sys.argv[1:]))
is_slow = "NUMBA_DISABLE_JIT" in os.environ
for file in conformance.JPEGS.glob("[eq]*.fern" if is_slow else "*.fern"):
    assert codec.decode_jpeg(file.read_bytes()) == file.with_suffix(".jpg").read_bytes()
files = conformance.FOLDER.glob("*.fern")
print(json.dumps({file.stem: conformance.digests_of(file.read_bytes(), scales) for file in files}))
"""
CYCLES = """
import gc
from fernpack import codec
from support import conformance
gc.disable()
for _ in range(2):  # compiling does leave some
    for file in conformance.FOLDER.glob("*.fern"):
        codec.decode(file.read_bytes())
    found = gc.collect()
print(found)
"""
FUZZ = """
from support.fuzzing import fuzz
outcomes, _ = fuzz(700)
assert min(outcomes["decoded"], outcomes["refused"]) > 30, outcomes
from support import fuzzing_jpegs
outcomes, _ = fuzzing_jpegs.fuzz(400)
assert min(outcomes["JPEG accepted"], outcomes["JPEG refused"], outcomes["file refused"]) > 30
"""


def data_of(name):
    return (conformance.FOLDER / f"{name}.fern").read_bytes()


@pytest.mark.parametrize("name", conformance.RECIPES)
def test_a_stored_file_decodes_to_its_pixels(name):
    assert conformance.digests_of(data_of(name)) == DIGESTS[name]


def test_decoding_leaves_nothing_for_the_cycle_collector():
    """The `decode` command runs without it. Other tests' threads would leave some here."""
    assert python(CYCLES, env=os.environ | {"PYTHONPATH": TESTS}).strip() == "0"


def test_every_format_has_a_file():
    stored = {each.number for name in DIGESTS for each in formats_in(unpack(data_of(name)))}
    assert stored == set(FORMAT_MODULES)


@pytest.mark.slow
@pytest.mark.extra
def test_the_pixels_are_the_same_with_the_compiler_off():
    settings = {
        "PYTHONPATH": TESTS,
        "NUMBA_DISABLE_JIT": "1",
        "PYTHONWARNINGS": "error::RuntimeWarning",
    }
    found = json.loads(python(DECODE_ALL, 1, env=os.environ | settings))
    assert found == {name: digests[:1] for name, digests in DIGESTS.items()}


@pytest.mark.slow
@pytest.mark.extra
def test_the_pixels_are_the_same_on_a_generic_cpu_and_damage_leaves_no_array_s_bounds():
    """One process does both, so that the decoders are compiled only once more."""
    settings = {"PYTHONPATH": TESTS, "NUMBA_CPU_NAME": "generic", "NUMBA_BOUNDSCHECK": "1"}
    assert json.loads(python(DECODE_ALL + FUZZ, 1, 2, env=os.environ | settings)) == DIGESTS
