"""Pictures to test on: parts of scikit-image's photographs, and awkward synthetic ones."""

from functools import cache

import numpy as np
from PIL import Image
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


def psnr(a, b):
    error = np.mean((a.astype(float) - b) ** 2)
    return 10 * np.log10(255**2 / error) if error else np.inf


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
