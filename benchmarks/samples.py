"""Lossless, bounded and deep coding, as ratios to other codecs' real files."""

from collections.abc import Callable, Iterator
from functools import partial

import imagecodecs
import numpy as np
import tifffile
from common import FERNPACK, files_in, main, peak_bytes_of, print_table, psnr, scratch, time_ratio

from fernpack import codec
from fernpack.pipeline.adapters import BASELINES, codec_for
from fernpack.pipeline.images.picture import Picture
from fernpack.pipeline.images.raster import raster_of
from fernpack.pipeline.images.reading import ImageFile, open_picture
from fernpack.pipeline.images.viewing import Reading


def images(dataset: str) -> Iterator[tuple[str, np.ndarray]]:
    for name, path in files_in(dataset).items():
        with open_picture(ImageFile(str(path)), Reading(native=True)) as picture:
            yield name, picture.read(picture.whole)


def theirs(spec: str, pixels: np.ndarray, target: str = "lossless") -> bytes:
    return codec_for(spec, 0).encoder(Picture(raster_of(pixels), Reading(native=True)))(target).data


def geometric_mean(ratios: list[float]) -> str:
    return f"{np.exp(np.mean(np.log(ratios))):.3f}"


def sizes() -> None:
    """Our bytes over the other codec's"""

    def row(dataset: str, max_error: int, *rivals: str) -> list[object]:
        ratios = []
        for _, pixels in images(dataset):
            data = codec.encode(pixels, max_error=max_error)
            assert np.abs(codec.decode(data).astype(int) - pixels).max() <= max_error
            best = min(len(theirs(spec, pixels, f"max_error={max_error}")) for spec in rivals)
            ratios.append(len(data) / best)
        return [
            dataset,
            max_error,
            " or ".join(rivals),
            geometric_mean(ratios),
            f"{max(ratios):.3f}",
        ]

    cases = (
        ("deep", 0, "jxl"),
        ("kodak", 0, "jxl"),
        ("screen", 0, "webp", "jxl"),
        ("deep", 2, "jpegls"),
    )
    header = ["data set", "largest error", "against", "geometric mean", "worst"]
    print_table(header, (row(*case) for case in cases))


def times() -> None:
    """Our lossless times over JPEG XL's: the geometric mean, and the worst"""

    def ratios_of(pixels: np.ndarray) -> list[float]:
        works: list[Callable[[], bytes]] = [
            partial(codec.encode, pixels, lossless=True),
            partial(theirs, "jxl", pixels),
        ]
        ours, rival = (work() for work in works)
        decode_rival = partial(imagecodecs.jpegxl_decode, rival, numthreads=1)
        codec.decode(ours)
        return [time_ratio(*works, 1), time_ratio(partial(codec.decode, ours), decode_rival, 1)]

    def row(dataset: str) -> list[object]:
        encode, decode = zip(*(ratios_of(pixels) for _, pixels in images(dataset)), strict=True)
        return [dataset, geometric_mean(encode), max(encode), geometric_mean(decode), max(decode)]

    print_table(["data set", "encode", "", "decode", ""], map(row, ("deep", "kodak", "screen")))


def fast() -> None:
    """`auto:decoder=fast` beside PNG in imagecodecs: each geometric mean, and the worst image"""

    def ratios_of(pixels: np.ndarray, max_error: int) -> list[float]:
        encode = partial(codec.encode, pixels, "auto:decoder=fast", max_error=max_error)
        ours, png = encode(), imagecodecs.png_encode(pixels.view(f"u{pixels.itemsize}"), level=9)
        assert np.abs(codec.decode(ours).astype(int) - pixels).max() <= max_error
        rival = codec.encode(pixels, max_error=max_error) if max_error else theirs("jxl", pixels)
        time = time_ratio(partial(codec.decode, ours), partial(imagecodecs.png_decode, png), 15)
        return [time, len(ours) / len(png), len(ours) / len(rival)]

    def row(dataset: str, max_error: int) -> list[object]:
        is_masks = dataset == "objects"
        pictures = (pixels for name, pixels in images(dataset) if name.endswith("mask") == is_masks)
        columns = zip(*(ratios_of(pixels, max_error) for pixels in pictures), strict=True)
        return [
            dataset,
            max_error,
            *(f"{geometric_mean(each)} ({max(each):.3f})" for each in columns),
        ]

    cases = [(name, 0) for name in ("deep", "kodak", "training", "screen", "objects")]
    header = [
        "data set",
        "largest error",
        "decoding",
        "bytes",
        "over JPEG XL, or if bounded `auto`",
    ]
    print_table(header, (row(*case) for case in [*cases, ("deep", 2), ("kodak", 2)]))


def screens() -> None:
    """Our bytes over those of 4:4:4 AVIF tuned for PSNR, at its PSNR"""

    def row(name: str, pixels: np.ndarray) -> list[object]:
        ratios = []
        for quality in (40, 60):
            rival = theirs("avif:subsampling=444,tune=psnr", pixels, f"quality={quality}")
            reached = psnr(pixels, BASELINES["avif"].decode(rival, 3))
            ratios.append(len(codec.encode(pixels, psnr=reached)) / len(rival))
        return [name, *ratios]

    print_table(["image", "quality 40", "quality 60"], (row(*each) for each in images("screen")))


def deep() -> None:
    """Our lead in dB over JPEG 2000, in a file no larger than its own, by bits per sample"""
    rates = (0.25, 1, 3)

    def lead(pixels: np.ndarray, rate: float) -> float:
        channels = np.atleast_3d(pixels).shape[2]
        rival = theirs("jpeg2000", pixels, f"bpp={rate * channels}")
        ours = codec.encode(pixels, bpp=8 * len(rival) * channels / pixels.size)
        decoded = codec.decode(ours), BASELINES["jpeg2000"].decode(rival, channels)
        return psnr(pixels, decoded[0]) - psnr(pixels, decoded[1])

    rows = ([name, *(lead(pixels, rate) for rate in rates)] for name, pixels in images("deep"))
    print_table(["image", *map(str, rates)], rows)


def memory() -> None:
    """Peak memory of `encode --lossless` on a 16384x16384 16-bit TIFF, over its raw size"""
    piece = max((pixels for _, pixels in images("deep") if pixels.ndim == 2), key=np.size)
    with scratch() as folder:
        huge = np.pad(piece, [(0, 16384 - side) for side in piece.shape], "symmetric")
        tifffile.imwrite(folder / "huge.tif", huge)
        command = *FERNPACK, "encode", folder / "huge.tif", folder / "huge.fern", "--lossless"
        peak = peak_bytes_of(command)
        print_table(["GB", "of the raw size"], [[peak / 1e9, peak / huge.nbytes]])


if __name__ == "__main__":
    main(__doc__, [sizes, times, fast, screens, deep, memory])
