import tracemalloc
import zlib

import numpy as np
import pytest

from fernpack import codec
from fernpack.codec.container.packing import Container, pack, unpack
from support import pictures
from support.commands import python


@pytest.fixture(scope="module")
def data():
    return codec.encode(pictures.colour(), "quadtree", quality=40, tile=32)


def resealed(body):
    return body + zlib.crc32(body).to_bytes(4, "little")


def test_every_truncation_and_extension_is_refused(data):
    for damaged in [*(data[:length] for length in range(len(data))), data + b"\0", data + data]:
        with pytest.raises(codec.DecodeError):
            codec.decode(damaged)


def test_every_altered_byte_is_refused(data):
    for place in range(len(data)):
        with pytest.raises(codec.DecodeError):
            codec.decode(
                data[:place] + bytes([data[place] ^ (1 << (place % 8))]) + data[place + 1 :]
            )


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (b"\x89PNG\r\n\x1a\n" + bytes(40), "not a .fern file"),
        (resealed(b"FERN\x04\x01\x08\x01\x01\x00\x02"), "version 4, newer"),
        (resealed(b"FERN\x01\x04\x08\x01\x01\x00\x02"), "4 channels"),
        (resealed(b"FERN\x01\x01\x10\x01\x01\x00\x02"), "16 bits"),
        (resealed(b"FERN\x01\x01\x08\x01\x01\x00\xee"), "format 238"),
        (resealed(b"FERN\x01\x01\x08\x00\x01\x00\x02"), "no pixels"),
        (resealed(b"FERN\x01\x01\x08\xff\xff\x7f\xff\xff\x7f\x80\x08\x00"), "limit is .* pixels"),
        (resealed(b"FERN\x01\x01\x08\x80\x80\x01\x80\x80\x01\x10\x00"), "tiles; the limit"),
        (resealed(b"FERN\x01\x01\x08\x80\x80\x01\x80\x80\x01\x00\x02"), "tile's side"),
    ],
)
def test_a_foreign_or_impossible_header_is_refused_by_its_cause(file, message):
    for read in (codec.decode, codec.info):
        with pytest.raises(codec.DecodeError, match=message):
            read(file)


def test_one_tile_costs_sixteen_bytes_of_container():
    data = codec.encode(pictures.grey(256, 256), "quadtree:effort=fast")
    assert len(data) - len(unpack(data).payloads[0]) == 16
    assert pack(unpack(data)) == data


def peak_bytes_of(work, *arguments):
    tracemalloc.start()
    try:
        work(*arguments)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_packing_and_unpacking_each_copy_a_file_only_once(data):
    layout = unpack(data).layout
    container = Container(layout, 0, [bytes(1 << 20)] * layout.tile_count)
    file = pack(container)
    assert peak_bytes_of(pack, container) < 1.5 * len(file)
    assert peak_bytes_of(unpack, file) < 1.5 * len(file)


@pytest.mark.parametrize(
    "crop",
    [
        (0, 0, 112, 96),
        (31, 30, 2, 5),
        (32, 32, 32, 32),
        (45, 3, 60, 1),
        (111, 95, 1, 1),
        (23, 39, 1, 1),
    ],
)
@pytest.mark.parametrize("scale", [1, 2])
def test_a_crop_is_that_part_of_the_whole(data, crop, scale):
    x, y, width, height = (value * scale for value in crop)
    whole = codec.decode(data, scale=scale)
    assert np.array_equal(
        codec.decode(data, crop=crop, scale=scale), whole[y : y + height, x : x + width]
    )


def test_a_crop_reads_only_the_tiles_that_it_needs(data):
    container = unpack(data)
    gutted = pack(
        Container(container.layout, container.seam_limit, [container.payloads[0]] + [b""] * 11)
    )
    assert np.array_equal(codec.decode(gutted, crop=(2, 2, 16, 16)), codec.decode(data)[2:18, 2:18])


@pytest.mark.parametrize(
    "options",
    [
        {"crop": (100, 0, 13, 1)},
        {"crop": (-1, 0, 5, 5)},
        {"crop": (0, 0, 0, 5)},
        {"crop": (1, 2, 3)},
        {"scale": 3},
    ],
)
def test_a_wrong_crop_or_scale_is_refused(data, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        codec.decode(data, **options)


def test_importing_the_codec_imports_neither_dask_nor_zarr():
    loaded = python("import sys, fernpack.codec; print(*sys.modules)").split()
    assert not {"dask", "distributed", "zarr", "fernpack.pipeline"} & set(loaded)
