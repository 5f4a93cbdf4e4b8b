"""The pipeline's interface to coding a picture tile by tile, in this process or on a cluster.

`encode_to_target` asks a `Tiles` for drafts and then a finish. `LocalTiles` does that work here,
and a cluster's version runs each tile's `TileWork` on a worker. None of it is public.
"""

from .container.packing import Container, unpack
from .decoding.describing import methods_in, partition_of
from .decoding.windows import decode_window, only_for
from .encoders.tiles import KEPT_PIXELS, LocalTiles, TileWork, check_takes, is_kept
from .encoding import encode_tiles, recompressed
from .rate.control import Encoded, encode_to_target
from .rate.interface import Draft, Finished, Forecast, Tiles

__all__ = [
    "KEPT_PIXELS",
    "Container",
    "Draft",
    "Encoded",
    "Finished",
    "Forecast",
    "LocalTiles",
    "TileWork",
    "Tiles",
    "check_takes",
    "decode_window",
    "encode_tiles",
    "encode_to_target",
    "is_kept",
    "methods_in",
    "only_for",
    "partition_of",
    "recompressed",
    "unpack",
]
