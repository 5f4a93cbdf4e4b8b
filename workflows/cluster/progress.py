"""The progress bar of a run, on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich import progress as bars
from rich.console import Console


@contextmanager
def progress_bar(title: str, total: int, is_shown: bool) -> Iterator[Callable[[int], None]]:
    columns = (
        bars.TextColumn(title),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
        bars.TimeRemainingColumn(),
        bars.TextColumn("left"),
    )
    options: dict[str, Any] = {
        "speed_estimate_period": 600,
        "refresh_per_second": 2,
        "redirect_stdout": False,
    }
    with bars.Progress(
        *columns, console=Console(stderr=True), disable=not is_shown, **options
    ) as bar:
        task = bar.add_task("", total=total)
        yield lambda count: bar.advance(task, count)
