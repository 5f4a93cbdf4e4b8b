"""The baselines that have no quality to set: PNG and JPEG-LS."""

import imagecodecs

from ...codec.core.arrays import Array
from ...codec.images import Metadata
from ...codec.specs import Option, Span
from ..errors import ImageError
from ..images.png_files import indexed_png_bytes, png_bytes, png_samples, with_metadata
from ..images.samples import Samples
from .baseline import Baseline, Settings, band_notes, check_fits, metadata_in, viewers_metadata

_LARGEST_NEAR = 127


def _encode_png(pixels: Array, samples: Samples, max_error: float, settings: Settings) -> bytes:
    check_fits("PNG", samples)
    metadata, level = metadata_in(settings), settings["level"]
    if metadata.palette:
        return with_metadata(indexed_png_bytes(pixels, metadata.palette, level), metadata)
    bits = samples.depth.bits if samples.declares_depth else None
    return with_metadata(png_bytes(pixels, bits, level), metadata)


def _png_metadata(metadata: Metadata, samples: Samples, is_bounded: bool) -> Metadata:
    return viewers_metadata(metadata, samples, is_bounded)._replace(palette=metadata.palette)


def _png_notes(samples: Samples, is_bounded: bool) -> list[str]:
    scaled = (
        f"PNG readers scale its {samples.depth} samples to {8 * samples.depth.dtype.itemsize} bits"
    )
    return ([scaled] if samples.declares_depth else []) + band_notes(samples)


def _encode_jpeg_ls(pixels: Array, samples: Samples, max_error: float, settings: Settings) -> bytes:
    check_fits("this JPEG-LS encoder", samples)
    if samples.channels == 2:
        raise ImageError("this JPEG-LS encoder takes 1, 3 or 4 channels, not 2")
    near = min(int(max_error), 2 * _LARGEST_NEAR + 1 if samples.depth.is_wide else _LARGEST_NEAR)
    # The library's own guess at the buffer's size is too little for noise.
    return bytes(imagecodecs.jpegls_encode(pixels, near, out=2 * pixels.nbytes + 1024))


def _decode_png(data: bytes, channels: int) -> Array:
    return png_samples(data)


def _decode_jpeg_ls(data: bytes, channels: int) -> Array:
    return imagecodecs.jpegls_decode(data)


PNG = Baseline(
    "libpng, lossless",
    ".png",
    None,
    _decode_png,
    imagecodecs.png_version,
    options=(Option("level", Span(0, 9), "0 is fastest, 9 best", 9),),
    encode_bounded=_encode_png,
    notes=_png_notes,
    holds=_png_metadata,
)
JPEG_LS = Baseline(
    "CharLS, lossless or with a largest error",
    ".jls",
    None,
    _decode_jpeg_ls,
    imagecodecs.jpegls_version,
    encode_bounded=_encode_jpeg_ls,
)
