"""The table of methods."""

from ..errors import SpecError
from . import dct, quadtree, region, subblock, wavelet
from .interface import Method
from .spec import DECODER, EFFORT, IMPROVE, TUNE, Spec, given_values, parse

METHODS: dict[str, Method] = {
    "quadtree": quadtree.METHOD,
    "subblock": subblock.METHOD,
    "region": region.METHOD,
    "dct": dct.METHOD,
    "wavelet": wavelet.METHOD,
    "auto": Method(
        summary="The best of the methods for each tile; `dct` when given a mask",
        options=(EFFORT, DECODER, TUNE, IMPROVE),
        encoders={"tuned": "auto:Encoder", "masked": "auto:masked_encoder"},
        takes_any_samples=True,
        bounds_errors=True,
        chooses_from=("wavelet", "region"),
        forecasts=True,
        is_mostly_trials=False,
    ),
}
DEFAULT_METHOD = "auto"


def parse_spec(text: str) -> Spec:
    spec = parse(text, {name: method.options for name, method in METHODS.items()})
    METHODS[spec.name].check(spec)
    return spec


def check_bounds_errors(spec: Spec, is_masked: bool) -> None:
    if is_masked or not METHODS[spec.name].bounds_errors:
        takers = " or ".join(name for name, method in METHODS.items() if method.bounds_errors)
        raise SpecError(f"only {takers}, with no mask, can be lossless or bound the error")


def idle_keys(text: str) -> list[str]:
    """Return a warning for each key that a spec sets, but that its other keys make pointless."""
    spec = parse_spec(text)
    given = given_values(text, {option.key: option for option in METHODS[spec.name].options})
    needs = {
        "effort": ("preset=tuned", not spec.is_paper),
        "passes": ("improve", spec.improves),
        "batch": ("improve=local", spec.settings.get("improve") == "local"),
    }
    idle = ((key, need) for key, (need, is_met) in needs.items() if key in given and not is_met)
    return [f"in {text!r}: {key} has no effect without {need}" for key, need in idle]
