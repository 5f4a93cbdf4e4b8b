"""The table of methods."""

from . import auto, dct, quadtree, region, subblock, wavelet
from .control.spec import Spec, given_values, parse
from .core.fields import FieldReader
from .errors import DecodeError
from .method import Format, Method, ParsedTile, TileShape

METHODS: dict[str, Method] = {
    "quadtree": quadtree.METHOD,
    "subblock": subblock.METHOD,
    "region": region.METHOD,
    "dct": dct.METHOD,
    "wavelet": wavelet.METHOD,
    "auto": auto.METHOD,
}
DEFAULT_METHOD = "auto"

_FORMATS = {each.number: each for method in METHODS.values() for each in method.formats}


def parse_spec(text: str) -> Spec:
    spec = parse(text, {name: method.options for name, method in METHODS.items()})
    METHODS[spec.name].check(spec)
    return spec


def idle_keys(text: str) -> list[str]:
    """A warning for each key that a spec sets, and that its other keys leave with no effect."""
    spec = parse_spec(text)
    given = given_values(text, {option.key: option for option in METHODS[spec.name].options})
    needs = {
        "effort": ("preset=tuned", not spec.is_paper),
        "passes": ("improve", spec.improves),
        "batch": ("improve=local", spec.settings.get("improve") == "local"),
    }
    idle = ((key, need) for key, (need, is_met) in needs.items() if key in given and not is_met)
    return [f"in {text!r}: {key} has no effect without {need}" for key, need in idle]


def format_of(payload: bytes) -> Format:
    number = FieldReader(payload).byte("tile format")
    if number not in _FORMATS:
        raise DecodeError(f"a tile has format {number}, which needs a newer fernpack")
    return _FORMATS[number]


def parse_tile(payload: bytes, shape: TileShape) -> ParsedTile:
    return format_of(payload).parse(payload[1:], shape)
