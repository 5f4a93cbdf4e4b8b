import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import fft

from fernpack import codec
from fernpack.codec.container.packing import Container, pack, unpack
from fernpack.codec.core.jit import kernel
from fernpack.codec.core.samples import to_planes
from fernpack.codec.encoders.dct import search
from fernpack.codec.entropy.varint import FieldReader, sections
from fernpack.codec.formats.dct import masks, model, transform
from fernpack.codec.formats.dct.shapes import Shape
from fernpack.codec.formats.dct.syntax import Setup
from fernpack.codec.formats.shared.scales import Scales
from fernpack.codec.formats.shared.spatial.edge_maps import MODELS
from support import pictures
from support.pictures import psnr

SPECS = ["dct", "dct:preset=paper"]
forward, backward = kernel(transform.transform), kernel(transform.restore)


def plain_spectrum(samples, inside, side):
    """NaN where the segment has no coefficient."""
    columns = [
        fft.dct(column[chosen] - samples[inside].mean(), norm="ortho")
        for column, chosen in zip(samples.T, inside.T, strict=True)
        if chosen.any()
    ]
    spectrum = np.full((64, 64), np.nan)
    for v in range(max(map(len, columns))):
        row = [column[v] for column in columns if len(column) > v]
        spectrum[v, : len(row)] = fft.dct(row, norm="ortho")
    spectrum[0, 0] = 0
    return spectrum[:side, :side]


def spectrum_of(samples, inside):
    spectrum = np.empty((8, 8), np.int32)
    forward(transform.new_dct_workspace(), samples, inside, spectrum)
    return spectrum


@given(arrays(bool, (8, 8)).filter(np.any))
def test_the_transform_is_columns_then_rows_and_comes_back(inside):
    samples = to_planes(pictures.noise(8, 8))[0]
    spectrum, values = spectrum_of(samples, inside), np.zeros((8, 8), np.int32)
    assert np.abs(spectrum - np.nan_to_num(plain_spectrum(samples, inside, 8))).max() < 4
    backward(transform.new_dct_workspace(), spectrum, inside, values)
    assert np.abs(values - (samples - samples[inside].mean()))[inside].max() < 5


def test_the_isometries_of_a_spectrum_are_those_of_its_block():
    block = pictures.noise(8, 8).astype(float)
    spectrum = fft.dctn(block)
    for isometry in range(8):
        turned = (block.T if isometry & 4 else block)[
            :: 1 - (isometry & 2), :: 1 - 2 * (isometry & 1)
        ]
        sources = (model.source_of(isometry, v, u) for v, u in np.ndindex(8, 8))
        ours = [sign * spectrum[row, column] for row, column, sign in sources]
        assert ours == pytest.approx(fft.dctn(turned).ravel())


