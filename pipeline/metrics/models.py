"""Judge a decoded picture by whether a user's model still gives the answer that it gave before."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...codec.core.arrays import Float64s, Uint8s
from ...codec.images import Layout, PixelReader, looked_up
from ..errors import ImageError
from ..extensions.functions import UserFunction, described
from ..images.samples import rescaled
from . import Scale, colours_of

if TYPE_CHECKING:
    from .added import Pair

AGREEMENT, SIMILARITY = "agreement", "similarity"


class ModelInput:
    """A picture that is read when a model first needs it. The model runs on it only once."""

    def __init__(self, read: Callable[[], Uint8s | None]) -> None:
        self._read, self._outputs = read, dict[str, Float64s | ImageError | None]()

    def output_of(self, model: UserFunction) -> Float64s | None:
        """Return None if the picture has no RGB form."""
        if model.version not in self._outputs:
            try:
                pixels = self._read()
                self._outputs[model.version] = None if pixels is None else _output(model, pixels)
            except ImageError as error:
                self._outputs[model.version] = error
        if isinstance(output := self._outputs[model.version], ImageError):
            raise output
        return output


@dataclass(frozen=True)
class ModelMetric:
    model: UserFunction
    name: str  # AGREEMENT or SIMILARITY

    @property
    def scale(self) -> Scale:
        return "share" if self.name == AGREEMENT else "similarity"

    def version(self) -> str:
        return f"{self.name} of {self.model.version}"

    def value(self, pair: "Pair") -> float:
        before, after = (each.output_of(self.model) for each in pair.model_inputs)
        if before is None or after is None:
            return math.nan
        if len(before) != len(after):
            raise ImageError(
                f"it returned {len(before):,} values for the original, but {len(after):,} for the "
                "decoded picture; it must return as many at any size"
            )
        if self.name == AGREEMENT:
            return float(before.argmax() == after.argmax())
        return _cosine(before, after)


def as_rgb(layout: Layout, read: PixelReader) -> Uint8s | None:
    """Return a picture in 8-bit RGB without its alpha, unless its samples are measurements."""
    depth, palette = layout.depth, layout.metadata.palette
    if depth.is_signed or depth.is_mapped or layout.colours not in (1, 3):
        return None
    pixels = looked_up(read(layout.whole), palette)[..., :3] if palette else read(layout.whole)
    colours = rescaled(np.atleast_3d(colours_of(pixels, layout)), depth.bits, 8)
    # This is a copy, which the model may change.
    return np.array(np.broadcast_to(colours, (*colours.shape[:2], 3)), np.uint8, order="C")


def _output(model: UserFunction, pixels: Uint8s) -> Float64s:
    function = model.loaded()
    try:
        returned = function(pixels)
    except (Exception, SystemExit) as error:
        raise ImageError(described(error)) from error
    wanted = "it must return a 1-D array of numbers"
    try:
        output = np.array(returned, float)
    except Exception as error:  # Each framework's tensors refuse in their own way.
        raise ImageError(f"{wanted}, not {type(returned).__name__} ({described(error)})") from None
    if output.ndim != 1 or not output.size:
        raise ImageError(f"{wanted}, not {type(returned).__name__} of shape {output.shape}")
    if not np.isfinite(output).all():
        raise ImageError("it returned NaN or an infinity")
    return output


def _cosine(one: Float64s, other: Float64s) -> float:
    if np.array_equal(one, other):
        return 1.0
    lengths = np.linalg.norm(one) * np.linalg.norm(other)
    return float(np.clip(one @ other / lengths, -1, 1)) if lengths else 0.0
