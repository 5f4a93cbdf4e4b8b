"""Floats and 32-bit integers within a bound, and gaps under any target."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from fernpack import codec
from fernpack.codec.container.packing import unpack
from fernpack.codec.core.gaps import rounded_within
from fernpack.codec.entropy.varint import FieldReader
from fernpack.codec.mapping.grid import SampleGrid, from_grid, grid_parameters
from fernpack.codec.mapping.parts import PartKind, read_part
from support import fields, pictures

TYPES = st.sampled_from(["float16", "float32", "float64", "int32", "uint32"])
BOUNDS = st.floats(0, exclude_min=True, allow_infinity=False) | st.floats(-9, 4).map(
    lambda power: 10**power
)
ANY_SAMPLES = TYPES.flatmap(
    lambda dtype: arrays.arrays(dtype, arrays.array_shapes(min_dims=2, max_dims=3, max_side=7))
)


def check_bound(decoded, field, bound, *nodata):
    """Check it in exact arithmetic where it is closest, and then as a user would."""
    assert fields.error_of(decoded, field, *nodata) <= bound
    valid = ~fields.gaps_of(field, *nodata)
    new, old = decoded[valid], field[valid]
    for place in np.argsort(np.abs(new.astype(float) - old))[-3:]:
        assert abs(Fraction(new[place].item()) - Fraction(old[place].item())) <= bound


def kinds_in(data):
    container = unpack(data)
    return {read_part(each, container.layout.depth).kind for each in container.payloads}


@settings(max_examples=150)
@given(ANY_SAMPLES, BOUNDS, st.booleans())
def test_any_samples_keep_any_bound(samples, bound, has_nodata):
    nodata = [samples.flat[0].item()] * has_nodata
    decoded = codec.decode(codec.encode(samples, max_error=bound, nodata=nodata))
    check_bound(decoded, samples, bound, *nodata)
    check_bound(rounded_within(samples, bound, nodata), samples, bound, *nodata)


@settings(max_examples=120)
@given(
    TYPES,
    st.sampled_from([fields.smooth, fields.rough]),
    st.sampled_from([None, 1, 3]),
    st.tuples(st.integers(-12, 9), st.sampled_from([0, -280, 1e5])),
    st.floats(-9, 1),
    st.sampled_from([None, np.nan, -np.inf, fields.NETCDF_FILL]),
)
@np.errstate(all="ignore")
def test_fields_keep_their_bound_at_any_scale(dtype, make, planes, scaling, power, outlier):
    scale, shift = 10.0 ** scaling[0], scaling[1]
    field = (make(18, 21, planes, float) + shift) * scale
    field = (field if outlier is None else fields.with_gaps(field, outlier)).astype(dtype)
    bound = 60 * scale * 10**power
    decoded = codec.decode(codec.encode(field, max_error=bound, tile=16 + 16 * (planes != 1)))
    check_bound(decoded, field, bound)
    if field.dtype.kind == "f":
        assert not (np.abs(decoded - field).astype(float) > bound).any()


@given(TYPES, st.integers(0, 2**32), st.sampled_from([2, 50, 10_000]))
def test_lossless_keeps_every_bit_pattern(dtype, seed, distinct):
    random = np.random.default_rng(seed)
    patterns = np.frombuffer(random.bytes(8 * distinct), dtype)
    samples = random.choice(np.append(patterns, np.array([0.0, -0.0], dtype)), (20, 19, 2))
    decoded = codec.decode(codec.encode(samples, lossless=True, tile=16))
    assert (decoded.dtype, decoded.tobytes()) == (samples.dtype, samples.tobytes())


@given(
    st.sampled_from([(0,), (255,), (100,), (100, 101), (254, 255, 0)]),
    st.integers(0, 9) | st.just(300),
    st.integers(0, 2**32),
)
def test_bytes_beside_a_no_data_value_keep_their_bound_and_never_become_it(nodata, bound, seed):
    noise = np.random.default_rng(seed).integers(-6, 7, (12, 14))
    band = (noise + nodata[0]).clip(0, 255).astype(np.uint8)
    data = codec.encode(band, max_error=bound, nodata=nodata)
    check_bound(codec.decode(data), band, bound, *nodata)


@pytest.mark.parametrize("dtype", ["float16", "int32"])
def test_a_no_data_value_among_the_valid_ones_is_never_decoded_for_one(dtype):
    field = (fields.rough() - 280).astype(dtype)
    nodata = 0 if dtype == "int32" else 16
    check_bound(codec.decode(codec.encode(field, max_error=3, nodata=nodata)), field, 3, nodata)


@pytest.mark.parametrize("dtype", ["int32", "uint32", "float16"])
def test_no_sample_is_clamped_to_a_no_data_value_at_the_end_of_its_type(dtype):
    top = (np.finfo if dtype == "float16" else np.iinfo)(dtype).max.real
    field = (float(top) - 32 * np.arange(1, 201)).astype(dtype).reshape(1, -1)
    for bound in range(1000, 5000, 333):
        data = codec.encode(field, max_error=bound, nodata=top)
        check_bound(codec.decode(data), field, bound, top)


@pytest.mark.parametrize("fill", [-99, 9999])
def test_an_undeclared_fill_value_that_stands_apart_is_exact(fill):
    field = fields.with_gaps(fields.rough() - 280, fill)
    check_bound(codec.decode(codec.encode(field, max_error=0.1)), field, 0.1, fill)


@pytest.mark.parametrize("target", [{"psnr": 32}, {"bpp": 1}, {"quality": 30}])
def test_the_valid_samples_are_coded_to_a_lossy_target(target):
    dark = np.maximum(pictures.colour(), 91) - 90  # Many of these decode to 0 at first.
    scene = fields.with_gaps(dark, 0)
    data = codec.encode(scene, nodata=0, tile=64, **target)
    decoded, valid = codec.decode(data), scene != 0
    assert fields.error_of(decoded, scene, 0) > 3
    assert 8 * len(data) <= target.get("bpp", 3) * 96 * 112
    if "psnr" in target:
        psnr = 10 * np.log10(255**2 / np.mean((decoded[valid] - scene[valid].astype(float)) ** 2))
        assert 32 <= psnr < 32.5


@pytest.mark.parametrize("outlier", [np.nan, fields.NETCDF_FILL])
@pytest.mark.parametrize("make", [fields.smooth, fields.rough])
def test_gaps_and_undeclared_outliers_cost_little(make, outlier):
    field = make(96, 112)
    whole, holed = (
        len(codec.encode(each, max_error=0.05))
        for each in (field, fields.with_gaps(field, outlier))
    )
    assert holed < 1.4 * whole


def test_each_kind_of_data_gets_the_mapping_that_suits_it():
    smooth, rough = (codec.encode(each(), max_error=0.1) for each in (fields.smooth, fields.rough))
    assert [codec.info(each).methods for each in (smooth, rough)] == [{"wavelet": 1}, {"exact": 1}]
    packed = fields.rough().round(0) * np.float32(0.37)
    assert kinds_in(codec.encode(packed, max_error=1e-5)) == {PartKind.LEVELS}
    assert kinds_in(codec.encode(fields.rough(), max_error=1e-9)) == {PartKind.ORDINALS}
    assert kinds_in(codec.encode(fields.rough(), max_error=1e-4)) == {PartKind.GRID}


def test_a_field_that_is_never_negative_stays_so():
    rain = np.maximum(fields.smooth() - 285, 0) ** 2 + fields.smooth() * np.float32(1e-4)
    assert codec.decode(codec.encode(rain, max_error=2)).min() >= 0


def test_corrections_may_lie_any_distance_apart():
    corrections = np.zeros((1, 1500, 1500), np.int32)
    corrections[0, 0, 3], corrections[0, -1, -1] = 2, 5
    parameters = grid_parameters(
        SampleGrid(1.0, np.zeros(1), np.zeros(1, int), 1), corrections, np.zeros(0)
    )
    decoded = from_grid(FieldReader(parameters), np.zeros_like(corrections), np.dtype(np.int32))
    assert np.array_equal(decoded, corrections)


def test_crops_zooms_and_alpha_mix_no_gap_with_a_measurement():
    field = fields.with_gaps(fields.rough(planes=2), -9999)
    data = codec.encode(field, max_error=0.5, nodata=-9999, tile=18, alpha=True)
    whole, facts = codec.decode(data), codec.info(data)
    assert np.array_equal(whole[..., 1], field[..., 1])
    assert np.array_equal(codec.decode(data, crop=(5, 9, 30, 20)), whole[9:29, 5:35])
    assert np.array_equal(codec.decode(data, scale=2)[1::2, ::2], whole)
    for factor in (2, 4):
        assert np.array_equal(codec.decode(data, reduce=factor), whole[::factor, ::factor])
    assert (facts.dtype, facts.bit_depth, facts.nodata) == ("float32", 32, [-9999])
    assert sum(facts.bits.values()) == 8 * len(data)


def test_samples_of_either_byte_order_give_the_same_file():
    field = fields.rough()
    assert codec.encode(field.astype(">f4"), max_error=0.1) == codec.encode(field, max_error=0.1)


def test_a_fraction_bounds_integers_by_its_whole_part():
    assert codec.encode(pictures.grey(), max_error=2.9) == codec.encode(
        pictures.grey(), max_error=2
    )


@pytest.mark.parametrize("target", [{}, {"psnr": 40}, {"bpp": 2}, {"ratio": 9}, {"quality": 50}])
def test_other_targets_are_refused_with_the_one_to_use(target):
    with pytest.raises(codec.TargetError, match=r"float32 samples .* give max_error"):
        codec.encode(fields.smooth(), **target)


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        (pictures.grey(), {"nodata": -1}, "no 8-bit sample can have the no-data value -1"),
        (pictures.grey(), {"nodata": np.nan}, "no-data value nan"),
        (pictures.grey(), {"nodata": range(17)}, "at most 16"),
        (pictures.grey(), {"nodata": 0, "mask": pictures.labels()}, "mask does not go with"),
        (fields.smooth(), {"nodata": 1e39}, "no float32 sample"),
        (fields.smooth(), {"bits": 12}, "bits applies to 8-bit and 16-bit integers"),
        (fields.smooth(), {"spec": "region"}, "not 1 float32 channels; these take any"),
        (fields.smooth(dtype=np.int64), {}, "not int64"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(samples, options, message):
    with pytest.raises(ValueError, match=message):
        codec.encode(samples, max_error=1, **options)
