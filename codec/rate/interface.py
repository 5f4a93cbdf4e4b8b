"""What rate control asks of a picture's tiles, wherever they are coded."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from ..container.layout import Layout
from ..container.packing import Container
from ..core.arrays import Float64s

# This stands in for the slope when there is no target, and a paper's own thresholds apply.
NO_SLOPE = 0.0


class Round(NamedTuple):
    """A step of improvement. The first of a plane has no trials, and gives the starting error."""

    trials: int
    accepted: int
    error: float  # the attractor's mean squared error, before any post-filter


class Finished(NamedTuple):
    payload: bytes
    traces: Sequence[Sequence[Round]] = ()  # for each plane


class Draft(NamedTuple):
    size: int
    squared_error: int  # 0 unless it was asked for


class Forecast(NamedTuple):
    """What a tile's quality is expected to be, when it is finished at each of some slopes."""

    squared_errors: Float64s  # summed over the samples
    losses: Float64s  # how far SSIMULACRA 2 is below 100


class Tiles(Protocol):
    """All the tiles of one picture under one spec, wherever they are coded."""

    @property
    def layout(self) -> Layout: ...

    @property
    def is_paper(self) -> bool:
        """Whether the spec is a paper's, which has its own thresholds and no smoothing of seams."""

    def forecast(self, slopes: Float64s) -> list[Forecast | None]:
        """Predict each tile's quality without coding it. A method that cannot gives None."""

    def draft(self, slope: float, measured: bool) -> list[Draft]: ...

    def finish(self, slope: float, limits: Sequence[int | None]) -> list[Finished]: ...

    def bounded(self, max_error: float) -> list[bytes]:
        """Return payloads in which no sample is further than this from the picture's."""

    def gap_count(self) -> int:
        """Count the samples of the colours that have a no-data value."""

    def squared_error(self, container: Container) -> int:
        """Return the squared error of the whole decoded picture."""

    def score(self, container: Container) -> float:
        """Return the SSIMULACRA 2 score of the decoded picture."""
