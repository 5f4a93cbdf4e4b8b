"""`wavelet` and `auto`. J is JPEG 2000's encoding time for the same image."""

import io
import multiprocessing
from functools import cache, partial
from itertools import starmap

import numpy as np
from common import (
    KODAK,
    RANGE,
    WATERLOO,
    image,
    jpeg2000_psnr,
    main,
    point,
    print_table,
    psnr,
    range_of,
    seconds,
    time_ratio,
)
from PIL import AvifImagePlugin, Image

from fernpack import codec
from fernpack.pipeline.adapters.jpeg2000 import jpeg2000_at_ratio

AvifImagePlugin.DEFAULT_MAX_THREADS = 1
DECODERS = [f"auto:decoder={word}" for word in ("fast", "normal", "best")]
RATES = (0.125, 0.35, 1)


def as_avif(pixels: np.ndarray, quality: int) -> bytes:
    Image.fromarray(pixels).save(file := io.BytesIO(), "AVIF", quality=quality, max_threads=1)
    return file.getvalue()


def decode_avif(data: bytes) -> np.ndarray:
    return np.asarray(Image.open(io.BytesIO(data)))


@cache
def avifs_of(name: str) -> list[bytes]:
    """Return the AVIF file that is nearest to each rate."""
    pixels = image(name, "RGB")
    files = [as_avif(pixels, quality) for quality in range(4, 85, 10)]
    rates = np.array([24 * len(file) / pixels.size for file in files])
    return [files[np.abs(np.log(rates / bpp)).argmin()] for bpp in RATES]


def over_avif(pixels: np.ndarray, spec: str, avif: bytes, rounds: int) -> tuple[float, float]:
    """Return the ratio of decoding times, and the lead in dB, for a file of the same size."""
    ours = codec.encode(pixels, spec, ratio=pixels.size / len(avif))
    lead = psnr(pixels, codec.decode(ours)) - psnr(pixels, decode_avif(avif))
    return time_ratio(partial(codec.decode, ours), partial(decode_avif, avif), rounds), lead


def decoding() -> None:
    """Decoding time over AVIF's, on Kodak at the same sizes, near 0.125, 0.35 and 1 bpp"""

    def row(spec: str) -> list[object]:
        times = [
            [over_avif(image(name, "RGB"), spec, avif, 5)[0] for avif in avifs_of(name)]
            for name in KODAK
        ]
        return [spec, *range_of(times), *np.median(times, axis=0)]

    specs = [*DECODERS, "wavelet:fractal=off", "auto:tune=perceptual"]
    print_table(["spec", *RANGE, *(f"median at {bpp}" for bpp in RATES)], map(row, specs))


def encoding() -> None:
    """Encoding time on Kodak at qualities 30, 45 and 60"""

    def ratio(pixels: np.ndarray, spec: str, unit: str, quality: int) -> float:
        work = partial(codec.encode, pixels, spec, quality=quality)
        theirs = partial(jpeg2000_at_ratio, pixels, pixels.size / len(work()))
        ours = partial(codec.encode, pixels, unit, quality=quality)
        return time_ratio(
            work, theirs if unit == "J" else ours, 1 if spec.endswith(("best", "local")) else 3
        )

    def row(spec: str, unit: str) -> list[object]:
        pictures = (image(name, "RGB") for name in KODAK)
        times = [ratio(each, spec, unit, quality) for each in pictures for quality in (30, 45, 60)]
        return [spec, unit, *range_of(times)]

    rows = map(row, [*DECODERS, "auto", "wavelet:improve=local"], [*"JJJ", "wavelet", "wavelet"])
    print_table(["spec", "over", *RANGE], rows)


def targets() -> None:
    """What a target costs on Kodak, in fixed-quality encodes that give the same size"""

    def cost(pixels: np.ndarray, target: dict[str, float], unit: str) -> float:
        work = partial(codec.encode, pixels, **target)
        sizes = [len(codec.encode(pixels, unit, quality=each)) for each in (20, 50, 80)]
        quality = np.interp(np.log(len(work())), np.log(sizes), (20, 50, 80))
        return time_ratio(work, partial(codec.encode, pixels, unit, quality=quality), 3)

    def row(kind: str, values: tuple[float, ...], unit: str) -> list[object]:
        pictures = [image(name, "RGB") for name in KODAK]
        times = [[cost(each, {kind: value}, unit) for each in pictures] for value in values]
        means = ", ".join(map("{:.2f}".format, np.mean(times, axis=1)))
        return [kind, values, unit, means, *range_of(times)]

    cases = [
        ("psnr", (30, 35, 40), "auto"),
        ("ssimulacra2", (50, 70, 85), "auto:tune=perceptual"),
        ("ssimulacra2", (50, 70, 85), "auto"),
        ("bpp", (0.5,), "auto"),
    ]
    print_table(["target", "values", "over", "means", *RANGE], starmap(row, cases))


def thumbnails() -> None:
    """Kodak shrunk to 32x32, at the size of AVIF's quality 60: decoding over its time, and lead"""
    pictures = [np.asarray(Image.fromarray(image(name, "RGB")).resize((32, 32))) for name in KODAK]

    def row(spec: str) -> list[object]:
        times, leads = np.transpose([over_avif(p, spec, as_avif(p, 60), 51) for p in pictures])
        return [spec, *range_of(times), leads.mean()]

    print_table(["spec", *RANGE, "dB"], map(row, DECODERS))


def decode_only(data: bytes) -> None:
    codec.decode(data)


def options() -> None:
    """How many times as fast as a plain decode, on a 3072x2048 mosaic of Kodak: median (best)"""
    pictures = [each for name in KODAK if len(each := image(name, "RGB")) == 512]
    mosaic = np.vstack([np.hstack(pictures[first : first + 4]) for first in (0, 4, 8, 12)])
    cases = [{"threads": 2}, {"reduce": 2}, {"reduce": 4}, {"reduce": 8}]

    def row(spec: str, bpp: float) -> list[object]:
        data = codec.encode(mosaic, spec, bpp=bpp)
        works = [partial(codec.decode, data, **each) for each in ({}, *cases)]
        works.append(partial(pool.map, decode_only, [data, data]))
        times = np.array([[seconds(work) for work in works] for _ in range(15)])
        times[:, -1] /= 2
        medians = np.median(times[:, :1] / times[:, 1:], axis=0)
        bests = times[:, 0].min() / times[:, 1:].min(axis=0)
        return [spec, bpp, *map("{:.2f} ({:.2f})".format, medians, bests)]

    with multiprocessing.Pool(2) as pool:  # which shows what two cores can give
        rows = (row(spec, bpp) for spec in DECODERS[:2] for bpp in RATES)
        print_table(["spec", "bpp", *map(str, cases), "two processes"], rows)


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
    main(__doc__, [decoding, encoding, targets, thumbnails, options, waterloo, high_quality])
