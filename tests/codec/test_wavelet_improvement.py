"""`improve=local` in the wavelet coder: its two kinds of feedback, and what it gains."""

from pathlib import Path

import numpy as np
import pytest

from fernpack import codec
from fernpack.codec.core.depth import EIGHT_BITS
from fernpack.codec.core.jit import kernel
from fernpack.codec.core.layers import BLOCK, in_words
from fernpack.codec.encoders.wavelet.tuned import drafting
from fernpack.codec.encoders.wavelet.tuned.analysis import correlations_of, pyramids_of
from fernpack.codec.encoders.wavelet.tuned.improve import feedback, rate_gradient
from fernpack.codec.formats.wavelet_learnt import network, synthesis
from fernpack.codec.formats.wavelet_learnt.header import Header
from support import pictures
from support.pictures import psnr

pytestmark = pytest.mark.slow

SIDE, AMPLITUDE = 128, 1 << 18


@kernel
def synthesise(low, details, scratch, plane):
    synthesis.synthesise(low, details, 0b111, scratch, plane)


@kernel
def run_backwards(weights, which, blocks, backward):
    rate_gradient._run_backwards(weights, which, blocks, backward)


def basis_function(level, band):
    """Return what the decoder makes of one coefficient in the middle of a band, and its place."""
    side = SIDE >> (level + 1)
    low, details = np.zeros((side, side), np.int32), np.zeros((3, side, side), np.int32)
    details[band, side // 2, side // 2] = AMPLITUDE
    while len(low) < SIDE:
        plane = np.empty((2 * len(low), 2 * len(low)), np.int32)
        synthesise(low, details, np.zeros(synthesis.scratch_words(len(low)), np.int32), plane)
        low, details = plane, np.zeros((3, *plane.shape), np.int32)
    return low / AMPLITUDE, (band, side // 2, side // 2)


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("band", range(3))
def test_energies_and_correlations_are_those_of_the_decoder_s_basis_functions(level, band):
    function, place = basis_function(level, band)
    assert np.square(function).sum() == pytest.approx(feedback.basis_energies(level)[band], 0.01)
    plane = pictures.noise(SIDE, SIDE).astype(np.float32) - 128
    found = correlations_of(plane[None])[level][0][place]
    assert found == pytest.approx((plane * function).sum(), rel=0.01, abs=0.2)


@pytest.mark.parametrize("decoder", ["fast", "normal"])
def test_derivatives_pass_back_through_the_network_as_they_do_in_floats(decoder):
    random, which = np.random.default_rng(0), 5
    with np.load(Path(network.__file__).with_name(f"{decoder}.npz")) as arrays:
        weights = [arrays["first"][which], *arrays["middle"], arrays["last"]]
    backward = rate_gradient._backward_for(decoder)
    by_outputs = random.integers(-2000, 2000, (network.OUTPUTS, BLOCK))
    is_active = random.integers(2, size=(len(weights) - 1, len(weights[0]), BLOCK))

    def words_of(values):
        return in_words(values.reshape(-1, 2, BLOCK).swapaxes(1, 2)).reshape(-1)

    backward.derivatives[: by_outputs.size // 2] = words_of(by_outputs)
    backward.activations[:] = [words_of(layer) for layer in is_active]
    blocks = network.workings_for(network.network_of(decoder)).blocks
    run_backwards(network.network_of(decoder), which, blocks, backward)

    expected = weights[-1].T @ by_outputs / 256
    for layer, active in zip(weights[-2::-1], is_active[::-1], strict=True):
        expected = layer.T @ (expected * active) / 256
    found = backward.sums[: expected.size].reshape(expected.shape)
    assert np.abs(found - expected).max() < 0.01 * np.abs(expected).max()


def log_error_over_plain(aim_share, toll_share):
    """Compare the error after three rounds with that of a plain draft of the same length."""
    group = pyramids_of(pictures.colour(192, 192), EIGHT_BITS)
    header, rounds = Header("normal", 8, True, 0, b""), []
    while not rounds or len(rounds[-1].stream) > 5000:
        header = header._replace(step_code=header.step_code + 16)
        rounds.append(drafting.draft_of(header, group))
    state = feedback.Feedback(header, group)
    for _ in range(3):
        draft = state.draft(drafting.TUNING._replace(surcharge=0.1), aim_share, toll_share)
    sizes, errors = np.log(
        [
            (len(each.stream), np.square(each.planes - group.planes()).mean())
            for each in (*rounds[-2:], draft)
        ]
    ).T
    return errors[2] - errors[1] - (sizes[2] - sizes[1]) * np.diff(errors)[0] / np.diff(sizes)[0]


@pytest.mark.parametrize("shares", [(0.5, 0), (0, 0.5)])
def test_each_kind_of_feedback_alone_lowers_the_error_at_equal_length(shares):
    assert log_error_over_plain(*shares) < log_error_over_plain(0, 0) - 0.002


@pytest.mark.parametrize("spec", ["wavelet:decoder=normal", "auto:decoder=fast"])
def test_it_keeps_a_size_target_and_gives_a_better_picture(spec):
    pixels = pictures.colour(192, 192)
    plain, better = (
        codec.encode(pixels, f"{spec},improve={how}", bpp=1) for how in ("none", "local")
    )
    assert 0.98 * 4608 <= len(better) <= 4608
    assert psnr(pixels, codec.decode(better)) > psnr(pixels, codec.decode(plain)) + 0.05


@pytest.mark.parametrize(
    "pixels",
    [
        pictures.grey(1, 1),
        pictures.colour(3, 70),
        pictures.screen(),
        pictures.deep(40, 40, bands=10),
        np.full((40, 40), 7, np.uint8),
    ],
)
def test_at_a_fixed_quality_it_is_never_longer_and_never_worse(pixels):
    plain, better = (
        codec.encode(pixels, f"wavelet:improve={how}", quality=60) for how in ("none", "local")
    )
    errors = [
        np.square(codec.decode(each) - pixels.astype(float)).sum() for each in (plain, better)
    ]
    assert len(better) <= len(plain)
    assert errors[1] <= errors[0]
