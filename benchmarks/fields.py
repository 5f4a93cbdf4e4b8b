"""Floating-point fields, beside SZ3, SPERR, ZFP, LERC and Zstandard.

The fields are the .npy files of two or three axes in the folder FIELDS. The other codecs' sizes
are their bare streams, and each codec is given the whole field.
"""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import imagecodecs
import numpy as np
from common import main, print_table, summary_of, time_ratio

from fernpack import codec

_SHARES = 1e-2, 1e-3, 1e-4  # of a field's range, as the error bound


def _fields() -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield each field's name, its planes, and the same with the planes as channels."""
    for path in sorted(Path(os.environ["FIELDS"]).glob("*.npy")):
        field = np.load(path)
        pixels = np.ascontiguousarray(np.moveaxis(field, 0, 2)) if field.ndim == 3 else field
        yield f"{path.stem}, {'x'.join(map(str, field.shape))}", field, pixels


def _geometric_mean(values: object) -> float:
    return float(np.exp(np.log(values).mean()))


def _size_within(pixels: np.ndarray, bound: float) -> int:
    data = codec.encode(pixels, max_error=bound)
    assert np.abs(codec.decode(data).astype(float) - pixels).max() <= bound
    return len(data)


def sizes() -> None:
    """Bytes over the better of SZ3 and SPERR, at bounds that are shares of the range"""
    rows, over_others = [], []
    for name, field, pixels in _fields():
        rows.append([name])
        for bound in np.multiply(_SHARES, float(np.ptp(field))).tolist():
            sz3 = imagecodecs.sz3_encode(field, mode="abs", abs=bound)
            sperr = imagecodecs.sperr_encode(field, bound, "pwe", numthreads=1)
            zfp = imagecodecs.zfp_encode(field, bound, mode="a")
            lerc = imagecodecs.lerc_encode(field, bound, planar=True, compression="zstd")
            size = _size_within(pixels, bound)
            rows[-1].append(size / min(len(sz3), len(sperr)))
            over_others.append([size / len(each) for each in (sz3, sperr, zfp, lerc)])
    print_table(["field", *map(str, _SHARES)], rows)
    ratios = [row[1:] for row in rows]
    print(f"\nGeometric mean {_geometric_mean(ratios):.3f}, worst {np.max(ratios):.3f}\n")
    print_table(["SZ3", "SPERR", "ZFP", "LERC"], [map(_geometric_mean, np.transpose(over_others))])


def lossless() -> None:
    """Bytes of exact files over those of Blosc with Zstandard, ZFP and LERC"""

    def row(name: str, field: np.ndarray, pixels: np.ndarray) -> list[object]:
        others = (
            imagecodecs.blosc_encode(field, 5, compressor="zstd", shuffle=1),
            imagecodecs.zfp_encode(field),
            imagecodecs.lerc_encode(field, 0, planar=True, compression="zstd"),
        )
        size = len(codec.encode(pixels, lossless=True))
        return [name, *(size / len(each) for each in others)]

    print_table(["field", "Blosc", "ZFP", "LERC"], (row(*each) for each in _fields()))


def _time_ratios(field: np.ndarray, pixels: np.ndarray, share: float) -> list[float]:
    span = float(np.ptp(field))
    integers = np.rint((pixels.astype(float) - field.min()) * (65535 / span)).astype(np.uint16)
    ours = partial(codec.encode, pixels, max_error=share * span)
    narrow = partial(codec.encode, integers, max_error=int(share * 65535))
    sz3 = partial(imagecodecs.sz3_encode, field, mode="abs", abs=share * span)
    decode, decode_narrow = partial(codec.decode, ours()), partial(codec.decode, narrow())
    decode_sz3 = partial(imagecodecs.sz3_decode, sz3(), field.shape, field.dtype)
    decode(), decode_narrow()  # This loads the kernels.
    pairs = (ours, narrow), (decode, decode_narrow), (ours, sz3), (decode, decode_sz3)
    return [time_ratio(*pair, rounds=3) for pair in pairs]


def speed() -> None:
    """Time over that of 16-bit samples of the same shape and relative bound, and over SZ3's"""

    def row(share: float) -> list[object]:
        ratios = [_time_ratios(field, pixels, share) for _, field, pixels in _fields()]
        return [str(share), *map(summary_of, np.transpose(ratios))]

    header = ["encoding, 16 bits", "decoding, 16 bits", "encoding, SZ3", "decoding, SZ3"]
    print_table(["bound", *header], map(row, _SHARES))


if __name__ == "__main__":
    main(__doc__, [sizes, lossless, speed])
