from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw

from fernpack import codec
from fernpack.codec.core import layers
from fernpack.codec.core.depth import EIGHT_BITS
from fernpack.codec.core.jit import kernel
from fernpack.codec.decoding.describing import partition_of
from fernpack.codec.encoders.spec import DECODER
from fernpack.codec.encoders.wavelet.paper_search import search
from fernpack.codec.encoders.wavelet.tuned import trellis
from fernpack.codec.encoders.wavelet.tuned.analysis import pyramids_of
from fernpack.codec.entropy import logistic, range_coder
from fernpack.codec.formats.shared.scales import Scales
from fernpack.codec.formats.shared.wavelet import prediction, pyramid
from fernpack.codec.formats.wavelet_learnt import contexts, network, syntax
from fernpack.codec.formats.wavelet_logistic import context_planes
from fernpack.codec.formats.wavelet_paper import subtrees
from fernpack.pipeline.adapters.jpeg2000 import JPEG2000, jpeg2000_at_ratio
from support import pictures, plain_wavelet
from support.pictures import psnr


def centred(pixels):
    return 16 * pixels.astype(np.int32) - 2048


@pytest.mark.parametrize("shape", [(2, 2), (4, 30), (24, 18)])
def test_lifting_is_the_nine_seven_filter_bank(shape):
    plane = centred(pictures.noise(*shape)) << 6
    low, details = pyramid.analysed(plane)
    assert np.abs(np.array([low, *details]) - plain_wavelet.bands_of(plane)).max() < 40


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (7, 2), (33, 20)])
def test_synthesis_undoes_analysis_to_within_half_a_grey_level(shape):
    plane = centred(pictures.noise(*shape))
    assert np.abs(pyramid.synthesised(pyramid.analysed(plane), shape) - plane).max() < 8


def test_the_decoder_s_own_search_blends_the_nearest_domains():
    low = centred(pictures.grey(120, 120)[::3, ::3])
    predicted = prediction.predicted_details(low, 0)
    places = [(14, 15), (17, 20), (21, 14), (20, 19)]
    plain = np.array([plain_wavelet.lent_details(low, y, x) for y, x in places])
    assert np.abs(plain).max() > 50
    assert np.array([predicted[:, y, x] for y, x in places]) == pytest.approx(
        plain, abs=5, rel=0.03
    )


def test_curvature_is_the_inner_pair_less_the_outer():
    low = centred(pictures.noise(5, 7))
    edged = np.pad(low, ((0, 0), (1, 2)), mode="edge")
    plain = (edged[:, 1:-2] + edged[:, 2:-1] - edged[:, :-3] - edged[:, 3:]) // 4
    assert np.array_equal(context_planes.curvature(low, pyramid.ACROSS), plain)
    assert np.array_equal(context_planes.curvature(low.T.copy(), pyramid.DOWN), plain.T)


@pytest.mark.parametrize("states", [4, 8, 32])
def test_the_trellis_finds_the_cheapest_path(states):
    """With every logit at 0, each decision costs one bit."""
    wanted = np.array([0.4, -2.7, 1.2, 0.0, -4.1, 0.9], np.float32)
    paths, outputs = trellis.new_trellis(states, 0.1, 0.5, 6), np.zeros(8 * layers.BLOCK, np.int32)
    kernel(trellis.start_paths)(paths)
    for count, value in enumerate(wanted):
        kernel(trellis.extend_paths)(paths, count, (value, np.float32(0)), outputs, 0, (0, 0))
    kernel(trellis.trace_back)(paths, 6)
    mean = 2 ** (kernel(syntax.scale_at)(outputs, 0) / 4 - 4)
    stop, more = np.log2([1 + mean, 1 + 1 / mean])
    bits = [1, 3.5, 3.5 + stop, 3.5 + stop + more]
    least, cost = plain_wavelet.cheapest_path(wanted, states, lambda _, size: 0.1 * bits[size])
    assert cost(np.abs(paths.sizes[:, 0])) == pytest.approx(least, rel=1e-5)
    assert (paths.sizes[:, 0] * wanted >= 0).all()


@pytest.mark.parametrize("decoder", DECODER.values)
def test_a_network_s_taps_read_only_what_is_near_and_already_known(decoder):
    for number, taps in enumerate(network.network_of(decoder).taps):
        band, phase = number % 12 // 4, number % 4
        assert np.abs(taps[:, 1:]).max() <= 4
        assert not any(band < slot < 3 for slot in taps[:, 0])
        own = (contexts.PHASES[phase] + taps[taps[:, 0] == band, 1:]) % 2
        assert all(each in contexts.PHASES[:phase].tolist() for each in own.tolist())


def test_learnt_bits_come_back_and_cost_little_more_than_their_entropy():
    random = np.random.default_rng(0)
    features = np.column_stack([np.full(3000, 64), random.integers(-128, 128, 3000)])
    probabilities = 1 / (1 + 2.0 ** -(features @ [-1, 2] / 64))
    bits = (random.random(3000) < probabilities).astype(int).tolist()

    def coded(coder, given):
        weights = logistic.primed_weights([0, 0])
        pairs = zip(features, given, strict=True)
        return [logistic.code_learning(coder, weights, row, 90, bit) for row, bit in pairs]

    coded(writer := range_coder.writer(1000), bits)
    data = range_coder.written(writer)
    assert coded(range_coder.reader(data), [0] * 3000) == bits
    assert 8 * len(data) < 1.05 * -np.log2(np.where(bits, probabilities, 1 - probabilities)).sum()


def test_a_picture_of_one_hue_is_turned_into_one_plane():
    pixels = (pictures.grey()[..., None] * [1, 0.5, 0.1]).astype(np.uint8)
    planes = pyramids_of(pixels, EIGHT_BITS).planes()
    assert planes[1:].std(axis=(1, 2)).max() < 0.04 * planes[0].std()


