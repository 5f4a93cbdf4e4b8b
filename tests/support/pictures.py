"""Pictures to test on: parts of scikit-image's photographs, and awkward synthetic ones."""

from functools import cache

import numpy as np
from PIL import Image, ImageDraw
from skimage import data


@cache
def _photograph(name):
    return getattr(data, name)()


def grey(height=96, width=112):
    return _photograph("camera")[90 : 90 + height, 170 : 170 + width].copy()


def colour(height=96, width=112):
    return _photograph("astronaut")[50 : 50 + height, 160 : 160 + width].copy()


def labels():
    """For the default size: a background, a disc, and a line one pixel wide."""
    y, x = np.indices((96, 112))
    return np.select([y == x // 3, (x - 60) ** 2 + (y - 50) ** 2 < 900], [255, 7]).astype(np.uint8)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).integers(256, size=shape, dtype=np.uint8)


def screen(height=96, width=112):
    """Lines of text, with smoothed edges, on two panels."""
    page = Image.new("RGB", (width, height), (250, 248, 240))
    draw = ImageDraw.Draw(page)
    draw.rectangle((width // 2, 0, width, height), (30, 60, 110))
    for line in range(0, height, 12):
        draw.text((line % 5, line), "fern pack pack fern " * (width // 60 + 1), (200, 90, 20))
    return np.asarray(page)


def deep(height=96, width=112, bands=1, bits=12, dtype=np.uint16):
    """A photograph with noise in its low bits, whose bands resemble each other."""
    random = np.random.default_rng(bands)
    shares = colour(height, width) / 255 @ random.dirichlet(np.ones(3), bands).T
    levels = (shares + random.normal(0, 0.001, shares.shape)).clip(0, 1) * (2**bits - 1)
    samples = (levels.round() - 2 ** (bits - 1) * (np.dtype(dtype).kind == "i")).astype(dtype)
    return samples[..., 0] if bands == 1 else samples


def largest_error(a, b):
    assert (a.shape, a.dtype) == (b.shape, b.dtype)
    return np.abs(a.astype(int) - b).max()


def psnr(a, b, peak=255):
    error = np.mean((a.astype(float) - b) ** 2)
    return 10 * np.log10(peak**2 / error) if error else np.inf


def save(path, pixels, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(pixels).save(path, **options)
    return path


def make_corpus(folder, count=3, side=64, first=0):
    """Distinct small photographs, alternately colour and grey."""
    for number in range(first, first + count):
        whole = _photograph("camera" if number % 2 else "astronaut")
        top, left = 60 + number * 7 % 250, 140 + number * 11 % 200
        save(folder / f"photo{number}.png", whole[top : top + side, left : left + side])
    return folder
