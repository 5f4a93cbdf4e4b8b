"""Make the results of one image under one codec, a target at a time."""

from collections.abc import Callable

from ...codec.images import DEFAULT_TILE
from ...pipeline.adapters.external import ExternalCodec
from ...pipeline.adapters.fern import FernCodec
from ...pipeline.adapters.interface import BOUNDED_TARGETS, Codec, Coded
from ...pipeline.adapters.measuring import measure, ssimulacra2_of, succeeded
from ...pipeline.adapters.recompressing import (
    NotRecompressedError,
    is_recompressed,
    recompressed_result,
)
from ...pipeline.compiling import warm_up_jpeg
from ...pipeline.files.retries import retried
from ...pipeline.images.picture import Picture
from ...pipeline.results import Result
from .context import Context
from .sharing import encoder_unless_shared
from .units import Unit


class UnitCoder:
    def __init__(
        self, context: Context, codec: Codec, picture: Picture, unit: Unit, workers_per_unit: float
    ) -> None:
        self._context, self._codec, self._picture, self._unit = context, codec, picture, unit
        self._sharing = context.fan_out, workers_per_unit, context.round_trip
        self._encoder: Callable[[str], Coded] | None = None  # The targets share its searches.
        self.facts = picture.facts

    @property
    def time_limit(self) -> float:
        """The seconds that one target may take."""
        codec, picture = self._codec, self._picture
        side = codec.tile if isinstance(codec, FernCodec) else DEFAULT_TILE
        limit = self._context.time_limit * -(-picture.width // side) * -(-picture.height // side)
        # An external codec ends each of its two programs itself, which spares the worker a restart.
        return 3 * limit if isinstance(codec, ExternalCodec) else limit

    def warm_up(self) -> None:
        """Compile the JPEG model if this image needs it. Most data sets have no JPEG."""
        codec, picture = self._codec, self._picture
        is_needed = any(is_recompressed(codec, picture, each) for each in self._unit.targets)
        if is_needed and isinstance(codec, FernCodec):
            self._context.warm_up("JPEG", warm_up_jpeg)

    def result_at(self, target: str) -> Result:
        """Code and measure the image, or raise BetterShared to hand it back.

        A shared image has only its pixels coded, so a job must list `lossless` first.
        """
        return self._of_the_file(target) or self._of_the_pixels(target)

    def _of_the_file(self, target: str) -> Result | None:
        if not is_recompressed(self._codec, self._picture, target):
            return None
        key, metrics = self._unit.key(target), self._context.metrics
        try:
            return recompressed_result(key, self._codec, self._picture, metrics)
        except NotRecompressedError as error:
            if self._context.reading.is_reversible:
                raise
            note = f"its pixels were coded rather than its file, since {error}"
            self.facts = self.facts._replace(notes=[*self.facts.notes, note])
            return None

    def _of_the_pixels(self, target: str) -> Result:
        codec, picture, unit = self._codec, self._picture, self._unit
        self._encoder = self._encoder or encoder_unless_shared(codec, picture, *self._sharing)
        coded = retried(self._encoder, target)
        if target == unit.targets[-1]:
            self._encoder = None  # Its searches are large, and measuring needs the memory.
        measured = retried(measure, codec, picture, coded.data, self._context.metrics)
        if self._context.needs_scores and not target.startswith(BOUNDED_TARGETS):
            measured.metrics["score"] = ssimulacra2_of(codec, picture, coded.data)
        return succeeded(unit.key(target), self.facts, unit.size, coded, measured)
