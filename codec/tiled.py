"""The main door into the codec for `pipeline` and `workflows`. None of it is public."""

from .container.layout import (
    DEFAULT_TILE,
    LARGEST_TILE,
    MOST_CHANNELS,
    Layout,
    PixelReader,
    Window,
    check_pixels,
    check_tile_side,
    measuring_windows,
)
from .container.packing import Container, unpack
from .core.kernel_cache import COMPILING, cache_root
from .core.local_moments import blur_moments
from .core.lru_cache import LruCache
from .core.samples import halved, pixel_error
from .core.spreading import Spread, in_process, joined
from .core.stopwatch import Stopwatch, current_stopwatch, working_time
from .decoding import decode_window, methods_in, only_for, partition_of
from .encoders.methods import DEFAULT_METHOD, METHODS, idle_keys, parse_spec
from .encoders.spec import Option, Span, Spec, name_in, parse
from .encoders.tiles import (
    KEPT_PIXELS,
    LocalTiles,
    TileWork,
    check_bounds_errors,
    check_takes,
    is_kept,
)
from .encoding import encode_tiles, one_target
from .rate.control import Encoded, encode_to_target
from .rate.interface import Draft, Finished, Tiles
from .rate.search import Goal, find_setting
from .rate.ssimulacra2 import fault_with, score_of
from .rate.targets import KINDS, LOSSLESS, Target, psnr_of

__all__ = [  # noqa: RUF022 - by subject
    # Specs
    "DEFAULT_METHOD", "METHODS", "Option", "Span", "Spec", "idle_keys", "name_in", "parse",
    "parse_spec",
    # Targets
    "KINDS", "LOSSLESS", "Goal", "Target", "find_setting", "one_target", "halved", "pixel_error",
    "psnr_of", "score_of", "fault_with", "blur_moments",
    # Tiles
    "DEFAULT_TILE", "LARGEST_TILE", "Layout", "Window", "check_pixels", "check_tile_side",
    "MOST_CHANNELS", "PixelReader", "measuring_windows",
    # Drafting and finishing them, here or on a cluster
    "KEPT_PIXELS", "Draft", "Encoded", "Finished", "LocalTiles", "Tiles", "TileWork",
    "check_bounds_errors", "check_takes", "encode_tiles", "encode_to_target", "is_kept",
    "LruCache",
    # Spreading and timing the work
    "COMPILING", "Spread", "Stopwatch", "cache_root", "current_stopwatch", "in_process", "joined",
    "working_time",
    # Parts of a file
    "Container", "decode_window", "methods_in", "only_for", "partition_of", "unpack",
    # What a result depends on
    "DISPATCH_TABLES", "code_run_by",
]  # fmt: skip

# A method runs only its own entries of these. Each is a module and a name.
DISPATCH_TABLES = (
    (f"{__package__}.encoders.methods", "METHODS"),
    (f"{__package__}.formats", "FORMAT_MODULES"),
)


def code_run_by(spec: Spec, is_masked: bool) -> list[tuple[str, str]]:
    """Where all that encodes and decodes under a spec begins. An encoder names its formats."""
    shared = LocalTiles, encode_to_target, unpack, decode_window
    own = METHODS[spec.name].encoder_place(spec, is_masked)
    return [own, *((each.__module__, each.__name__) for each in shared)]
