"""JPEG files made from the training photographs in many ways, and their blocks with contexts."""

import io
from typing import NamedTuple

import numba
import numpy as np
from photographs import random_piece
from PIL import Image, ImageFilter

from fernpack.codec.core.word_lanes import load, store
from fernpack.codec.encoders.jpeg import taken_apart
from fernpack.codec.formats.jpeg import contexts
from fernpack.codec.formats.jpeg.blocks import NO_GUIDE, last_diagonal_of
from fernpack.codec.formats.jpeg.order import FIRST_SLOT_OF, SLOTS
from fernpack.codec.formats.jpeg.planes import planes_with_guides

# These are the places in an example, in words. It starts with the context's `inputs`.
EDGES = contexts.INPUT_WORDS
GUIDED = EDGES + 2 * SLOTS  # what the two guides predict, by each of the two slopes
QUANTISED = GUIDED + 2 * SLOTS  # with the step
BASE = QUANTISED + SLOTS  # with the last diagonal that is coded
WORDS = BASE + 1
_FREQUENCIES = np.add.outer(np.arange(8), np.arange(8)).reshape(-1)


class Examples(NamedTuple):
    first: np.ndarray
    guided: np.ndarray


def _saved(image: Image.Image, random: np.random.Generator, is_final: bool) -> bytes:
    """Compress a picture with random settings.

    Most files are of high quality, and some have tables like a camera's or an editor's.
    """
    quality = random.integers(
        *((88, 101), (70, 92), (30, 75))[random.choice(3, p=[0.5, 0.38, 0.12])]
    )
    options = {"quality": int(quality), "subsampling": int(random.choice(3, p=[0.45, 0.2, 0.35]))}
    if random.random() < 0.3:
        lowest, slope = random.uniform(0.8, 5), random.exponential(1.2)
        steps = np.minimum(lowest + slope * _FREQUENCIES, random.uniform(4, 20) * lowest)
        tables = [np.rint(steps * each).clip(1, 255).astype(int).tolist() for each in (1, 1.4)]
        options = {"qtables": tables, "subsampling": options["subsampling"]}
    if is_final and image.mode == "RGB" and random.random() < 0.02:
        options |= {"keep_rgb": True, "subsampling": 0}
    image.save(file := io.BytesIO(), "JPEG", **options)
    return file.getvalue()


def _like_graphics(image: Image.Image, random: np.random.Generator) -> Image.Image:
    """Give a photograph the flat areas, hard edges or smooth ramps of scans and drawings."""
    kind, pixels = random.integers(3), np.asarray(image).astype(np.float32)
    if kind == 0:
        gain, middle = random.uniform(2, 10), np.quantile(pixels, random.uniform(0.1, 0.7))
        pixels = (pixels - middle) * gain + 128
        return Image.fromarray(pixels.clip(0, 255).astype(np.uint8))
    if kind == 1:
        smooth = image.filter(ImageFilter.GaussianBlur(random.uniform(0.5, 4)))
        return smooth.quantize(int(random.integers(3, 24)), dither=Image.Dither.NONE).convert(
            image.mode
        )
    side = min(image.size) / random.uniform(2, 30)
    return image.resize(image.size, Image.Resampling.BICUBIC, (0, 0, side, side))