def test_the_search_matches_boundary_to_boundary_and_finds_the_least_error():
    y, x = np.indices((24, 28))
    plane, inside = to_planes(pictures.grey(24, 28))[0], (x - 14) ** 2 + (y - 12) ** 2 < 130
    setup = Setup(4, 4, 4, 1024, Scales(step=64, most=4))
    pools = setup.pools(Shape(inside), 4)
    found = search.search(plane, inside, 4, pools, setup.scales)

    def segment(x, y, side):
        return (each[max(y, 0) : y + side, max(x, 0) : x + side] for each in (plane / 16, inside))

    for block in (2, 8, 17, 24, 33):
        samples, shape = segment(block % 7 * 4, block // 7 * 4, 4)
        wanted, errors = plain_spectrum(samples, shape, 4), []
        for corner in pools.corners[pools.firsts[block] :][: pools.counts[block]]:
            values, domain_shape = segment(*corner, 8)
            assert (domain_shape.sum() == 64) == shape.all()
            domain = np.nan_to_num(plain_spectrum(values, domain_shape, 4)) / 2
            signs = (-1) ** np.arange(4)
            turns = [
                a * b * c
                for a in (domain, domain.T)
                for b in (1, signs)
                for c in (1, signs[:, None])
            ]
            errors += [
                np.nansum((wanted - s / 4 * turn) ** 2) for turn in turns for s in range(-4, 5)
            ]
        assert found.errors[block] == pytest.approx(min(errors), rel=0.03, abs=1)


@given(arrays(np.uint8, st.tuples(st.integers(1, 70), st.integers(1, 12))))
def test_any_mask_comes_back(labels):
    assert np.array_equal(
        masks.read_mask(masks.write_mask(labels, MODELS[-1]), *labels.shape[::-1]), labels
    )


@pytest.mark.parametrize("spec", [*SPECS, "auto"])
@pytest.mark.parametrize("tile", [1024, 48])
@pytest.mark.parametrize("label", [0, 7, 255])
def test_an_object_does_not_change_when_every_pixel_outside_it_does(spec, tile, label):
    pixels, labels = pictures.colour(), pictures.labels()
    changed = np.where(labels[..., None] == label, pixels, pictures.noise(*pixels.shape))
    one, other = (
        codec.encode(each, spec, quality=70, mask=labels, tile=tile) for each in (pixels, changed)
    )
    alone = codec.decode(one, label=label)
    assert np.array_equal(alone, codec.decode(other, label=label))
    assert np.array_equal(alone[..., 3], 255 * (labels == label))
    assert np.array_equal(alone[labels == label][:, :3], codec.decode(one)[labels == label])
    assert not alone[labels != label].any()
    assert psnr(alone[labels == label][:, :3], pixels[labels == label]) > 18


def test_an_object_needs_no_other_s_bytes():
    data = codec.encode(pictures.grey(), "dct", mask=pictures.labels())
    container = unpack(data)
    mask, rest = FieldReader(container.payloads[0][1:]).sections(2, "mask")
    objects = FieldReader(rest).sections(3, "object")
    payload = container.payloads[0][:1] + sections([mask, sections([b"", objects[1], b"\xff"])])
    gutted = pack(Container(container.layout, 0, [payload]))
    assert np.array_equal(codec.decode(gutted, label=7), codec.decode(data, label=7))
    assert codec.decode(data, label=7, scale=2, crop=(1, 2, 30, 20)).shape == (40, 60, 2)
    facts = codec.info(data)
    assert (facts.labels, facts.bits["mask"]) == ([0, 7, 255], 8 * len(mask))


@pytest.mark.parametrize("spec", SPECS)
def test_256_objects_of_single_pixels_and_lines_all_code(spec):
    labels = np.arange(256, dtype=np.uint8).reshape(16, 16).repeat(3, axis=1)
    labels[:, ::3] = labels[::-1, ::3]
    pixels = pictures.grey(16, 48)
    data = codec.encode(pixels, spec, quality=90, mask=labels)
    assert codec.info(data).labels == list(range(256))
    assert psnr(pixels, codec.decode(data)) > 25


def test_a_size_target_counts_the_mask():
    size = len(codec.encode(pictures.colour(), "dct", bpp=1, mask=pictures.labels() > 0))
    assert 0.98 <= size / (96 * 112 / 8) <= 1


@pytest.mark.parametrize(
    ("spec", "mask", "cause"),
    [
        ("dct", np.zeros((112, 96), int), "the mask is 96x112, but the picture is 112x96"),
        ("dct", np.full((96, 112), 256), "0 to 255"),
        ("dct", np.zeros((96, 112)), "whole numbers"),
        ("region", pictures.labels(), "takes no mask; use dct or auto"),
    ],
)
def test_a_wrong_mask_is_refused(spec, mask, cause):
    with pytest.raises(ValueError, match=cause):
        codec.encode(pictures.grey(), spec, mask=mask)


def test_an_object_that_is_not_there_is_refused():
    with pytest.raises(ValueError, match="the labels are 0, 7, 255"):
        codec.decode(codec.encode(pictures.grey(), mask=pictures.labels()), label=1)
    with pytest.raises(ValueError, match="no mask"):
        codec.decode(codec.encode(pictures.grey(), "dct"), label=0)