@pytest.mark.parametrize("kind", [subtrees.SubtreeKind(2, False), subtrees.SubtreeKind(3, True)])
def test_the_subtree_search_finds_what_trying_every_turned_domain_finds(kind):
    low, details = centred(pictures.grey(32, 48)), {}
    for level in range(1, 5):
        bands = np.rint(plain_wavelet.bands_of(low)).astype(np.int32)
        low, details[level] = bands[0], bands[1:]

    top_level = kind.level - kind.is_pruned

    def subtree(top, row, column, side):
        return [
            np.roll(details[top - finer], (-row << finer, -column << finer), (1, 2))[
                :, : side << finer, : side << finer
            ]
            / 16
            for finer in range(top_level)
        ]

    side = 1 + kind.is_pruned
    wanted, errors = subtree(top_level, side, 2 * side, side), []
    for place in np.ndindex(details[top_level + 1].shape[1:]):
        turned = subtree(top_level + 1, *place, side)
        for turn in range(8):
            errors += [
                sum(((a - scale / 8 * b) ** 2).sum() for a, b in zip(wanted, turned, strict=True))
                for scale in range(-4, 5)
            ]
            turned = [
                each[[1, 0, 2]].swapaxes(1, 2) if turn % 2 else each[:, ::-1] for each in turned
            ]
    node = np.array([details[kind.level].shape[2] + 2])
    assert search(kind, node, details, Scales(64, 4)).errors == pytest.approx(min(errors), 1e-4)


@pytest.mark.parametrize("spec", ["wavelet", "wavelet:effort=fast", "wavelet:effort=best"])
@pytest.mark.parametrize("pixels", [pictures.colour(), pictures.noise(64, 64)])
def test_fifty_decibels_can_be_reached(spec, pixels):
    assert 50 <= psnr(pixels, codec.decode(codec.encode(pixels, spec, psnr=50))) <= 50.15


@pytest.mark.parametrize("ratio", [10, 40])
def test_it_is_well_above_jpeg_2000_and_a_dearer_decoder_helps(ratio):
    pixels = pictures.grey(256, 256)
    rival = jpeg2000_at_ratio(pixels, ratio)
    best, usual, fast = (
        psnr(pixels, codec.decode(codec.encode(pixels, spec, bpp=8 * len(rival) / pixels.size)))
        for spec in ("wavelet:decoder=best", "wavelet", "wavelet:decoder=fast")
    )
    assert best - 0.2 > usual > fast > psnr(pixels, JPEG2000.decode(rival, 1)) + 0.5


@pytest.mark.parametrize("spec", ["wavelet", "wavelet:preset=paper", "dct"])
def test_the_partition_is_finer_where_the_detail_is(spec):
    pixels = np.hstack([np.full((128, 128), 90, np.uint8), pictures.noise(128, 128)])
    numbers = partition_of(codec.encode(pixels, spec, quality=60))
    assert len(np.unique(numbers[:, 32:64])) < len(np.unique(numbers[:, 192:224]))


def test_auto_takes_regions_for_a_grainy_drawing_and_wavelets_for_texture():
    drawing = Image.new("L", (256, 256), 240)
    ImageDraw.Draw(drawing).polygon([(20, 30), (230, 70), (150, 240), (120, 100)], 30)
    grainy = np.asarray(drawing.reduce(2)) + pictures.noise(128, 128) // 32
    pixels = np.hstack([grainy, pictures.noise(128, 128) // 2])
    chosen, plain = (codec.encode(pixels, spec, bpp=0.8, tile=128) for spec in ("auto", "wavelet"))
    assert codec.info(chosen).methods == {"region": 1, "wavelet": 1}
    assert psnr(pixels, codec.decode(chosen)) > psnr(pixels, codec.decode(plain))
    assert chosen == codec.encode(pixels, bpp=0.8, tile=128)
    for spec in ("auto:decoder=fast", "auto:tune=perceptual"):
        assert codec.info(codec.encode(pixels, spec, bpp=0.8, tile=128)).methods == {"wavelet": 2}


def test_each_tuning_wins_by_its_own_metric():
    pixels = pictures.colour(192, 192)
    specs = "wavelet:tune=psnr", "wavelet:tune=perceptual"
    plain, tuned = (len(codec.encode(pixels, spec, ssimulacra2=70)) for spec in specs)
    assert tuned < 0.95 * plain
    plain, tuned = (len(codec.encode(pixels, spec, psnr=34)) for spec in specs)
    assert plain < 0.95 * tuned


@pytest.mark.parametrize(("target", "tune"), [("ssimulacra2", "perceptual"), ("psnr", "psnr")])
def test_the_tuning_follows_the_target_unless_it_is_given(target, tune):
    pixels, aim = pictures.colour(), {target: 40}
    assert codec.encode(pixels, **aim) == codec.encode(pixels, f"auto:tune={tune}", **aim)


@pytest.mark.parametrize("decoder", DECODER.values)
@pytest.mark.parametrize("bands", [1, 3, 5])
def test_every_decoder_and_tuning_takes_deep_samples(decoder, bands):
    pixels = pictures.deep(47, 50, bands, 16)
    data = codec.encode(pixels, f"wavelet:decoder={decoder},tune=perceptual", psnr=45)
    assert 45 <= psnr(pixels, codec.decode(data), 65535) < 45.5


def test_the_weights_of_the_best_decoder_are_under_500_kb():
    folder = Path(network.__file__).parent
    assert sum((folder / f"{name}.npz").stat().st_size for name in ("best", "filter")) < 500_000
