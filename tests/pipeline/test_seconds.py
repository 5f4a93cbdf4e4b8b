"""A result's `encode_seconds` are what it alone would take. The clock here counts calls."""

import itertools
import sys
from types import SimpleNamespace

import pytest

from fernpack.codec.core import stopwatch
from fernpack.pipeline.adapters import codec_for
from fernpack.pipeline.images.picture import Picture
from fernpack.pipeline.images.raster import raster_of
from fernpack.pipeline.images.viewing import Reading
from support import pictures, specs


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
