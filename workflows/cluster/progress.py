"""The progress bar of a run, on standard error."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich import progress as bars
from rich.console import Console


class Bar:
    def __init__(self, display: bars.Progress, total: float, noun: str) -> None:
        self._noun = noun
        self._display, self._results, self._expected = display, 0, 0
        self._task = display.add_task("", total=total)
        self._distributed_amount, self._distributed_results, self._unshown = 0.0, 0, 0.0

    def advance(self, amount: float, results: int = 0) -> None:
        self._results += results
        done = f"{self._results:,}"
        done += f"/{max(self._expected, self._results):,}" if self._expected else ""
        self._display.update(self._task, advance=amount, description=f"{done} {self._noun}")

    def expect(self, results: int) -> None:
        """Say how many results there will be in all, once that is known."""
        self._expected = results

    def begin_distributed(self, amount: float) -> None:
        """Start on an amount of work that is reported result by result."""
        self._unshown = amount

    def count_distributed(self, amount: float, results: int) -> None:
        """Note some results that are about to be asked for, and their part of the work."""
        self._distributed_amount += amount
        self._distributed_results += results

    def advance_distributed(self, results: int) -> None:
        """Move the bar by the mean amount of such a result."""
        amount = min(results * self._distributed_amount / self._distributed_results, self._unshown)
        self._unshown -= amount
        self.advance(amount, results)

    def end_distributed(self) -> None:
        self.advance(self._unshown)

    def expect_no_more(self) -> None:
        """Say that the results which have been counted are all that there will be."""
        self.expect(self._distributed_results)


@contextmanager
def progress_bar(title: str, total: float, is_shown: bool, noun: str = "results") -> Iterator[Bar]:
    """Yield a bar that shows how much of a `total` amount of work is done."""
    columns = (
        bars.TextColumn(title),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TextColumn("{task.description}"),
        bars.TimeElapsedColumn(),
        bars.TimeRemainingColumn(),
        bars.TextColumn("left"),
    )
    options: dict[str, Any] = {
        "speed_estimate_period": 600,
        "refresh_per_second": 2,
        "redirect_stdout": False,
    }
    console = Console(stderr=True)
    with bars.Progress(*columns, console=console, disable=not is_shown, **options) as display:
        yield Bar(display, total, noun)
