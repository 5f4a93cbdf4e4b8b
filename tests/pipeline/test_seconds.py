"""A result's `encode_seconds` are what it alone would take. The clock here counts calls."""

import itertools
import sys
from types import SimpleNamespace

import numba
import pytest

from fernpack.codec.core import stopwatch
from fernpack.pipeline.adapters import codec_for
from fernpack.pipeline.images.picture import Picture
from fernpack.pipeline.images.raster import raster_of
from fernpack.pipeline.images.viewing import Reading
from support import pictures, specs
from support.commands import python

pytestmark = pytest.mark.slow


def encoder_of(spec):
    return codec_for(spec, 1024).encoder(Picture(raster_of(pictures.grey()), Reading()))


@pytest.mark.parametrize("spec", [*specs.PAPER, "quadtree", "auto"])
def test_shared_work_is_charged_to_each_target(spec, monkeypatch):
    encoder_of(spec)("quality=30")
    calls = itertools.count()
    monkeypatch.setattr(stopwatch, "time", SimpleNamespace(perf_counter=calls.__next__))
    sys.setprofile(lambda *_: next(calls))
    try:
        alone, shared = encoder_of(spec)("quality=30").seconds, encoder_of(spec)
        shared("quality=31")
        start, second = next(calls), shared("quality=30").seconds
        spent = next(calls) - start
    finally:
        sys.setprofile(None)
    assert second == pytest.approx(alone, rel=0.15)
    assert spent < second


def test_the_clock_stands_still_while_a_kernel_is_compiled(monkeypatch):
    calls = itertools.count()
    monkeypatch.setattr(stopwatch, "time", SimpleNamespace(perf_counter=calls.__next__))
    kernel = numba.njit(lambda number: number + 1)
    sys.setprofile(lambda *_: next(calls))
    try:
        start = next(calls)
        with stopwatch.Stopwatch().running() as watch:
            kernel(1)
        spent = next(calls) - start
    finally:
        sys.setprofile(None)
    assert watch.seconds < spent / 20


TIMED_LOADING = """
import sys
from fernpack.codec.core import stopwatch
from fernpack.pipeline.adapters import codec_for
from fernpack.pipeline.images.picture import Picture
from fernpack.pipeline.images.raster import raster_of
from fernpack.pipeline.images.viewing import Reading
from fernpack.pipeline.adapters.measuring import measure
from fernpack.pipeline import metrics
from skimage import data

coder, picture = codec_for(sys.argv[1], 1024), Picture(raster_of(data.chelsea()), Reading())
coder.warm_up()
metrics.warm_up()

def listen(event, arguments):
    if event in ("open", "import") and not stopwatch._loading.depth:
        print(event, arguments[0])

sys.addaudithook(listen)
measure(coder, picture, coder.encoder(picture)("quality=50").data)
"""


@pytest.mark.parametrize("spec", ["wavelet", "jpeg2000", "jxl"])
def test_a_first_result_loads_no_file_and_no_module_while_the_clock_runs(spec):
    assert python(TIMED_LOADING, spec) == ""
