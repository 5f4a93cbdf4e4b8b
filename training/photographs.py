"""Pieces of the training photographs, varied so that a network meets many kinds of picture."""

import sys
from functools import cache
from pathlib import Path

import numpy as np
from PIL import Image

sys.path.append(str(Path(__file__).parent.parent / "benchmarks"))
from common import files_in

_SIDE = 384
_REDUCTIONS = (1, 1.5, 2, 3, 4)  # Large photographs are soft, and most pictures are reduced ones.


@cache
def _photographs() -> list[list[Image.Image]]:
    """Return each photograph at every size that still holds a piece."""
    paths = [*files_in("training").values(), *files_in("sample").values()]
    images = [Image.open(path).convert("RGB") for path in paths]
    return [
        [
            image.resize((int(image.width / by), int(image.height / by)), Image.Resampling.LANCZOS)
            for by in _REDUCTIONS
            if by == 1 or min(image.size) >= by * _SIDE
        ]
        for image in images
    ]


def random_piece(random: np.random.Generator, side: int = _SIDE) -> np.ndarray:
    """Return a piece as [row, column, channel], with one channel or three."""
    sizes = _photographs()[random.integers(len(_photographs()))]
    image = sizes[random.integers(len(sizes))]
    left, top = (random.integers(max(whole - side, 0) + 1) for whole in image.size)
    pixels = np.asarray(image)[top : top + side, left : left + side].astype(np.float32)
    pixels = np.rot90(
        pixels[:: random.choice([1, -1])], 2 * random.integers(2) + (random.random() < 0.25)
    )
    if random.random() < 0.3:  # grain
        pixels = pixels + random.normal(0, random.uniform(0.5, 3), (*pixels.shape[:2], 1))
    pixels = pixels.mean(axis=2, keepdims=True) if random.random() < 0.12 else pixels
    return np.ascontiguousarray(pixels.round().clip(0, 255), np.uint8)
