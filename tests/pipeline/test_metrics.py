import numpy as np
import pytest
from scipy.signal import convolve2d
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from fernpack.codec.container.layout import Layout
from fernpack.pipeline.metrics import metrics_from, window_sums
from support import pictures


def degraded(pixels):
    return np.clip(pixels // 24 * 24 + pictures.noise(*pixels.shape) // 12.0, 0, 255).astype(
        np.uint8
    )


def measured(a, b, side=4096):
    layout = Layout(a.shape[1], a.shape[0], np.atleast_3d(a).shape[2], side)
    windows = map(layout.window, range(layout.tile_count))
    return metrics_from(
        [
            window_sums(layout, each, lambda w: a[w.slices], lambda w: b[w.slices])
            for each in windows
        ]
    )


def plain_ms_ssim(a, b):
    taps = np.exp(-(np.arange(-5, 6) ** 2) / 4.5)
    window, result = np.outer(taps, taps) / taps.sum() ** 2, 1
    for scale, weight in enumerate([0.0448, 0.2856, 0.3001, 0.2363, 0.1333]):
        mean_a, mean_b, aa, bb, ab = (
            convolve2d(x, window, "valid") for x in (a, b, a * a, b * b, a * b)
        )
        index = (2 * (ab - mean_a * mean_b) + 58.5225) / (aa - mean_a**2 + bb - mean_b**2 + 58.5225)
        if scale == 4:
            index *= (2 * mean_a * mean_b + 6.5025) / (mean_a**2 + mean_b**2 + 6.5025)
        result *= index.mean() ** weight
        a, b = (convolve2d(x, np.full((2, 2), 0.25), boundary="symm")[1::2, 1::2] for x in (a, b))
    return result


@pytest.mark.parametrize("a", [pictures.grey(161, 203), pictures.colour(190, 177)])
def test_the_metrics_match_independent_ones(a):
    b = degraded(a)
    ours = measured(a, b)
    luma_a, luma_b = (x @ [0.299, 0.587, 0.114] if a.ndim == 3 else x for x in (a, b))
    channels = zip(
        *(np.atleast_3d(x).transpose(2, 0, 1).astype(float) for x in (a, b)), strict=True
    )
    ssim = structural_similarity(
        a,
        b,
        gaussian_weights=True,
        use_sample_covariance=False,
        channel_axis=2 if a.ndim == 3 else None,
    )
    assert ours["psnr"] == pytest.approx(peak_signal_noise_ratio(a, b))
    assert ours["psnr_y"] == pytest.approx(peak_signal_noise_ratio(luma_a, luma_b, data_range=255))
    assert ours["ssim"] == pytest.approx(ssim, abs=2e-5)
    assert ours["ms_ssim"] == pytest.approx(
        np.mean([plain_ms_ssim(*pair) for pair in channels]), abs=2e-5
    )


def test_measuring_window_by_window_gives_the_whole_picture_s_metrics():
    a = pictures.colour(341, 330)
    assert measured(a, degraded(a), side=64) == pytest.approx(measured(a, degraded(a)), abs=1e-9)


def test_equal_pictures_are_perfect():
    a = pictures.colour(170, 170)
    assert measured(a, a) == {
        "psnr": np.inf,
        "psnr_y": np.inf,
        "ssim": 1,
        "ms_ssim": 1,
        "max_error": 0,
    }


@pytest.mark.parametrize(
    ("side", "undefined"), [(160, ["ms_ssim"]), (10, ["ssim", "ms_ssim"]), (1, ["ssim", "ms_ssim"])]
)
def test_a_picture_too_small_for_a_metric_has_no_value(side, undefined):
    a = pictures.grey(side, 200)
    assert [
        name for name, value in measured(a, degraded(a)).items() if np.isnan(value)
    ] == undefined


def test_black_against_white_is_the_worst():
    ours = measured(np.zeros((300, 300), np.uint8), np.full((300, 300), 255, np.uint8))
    assert ours["psnr"] == 0
    assert ours["ssim"] < 0.001
