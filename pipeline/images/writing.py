"""From pixels to the bytes of an image file, in a format that can hold them."""

import io
from typing import Any

import numpy as np

from ...codec.core.arrays import Array
from ...codec.core.gaps import nodata_in
from ...codec.images import Metadata, colours_and_opacities, looked_up
from ..errors import ImageError, UsageError
from .formats import EXIF_PREFIX
from .metadata import dpi_in
from .samples import Samples, rescaled

FORMATS_BY_SUFFIX = {
    ".png": "PNG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".webp": "WebP",
    ".bmp": "BMP",
    ".jpeg": "JPEG",
    ".jpg": "JPEG",
    ".pbm": "PNM",
    ".pgm": "PNM",
    ".pnm": "PNM",
    ".ppm": "PNM",
}
_WITH_ALPHA, _WITH_16_BITS = ("PNG", "TIFF", "WebP"), ("PNG", "TIFF", "PNM")
_WITH_PROFILES, WITH_EXIF = ("PNG", "TIFF", "WebP", "JPEG"), ("PNG", "WebP", "JPEG")
_LONGEST_SIDES = {"WebP": 16_383, "JPEG": 65_500, "AVIF": 32_768}
_OPTIONS: dict[str, dict[str, Any]] = {
    "WebP": {"lossless": True, "exact": True},
    "JPEG": {"quality": 95},
}
_XMP_TAG, _NODATA_TAG = 700, 42113  # The second is GDAL's.
_PNG_LEVEL = 2  # several times as fast as the default, and hardly larger


def check_suffix(name: str, suffix: str, has_alpha: bool = False) -> None:
    suffixes = [
        each for each, kind in FORMATS_BY_SUFFIX.items() if kind in _WITH_ALPHA or not has_alpha
    ]
    if suffix not in suffixes:
        raise UsageError(f"{name}: the name must end in one of {', '.join(suffixes)}")


def check_sides(pixels: Array, kind: str) -> None:
    height, width = pixels.shape[:2]
    if kind in _LONGEST_SIDES and max(width, height) > _LONGEST_SIDES[kind]:
        raise ImageError(
            f"the picture is {width}x{height}, and {kind} holds at most {_LONGEST_SIDES[kind]} "
            "pixels a side; PNG and TIFF hold more"
        )


def shown_samples(palette: bytes) -> Samples:
    """Return what the pixels are made of once a palette has been looked up."""
    has_alpha = bool(colours_and_opacities(palette)[1])
    return Samples(3 + has_alpha, has_alpha=has_alpha)


def usual_suffix(samples: Samples) -> str:
    return ".png" if _holds("PNG", samples) else ".tif"


def check_holds(suffix: str, samples: Samples, icc: bytes = b"") -> None:
    kind, other = FORMATS_BY_SUFFIX[suffix], usual_suffix(samples)
    if not _holds(kind, samples):
        lost = str(samples)
    elif icc and kind not in _WITH_PROFILES:
        lost = "a colour profile"
    else:
        return
    raise ImageError(f"{kind} cannot hold {lost}; {FORMATS_BY_SUFFIX[other]} ({other}) can")


def is_held_exactly(suffix: str, samples: Samples, metadata: Metadata) -> bool:
    """Whether a format would keep some samples as they are, and their profile."""
    kind = FORMATS_BY_SUFFIX[suffix]
    return kind != "JPEG" and _holds(kind, samples) and (kind in _WITH_PROFILES or not metadata.icc)


def _holds(kind: str, samples: Samples) -> bool:
    if samples.depth.is_signed or samples.depth.is_mapped or samples.colours not in (1, 3):
        return kind == "TIFF"
    fits_depth = kind in _WITH_16_BITS or not samples.depth.is_wide
    return fits_depth and (kind in _WITH_ALPHA or not samples.has_alpha)


def image_bytes(
    pixels: Array,
    suffix: str = ".png",
    samples: Samples | None = None,
    metadata: Metadata | None = None,
) -> bytes:
    """Return an image file's bytes. Without `samples`, the pixels are 8-bit grey or RGB."""
    kind, metadata = FORMATS_BY_SUFFIX[suffix], metadata or Metadata()
    if metadata.palette:
        pixels, samples = looked_up(pixels, metadata.palette), shown_samples(metadata.palette)
    samples = samples or Samples(np.atleast_3d(pixels).shape[2])
    pixels = np.ascontiguousarray(
        np.atleast_3d(pixels)[..., 0] if samples.channels == 1 else pixels
    )
    check_holds(suffix, samples, metadata.icc)
    check_sides(pixels, kind)
    if kind == "PNM":
        return _pnm(pixels, samples)
    if kind == "TIFF":
        return _tiff(pixels, samples, metadata)
    bits = samples.depth.bits
    if kind == "PNG":
        return _png(pixels, None if samples.depth.is_wide else bits, metadata)
    return _by_pillow(rescaled(pixels, bits, 8), suffix, metadata)


