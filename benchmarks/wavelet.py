"""`wavelet` and `auto`. J is JPEG 2000's encoding time for the same image."""

import numpy as np
from common import KODAK, WATERLOO, costs, image, jpeg2000_psnr, main, point, print_table


def speed() -> None:
    """Encoding in J and decoding over JPEG 2000's: least, median and most over 0.125 to 1 bpp"""
    images = [image(name) for name in WATERLOO]
    images += [image(name, "RGB") for name in KODAK[3::4]]

    def row(spec: str) -> list[object]:
        times = np.array(
            [
                costs(pixels, spec, 8 * np.atleast_3d(pixels).shape[2] / bpp, rounds=3)
                for pixels in images
                for bpp in (0.125, 0.35, 1)
            ]
        )
        return [spec, *np.percentile(times, [0, 50, 100], axis=0).T.ravel()]

    print_table(["spec", "encode", "", "", "decode", "", ""], map(row, ("wavelet", "auto")))


def waterloo() -> None:
    """PSNR, its lead over JPEG 2000, and what the domains add to it"""

    def row(name: str, ratio: int) -> list[object]:
        pixels = image(name)
        ours, without = (
            point(pixels, spec, ratio=ratio) for spec in ("wavelet", "wavelet:fractal=off")
        )
        lead, other = (each.psnr - jpeg2000_psnr(pixels, each.size) for each in (ours, without))
        return [name, ratio, ours.psnr, lead, lead - other]

    header = ["image", "ratio", "PSNR", "above JPEG 2000", "from domains"]
    print_table(header, (row(name, ratio) for name in WATERLOO for ratio in (8, 30, 60)))


def high_quality() -> None:
    """The least and greatest PSNR that `auto` gives over Kodak, when asked for one"""

    def row(target: int) -> list[object]:
        reached = [point(image(name, "RGB"), "auto", psnr=target).psnr for name in KODAK]
        return [target, min(reached), max(reached)]

    print_table(["target", "least", "greatest"], map(row, (40, 50)))


if __name__ == "__main__":
    main(__doc__, [speed, waterloo, high_quality])
