"""fernpack's own files."""

from dataclasses import replace

import numpy as np

from ....codec import decode, decode_jpeg
from ....codec.core.arrays import Array
from ....codec.images import Layout, Window, is_jpeg_container, layout_in, looked_up
from ..metadata import dpi_in
from ..profiles import Profile
from ..raster import Indexed, Raster, Space, check_whole_size
from ..writing import shown_samples
from .jpeg import jpeg_raster
from .pillow import oriented

_ONLY_PIXELS = "the JPEG that it holds was read as pixels, which cannot give its bytes back"


def fern_raster(data: bytes) -> Raster:
    layout = layout_in(data)
    if is_jpeg_container(data):
        check_whole_size(layout.width, layout.height)
        raster = jpeg_raster(decode_jpeg(data))
        return replace(raster, jpeg=b"", flaws=[*raster.flaws, _ONLY_PIXELS])

    def read(window: Window) -> Array:
        return np.atleast_3d(decode(data, crop=window))

    size, metadata = (layout.width, layout.height, layout.channels), layout.metadata
    raster = Raster(read, *size, layout.depth.dtype, _space_of(layout), bits=layout.depth.bits)
    raster.alpha, raster.nodata = "straight" if layout.has_alpha else "none", layout.nodata
    raster.profile, raster.dpi = Profile(metadata.icc), dpi_in(metadata.resolution)
    raster = oriented(raster, {"exif": metadata.exif, "xmp": metadata.xmp})
    return _with_palette(raster, metadata.palette) if metadata.palette else raster


def _space_of(layout: Layout) -> Space:
    if (layout.colours, layout.metadata.icc[16:20]) == (4, b"CMYK"):
        return "cmyk"
    return "rgb" if layout.colours == 3 else "grey"


def _with_palette(indices: Raster, palette: bytes) -> Raster:
    shown = shown_samples(palette)
    return replace(
        indices,
        read=lambda window: looked_up(indices.read(window)[..., 0], palette),
        count=shown.channels,
        space="rgb",
        alpha="straight" if shown.has_alpha else "none",
        bits=0,
        had_palette=True,
        indexed=Indexed(indices.read, palette),
    )