def _processed(image: Image.Image, random: np.random.Generator) -> Image.Image:
    """Do what cameras and web sites do before they compress a picture."""
    if random.random() < 0.12:
        image = _like_graphics(image, random)
    if random.random() < 0.2:  # It has been a JPEG before.
        image = Image.open(io.BytesIO(_saved(image, random, False)))
        image = image.crop((*random.integers(8, size=2), *image.size))
    if random.random() < 0.45:
        factors = random.uniform(0.45, 1) if random.random() < 0.8 else random.uniform(1, 1.6)
        method = Image.Resampling(random.choice([1, 1, 1, 2, 3, 3, 4, 0]))
        image = image.resize([int(side * factors) for side in image.size], method)
    if random.random() < 0.25:
        pixels = np.asarray(image)
        noise = random.normal(0, random.uniform(0.5, 4), pixels.shape)
        noise = (
            (noise + np.roll(noise, 1, 0) + np.roll(noise, 1, 1)) / 2
            if random.random() < 0.6
            else noise
        )
        image = Image.fromarray((pixels + noise).round().clip(0, 255).astype(np.uint8))
    if image.mode == "RGB" and random.random() < 0.2:  # Its chroma has been blurred or subsampled.
        luma, *chroma = image.convert("YCbCr").split()
        blur = ImageFilter.GaussianBlur(random.uniform(0.4, 1.5))
        image = Image.merge("YCbCr", [luma, *(each.filter(blur) for each in chroma)]).convert("RGB")
    if random.random() < 0.45:
        amounts = (
            random.uniform(0.4, 1.5),
            int(random.uniform(30, 160)),
            int(random.choice([0, 0, 3])),
        )
        image = image.filter(ImageFilter.UnsharpMask(*amounts))
    return image


def random_jpeg(random: np.random.Generator) -> bytes:
    pixels = random_piece(random)
    image = Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
    return _saved(_processed(image, random), random, True)


def examples_in(jpeg: bytes) -> Examples:
    parts, found = taken_apart(jpeg), [np.zeros((0, WORDS), np.int32)]
    for index, (plane, guides) in enumerate(planes_with_guides(parts.structure, parts.blocks)):
        rows, columns = parts.structure.frame.visible_grid(index)
        examples = np.zeros((rows, columns, WORDS), np.int32)
        _describe(contexts.new_context(columns), plane, guides or (NO_GUIDE, NO_GUIDE), examples)
        found.append(examples.reshape(-1, WORDS))
    return Examples(found.pop(1), np.concatenate(found))


@numba.njit
def _describe(context, plane, guides, examples):
    """Follow the blocks as the coder does, with the coder's own contexts."""
    values = np.zeros(8, np.int32)
    for row, column in np.ndindex(examples.shape[:2]):
        example, block = examples[row, column], plane.blocks[row, column]
        base, last = contexts.dc_base(plane, row, column), last_diagonal_of(block)
        contexts.start_block(context, plane, row, column, base)
        contexts.start_guides(context, guides, row, column)
        example[:EDGES] = context.inputs[:EDGES]
        for diagonal in range(last + 1):
            _describe_guides(context, diagonal, example, values)
            _follow_diagonal(context, block, plane.steps, diagonal, column, base, values)
        example[EDGES:GUIDED] = context.edges[: 2 * SLOTS]
        example[QUANTISED:BASE] = (block & 0xFFFF) + (plane.steps[:SLOTS] << 16)
        example[BASE] = (base & 0xFFFF) + (last << 16)
        contexts.finish_block(context, column)


@numba.njit
def _describe_guides(context, diagonal, example, scratch):
    first, end = FIRST_SLOT_OF[diagonal], FIRST_SLOT_OF[diagonal + 1]
    for kind, index in np.ndindex(2, 2):
        slope = context.regressions[index, 2] if kind else contexts.slope_of(context, index)
        store(scratch, 0, contexts.guided(context, index, first, slope))
        for slot in range(first, end):
            example[GUIDED + kind * SLOTS + slot] += (scratch[slot - first] & 0xFFFF) << (
                16 * index
            )


@numba.njit
def _follow_diagonal(context, block, steps, diagonal, column, base, values):
    first, values[:] = FIRST_SLOT_OF[diagonal], 0
    for slot in range(first, FIRST_SLOT_OF[diagonal + 1]):
        values[slot - first] = block[slot] * steps[slot] - (0 if slot else base)
        contexts.note_value(context, slot, values[slot - first])
    magnitudes = contexts.magnitudes_of(contexts.with_fraction(load(values, 0)))
    store(context.magnitudes, column * contexts.PADDED + first, magnitudes)
    contexts.regress(context, column, first, load(values, 0), contexts.lanes_of(context, diagonal))
