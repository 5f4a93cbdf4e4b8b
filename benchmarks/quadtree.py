"""The quadtree coder's speed and quality. J is JPEG 2000's encoding time for the same image."""

import numpy as np
from common import WATERLOO, costs, image, main, point, print_table, psnr, time_ratio
from PIL import Image

from fernpack import codec
from fernpack.codec.core.samples import to_planes
from fernpack.codec.encoders.methods import parse_spec
from fernpack.codec.encoders.spatial.fisher_fit import quantiser_of
from fernpack.codec.encoders.spatial.search.lattice import search_lattice
from fernpack.codec.encoding import tiles_of
from fernpack.codec.formats.quadtree_paper import lattice_shape
from fernpack.codec.formats.shared.spatial.attractor import attractor_from
from fernpack.codec.formats.shared.spatial.model import Rules
from fernpack.codec.rate.control import encode_to_target
from fernpack.codec.rate.targets import Target


def search() -> None:
    """The exhaustive search of boat, as a share of the core's float32 matrix-product rate"""
    plane = to_planes(image("boat"))[0]
    domain = attractor_from(plane, Rules(levels_are_means=False, wraps=False, blur=0)).domain
    quantiser = quantiser_of(parse_spec("quadtree:preset=paper"))
    a, b, out = np.random.default_rng(0).random((3, 1536, 1536), np.float32)

    def share(side: int) -> str:
        squares = plane.reshape(512 // side, side, -1, side).swapaxes(1, 2).reshape(-1, side, side)
        products = 8 * plane.size * np.prod(lattice_shape(domain.shape, side, 4))
        slower = time_ratio(
            lambda: search_lattice(squares, domain, 4, 8, quantiser),
            lambda: np.matmul(a, b, out=out),
            7,
        )
        return f"{products / len(a) ** 3 / slower:.0%}"

    print_table(["range", "share"], ([f"{side}x{side}", share(side)] for side in (4, 8, 16, 32)))


def fast() -> None:
    """`quadtree:effort=fast` on the Waterloo images"""

    def row(name: str, ratio: int) -> list[object]:
        pixels, spec = image(name), "quadtree:effort=fast"
        ours = point(pixels, spec, ratio=ratio)
        return [name, ratio, ours.psnr, *costs(pixels, spec, ratio)]

    header = ["image", "ratio", "PSNR", "encode, J", "decode, x JPEG 2000"]
    print_table(header, (row(name, ratio) for name in WATERLOO for ratio in (20, 30, 60)))


def targets() -> None:
    """The time for 0.125, 0.25, 0.5 and 1 bpp together, over the mean time for one of them"""

    def row(name: str, mode: str, text: str) -> list[object]:
        pixels = image(name, mode)
        spec = parse_spec(text)
        rates = 0.125, 0.25, 0.5, 1

        def together() -> None:
            tiles = tiles_of(pixels, spec)
            for bpp in rates:
                encode_to_target(tiles, Target("bpp", bpp))

        def apart() -> None:
            for bpp in rates:
                codec.encode(pixels, text, bpp=bpp)

        return [name, text, len(rates) * time_ratio(together, apart, 3)]

    images = ("lena", "L"), ("boat", "L"), ("kodim04", "RGB")
    specs = "quadtree", "quadtree:effort=fast"
    print_table(
        ["image", "spec", "four / one"], (row(*image, spec) for image in images for spec in specs)
    )


def zoom() -> None:
    """PSNR against the original of a half-size copy, coded at ratio 10 and enlarged again"""

    def row(name: str) -> list[object]:
        pixels = image(name)
        data = codec.encode(np.asarray(Image.fromarray(pixels).reduce(2)), "quadtree", ratio=10)
        bicubic = Image.fromarray(codec.decode(data)).resize(
            pixels.shape[::-1], Image.Resampling.BICUBIC
        )
        return [name, psnr(pixels, codec.decode(data, scale=2)), psnr(pixels, np.asarray(bicubic))]

    print_table(["image", "--scale 2", "bicubic"], map(row, WATERLOO))


if __name__ == "__main__":
    main(__doc__, [search, fast, targets, zoom])
