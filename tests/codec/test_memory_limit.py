"""Lack of memory is a message that names the size."""

import sys

import pytest

from support.commands import python

DECODE_WITHIN_4_GIB = """
import resource
import numpy as np
from dataclasses import replace
from fernpack import codec
from fernpack.codec.container.packing import pack, unpack

tile = unpack(codec.encode(np.zeros((1024, 1024, 4), np.uint16), lossless=True))
layout = replace(tile.layout, width=32768, height=32768)
data = pack(replace(tile, layout=layout, payloads=list(tile.payloads) * 1024))
resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
try:
    codec.decode(data)
except MemoryError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_picture_that_does_not_fit_in_memory_is_named_by_its_size():
    assert "32768x32768x4 samples, which take 8.0 GiB" in python(DECODE_WITHIN_4_GIB)
