"""Draw the pictures of the page on fractal coding, from real codes of scikit-image's `camera`."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from skimage import data

from fernpack import codec
from fernpack.codec.container.packing import unpack
from fernpack.codec.core.samples import SAMPLE_UNIT
from fernpack.codec.formats import parse_tile
from fernpack.codec.formats.shared.spatial.attractor import solve
from fernpack.codec.formats.shared.spatial.model import (
    Box,
    Code,
    Map,
    domain_box,
    range_areas,
    range_bounds,
    range_numbers,
)

FOLDER = Path(__file__).parent
PIXELS = np.asarray(Image.fromarray(data.camera()).reduce(2))
COLOURS = ("#e6194b", "#0067c5", "#f08000", "#0a9a3c")
GAP, ZOOM = 8, 2


def code_of(spec: str, bpp: float) -> Code:
    container = unpack(codec.encode(PIXELS, spec, bpp=bpp))
    return parse_tile(container.payloads[0], container.layout.shape(0)).codes[0]


def enlarged(values: np.ndarray) -> np.ndarray:
    return values.repeat(ZOOM, axis=0).repeat(ZOOM, axis=1)


def with_boundaries(code: Code) -> Image.Image:
    numbers, picture = enlarged(range_numbers(code.partition)), np.dstack([enlarged(PIXELS)] * 3)
    picture[(numbers != np.roll(numbers, 1, 0)) | (numbers != np.roll(numbers, 1, 1))] = 230, 25, 75
    return Image.fromarray(picture)


def with_maps(code: Code) -> Image.Image:
    """Outline the largest range with a strong map in each quarter, and its domain."""
    picture = Image.fromarray(enlarged(PIXELS)).convert("RGB")
    pen, bounds = ImageDraw.Draw(picture), range_bounds(code.partition)
    quarters = (2 * bounds[:, :2] // len(PIXELS)) @ [1, 2]
    contrasts = [PIXELS[top:bottom, left:right].std() for left, top, right, bottom in bounds]
    interest = range_areas(code.partition) * np.square(contrasts) * (code.maps[:, 3] != 0)
    for quarter, colour in enumerate(COLOURS):
        index = np.argmax(interest * (quarters == quarter))
        own = ZOOM * bounds[index]
        domain = 2 * ZOOM * np.array(domain_box(Map(*code.maps[index]), Box(*bounds[index])))
        pen.rectangle(own.tolist(), outline=colour, width=4)
        pen.rectangle(domain.tolist(), outline=colour, width=2)
        pen.line([*domain[:2].tolist(), *own[:2].tolist()], colour, 2)
    return picture


def after_sweeps(code: Code, sweeps: int) -> Image.Image:
    plane = solve(code._replace(rules=code.rules._replace(sweeps=sweeps))).plane
    return Image.fromarray((plane // SAMPLE_UNIT).astype(np.uint8)).convert("RGB")


def save_in_a_row(name: str, pictures: list[Image.Image]) -> None:
    width, height = pictures[0].size
    sheet = Image.new("RGB", (len(pictures) * (width + GAP) - GAP, height), "white")
    for number, picture in enumerate(pictures):
        sheet.paste(picture, (number * (width + GAP), 0))
    sheet.save(FOLDER / name, optimize=True)


if __name__ == "__main__":
    squares, regions = code_of("quadtree:min_size=4", 0.25), code_of("region", 0.25)
    save_in_a_row("partitions.png", [with_boundaries(squares), with_boundaries(regions)])
    blocks = code_of("quadtree:min_size=16,max_size=16", 0.2)
    save_in_a_row("maps.png", [with_maps(blocks)])
    save_in_a_row("attractor.png", [after_sweeps(blocks, sweeps) for sweeps in (1, 2, 3, 8)])
