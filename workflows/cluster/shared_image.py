"""Code one image with all the workers.

Rate control runs in the client. Either the tiles run on the workers; or the tiles run here too,
and their searches and rounds of trials run there.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from ...codec.core.arrays import Array, Float64s
from ...codec.images import Window, measuring_windows
from ...codec.specs import Spec
from ...codec.tiles import Container, Draft, Finished, Forecast, TileWork, only_for, unpack
from ...pipeline.adapters.fern import FernCodec
from ...pipeline.adapters.interface import Coded
from ...pipeline.adapters.measuring import Measured, succeeded
from ...pipeline.metrics import metrics_from, with_context
from ...pipeline.results import Key, Result
from . import tile_tasks
from .calls import Caller
from .context import Context
from .runner import Runner
from .sharing import ClusterDistributor, Shared
from .tile_tasks import SharedImage


class SharedCoder:
    def __init__(self, runner: Runner, context: Context, shared: Shared) -> None:
        codec = context.codecs[shared.unit.codec_key]
        assert isinstance(codec, FernCodec)
        self._watch, self._codec, self._shared = runner.watch, codec, shared
        caller = Caller(runner, context, shared.unit.codec_key)
        self._distributor = ClusterDistributor(caller, always=context.fan_out == "trials")
        reading = context.reading_for(shared.unit.codec_key)
        image = SharedImage(shared.unit, reading, codec.parsed, codec.layout(shared.picture))
        self._remote = _ClusterTiles(caller, image)

    def result(self, key: Key) -> Result:
        coded = self._encoder(key.target)
        return succeeded(
            key,
            self._shared.picture,
            self._shared.unit.size,
            coded,
            self._remote.measure(coded.data),
        )

    def close(self) -> None:
        self._watch.run_everywhere(tile_tasks.forget)

    @cached_property
    def _encoder(self) -> Callable[[str], Coded]:
        if not self._shared.distributes_trials:
            return self._codec.encoder_of_tiles(self._remote.under)
        self._codec.warm_up()
        return self._codec.encoder_of_windows(
            self._remote.read, self._remote.layout, self._distributor
        )


class _ClusterTiles:
    """The `Tiles` of rate control, on a cluster."""

    def __init__(self, caller: Caller, image: SharedImage) -> None:
        self.layout, self.is_paper = image.layout, image.spec.is_paper
        self._caller, self._image = caller, image

    def under(self, spec: Spec) -> "_ClusterTiles":
        return _ClusterTiles(self._caller, self._image._replace(spec=spec))

    def forecast(self, slopes: Float64s) -> list[Forecast | None]:
        calls = [(index, TileWork.forecast, slopes) for index in range(self.layout.tile_count)]
        return self._caller.call_each(tile_tasks.call_tile, self._image, calls)

    def draft(self, slope: float, measured: bool) -> list[Draft]:
        indices = range(self.layout.tile_count)
        calls = [(index, TileWork.draft, slope, measured) for index in indices]
        return self._caller.call_each(tile_tasks.call_tile, self._image, calls)

    def finish(self, slope: float, limits: Sequence[int | None]) -> list[Finished]:
        calls = [(index, TileWork.finish, slope, limit) for index, limit in enumerate(limits)]
        return self._caller.call_each(tile_tasks.call_tile, self._image, calls)

    def bounded(self, max_error: float) -> list[bytes]:
        calls = [(index, TileWork.bounded, max_error) for index in range(self.layout.tile_count)]
        return self._caller.call_each(tile_tasks.call_tile, self._image, calls)

    def gap_count(self) -> int:
        calls = [(index, TileWork.gap_count) for index in range(self.layout.tile_count)]
        return sum(self._caller.call_each(tile_tasks.call_tile, self._image, calls))

    def squared_error(self, container: Container) -> int:
        return sum(self._on_windows(tile_tasks.window_error, container))

    def score(self, container: Container) -> float:
        return float(self._caller.call_each(tile_tasks.score, self._image, [(container,)])[0])

    def measure(self, data: bytes) -> Measured:
        measures = self._on_windows(tile_tasks.window_measures, unpack(data))
        sums, seconds = zip(*measures, strict=True)
        return Measured(metrics_from(sums), sum(seconds))

    def read(self, window: Window) -> Array:
        pixels: Array = self._caller.call_each(tile_tasks.read_window, self._image, [(window,)])[0]
        return pixels

    def _on_windows(self, task: Callable[..., Any], container: Container) -> list[Any]:
        windows = measuring_windows(self.layout)
        calls = [
            (only_for(container, with_context(self.layout, window)), window) for window in windows
        ]
        return self._caller.call_each(task, self._image, calls)