def depth_warning(suffix: str, samples: Samples) -> str:
    """Say what `image_bytes` does with a bit depth that a format lacks, if it lacks this one."""
    kind, depth = FORMATS_BY_SUFFIX[suffix], samples.depth
    if kind == "PNM" or depth.bits == 8 * depth.dtype.itemsize or depth.is_signed:
        return ""
    if depth.is_wide:
        return (
            f"the {depth} samples keep their values in 16 bits, so viewers show them dark; "
            "PNM (.pgm, .ppm) records the depth"
        )
    is_packed = kind == "PNG" and samples.channels == 1 and depth.bits in (1, 2, 4)
    return "" if is_packed or kind == "TIFF" else f"the {depth} samples are scaled to 8 bits"


def nodata_warning(suffix: str, metadata: Metadata) -> str:
    """Say which no-data values `image_bytes` does not declare, if there are any."""
    declared = 1 if FORMATS_BY_SUFFIX[suffix] == "TIFF" else 0
    lost = nodata_in(metadata.nodata)[declared:]
    values = ", ".join(f"{value:g}" for value in lost)
    return values and f"it does not say that {values} marks gaps; a TIFF declares one such value"


def pillow_options(metadata: Metadata) -> dict[str, Any]:
    """Return metadata as the options of Pillow's writers, and as the `info` of its images."""
    exif = metadata.exif and EXIF_PREFIX + metadata.exif.removeprefix(EXIF_PREFIX)
    found = {"icc_profile": metadata.icc, "exif": exif, "xmp": metadata.xmp}
    return {k: v for k, v in (found | {"dpi": dpi_in(metadata.resolution)}).items() if v}


def _png(pixels: Array, bits: int | None, metadata: Metadata) -> bytes:
    from .png_files import png_bytes, with_metadata  # each writer's library is slow to import

    return with_metadata(png_bytes(pixels, bits, _PNG_LEVEL), metadata)


def _tiff(pixels: Array, samples: Samples, metadata: Metadata) -> bytes:
    import tifffile

    icc, xmp = metadata.icc, metadata.xmp
    space, colours = ("rgb", 3) if samples.colours == 3 else ("minisblack", 1)
    if (icc[16:20], samples.colours) == (b"CMYK", 4):
        space, colours = "separated", 4
    extras = ["unspecified"] * (samples.colours - colours)
    if samples.has_alpha:
        extras.append("unassalpha")
    options: dict[str, Any] = {"planarconfig": "contig"} if samples.channels > 1 else {}
    options |= {"extrasamples": extras or None, "iccprofile": icc or None, "metadata": None}
    options |= {"resolution": dpi_in(metadata.resolution)}
    tags: list[tuple[Any, ...]] = [(_XMP_TAG, "B", len(xmp), xmp, True)] if xmp else []
    tags += [(_NODATA_TAG, "s", 0, f"{v:.17g}", True) for v in nodata_in(metadata.nodata)[:1]]
    options["extratags"] = tags
    if not (samples.depth.is_wide or samples.depth.is_signed):
        options["bitspersample"] = samples.depth.bits
    tifffile.imwrite(file := io.BytesIO(), pixels, photometric=space, **options)
    return file.getvalue()


def _pnm(pixels: Array, samples: Samples) -> bytes:
    (height, width), peak = pixels.shape[:2], samples.depth.peak
    header = f"P{5 if samples.channels == 1 else 6}\n{width} {height}\n{peak}\n"
    return header.encode() + pixels.astype(">u2" if peak > 255 else "u1").tobytes()


def _by_pillow(pixels: Array, suffix: str, metadata: Metadata) -> bytes:
    import imageio.v3 as iio

    kind = FORMATS_BY_SUFFIX[suffix]
    options = pillow_options(metadata) | _OPTIONS.get(kind, {})
    try:
        return bytes(
            iio.imwrite(
                "<bytes>", pixels, plugin="pillow", extension=suffix, is_batch=False, **options
            )
        )
    except ValueError as error:
        raise ImageError(f"{kind} cannot hold it ({error}); PNG (.png) can") from None
