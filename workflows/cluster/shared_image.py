"""Code one image with all the workers: rate control runs here, and its tiles run there."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from distributed import Client, KilledWorker

from ...codec.control.tiles import Draft, TileWork, measuring_windows
from ...codec.decoding import window_needed
from ...codec.file.container import Container, unpack
from ...codec.file.layout import Window
from ...codec.method import Finished, Finishing
from ...pipeline.errors import ImageError
from ...pipeline.metrics import metrics_from, with_context
from ...pipeline.results import Measured
from . import tile_tasks
from .tile_tasks import SharedImage

KILLS_ITS_WORKER = "it killed its worker each time it was tried; the worker may lack memory"
_MOST_TRIES = 4


class ClusterTiles:
    """The `Tiles` of rate control, on a cluster."""

    def __init__(self, client: Client, image: SharedImage) -> None:
        self.layout = image.layout
        self._client, self._image = client, image
        # One copy for all the tasks. Unlike scattered data, a task's result can be made again.
        self._remote_image = client.submit(SharedImage._make, _Opaque(image), pure=False)

    def draft(self, slope: float, measured: bool) -> list[Draft]:
        calls = [
            (index, TileWork.draft, slope, measured) for index in range(self.layout.tile_count)
        ]
        return self._on_workers(tile_tasks.call_tile, calls)

    def finish(self, slope: float, limits: Sequence[int | None]) -> list[Finished]:
        calls = [
            (index, TileWork.finish, slope, Finishing(limit)) for index, limit in enumerate(limits)
        ]
        return self._on_workers(tile_tasks.call_tile, calls)

    def squared_error(self, container: Container) -> int:
        return sum(self._on_windows(tile_tasks.window_error, container))

    def measure(self, data: bytes) -> Measured:
        sums, seconds = zip(
            *self._on_windows(tile_tasks.window_measures, unpack(data)), strict=True
        )
        return Measured(metrics_from(sums), sum(seconds))

    def close(self) -> None:
        self._remote_image.release()
        self._client.run(tile_tasks.forget, on_error="ignore")

    def _on_windows(self, task: Callable[..., Any], container: Container) -> list[Any]:
        windows = measuring_windows(self.layout)
        return self._on_workers(
            task, [(_only_round(container, window), window) for window in windows]
        )

    def _on_workers(self, task: Callable[..., Any], calls: Sequence[tuple[Any, ...]]) -> list[Any]:
        """Each call goes, if it can, to the worker that had it last and has its search."""
        answers: dict[int, Any] = {}
        for _ in range(_MOST_TRIES):
            workers = sorted(self._client.nthreads())
            futures = {
                place: self._client.submit(
                    _unpacked,
                    self._remote_image,
                    _Opaque((task, *call)),
                    workers=[workers[place % len(workers)]] if workers else None,
                    allow_other_workers=bool(workers),
                    pure=False,
                )
                for place, call in enumerate(calls)
                if place not in answers
            }
            try:
                for place, future in futures.items():
                    if not isinstance(future.exception(), KilledWorker):
                        answers[place] = future.result()
            finally:
                self._client.cancel(list(futures.values()))
            if len(answers) == len(calls):
                return [answers[place] for place in range(len(calls))]
            self._remote_image = self._client.submit(
                SharedImage._make, _Opaque(self._image), pure=False
            )
        raise ImageError(KILLS_ITS_WORKER)


class _Opaque:
    """Keeps Dask from searching arguments for tasks, which is slow and can misread a tuple."""

    def __init__(self, values: Sequence[Any]) -> None:
        self._values = values

    def __iter__(self) -> Any:
        return iter(self._values)


def _unpacked(image: SharedImage, call: _Opaque) -> Any:
    return tile_tasks.guarded(image, *call)


def _only_round(container: Container, window: Window) -> Container:
    """Without the payloads that measuring a window does not need."""
    layout = container.layout
    needed = set(layout.tiles_in(window_needed(container, with_context(layout, window))))
    return replace(
        container,
        payloads=[payload * (index in needed) for index, payload in enumerate(container.payloads)],
    )
