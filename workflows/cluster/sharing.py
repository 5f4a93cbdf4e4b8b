"""When one image is better spread over the workers than left to one of them."""

from ...codec.control.tiles import KEPT_PIXELS
from ...pipeline.codecs.fern import FernCodec
from ...pipeline.codecs.interface import Codec
from ...pipeline.images.raster import Facts


def is_worth_sharing(codec: Codec, picture: Facts, fan_out: str, workers_per_unit: float) -> bool:
    """Sharing costs round trips, so while there are images for all, each worker takes its own.

    The bytes are the same either way.
    """
    if not isinstance(codec, FernCodec):
        return False
    layout = codec.layout(picture)
    return layout.tile_count > 1 and (layout.pixels > KEPT_PIXELS or workers_per_unit > 0.5)
