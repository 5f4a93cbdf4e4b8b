"""Tasks that code nothing, such as listing or writing a shard. Each is harmless to repeat."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from distributed import Future, KilledWorker

from ...pipeline.errors import RunError, error_text, printable
from ..versions import installation
from .connecting import check_workers
from .context import refuse_other_code, within
from .watch import Watch

Item = TypeVar("Item")
Answer = TypeVar("Answer")
_TASKS_PER_THREAD = 3
_MOST_TRIES = 4
_MOST_SECONDS = 4 * 3600  # enough to write a huge shard to slow storage


class _Task(NamedTuple):
    doing: str
    item: Any
    future: Future[Any]


def mapped(
    watch: Watch, work: Callable[[Item], Answer], items: Iterable[tuple[str, Item]]
) -> Iterator[tuple[Item, Answer]]:
    def submit(doing: str, item: Item) -> _Task:
        task = partial(chore, installation(), watch.topic, doing, partial(work, item))
        return _Task(doing, item, watch.client.submit(task, pure=False))

    waiting, running = iter(items), deque[_Task]()
    try:
        while True:
            room = max(_TASKS_PER_THREAD * watch.threads() - len(running), 0)
            running.extend(submit(*each) for each in islice(waiting, room))
            if not running:
                return
            answer = _answer_to(running[0], watch, submit)
            yield running.popleft().item, answer
    finally:
        if running:
            watch.cancel([task.future for task in running])


def chore(code: str, topic: str, doing: str, work: Callable[[], Answer]) -> Answer:
    refuse_other_code(code)
    return within(topic, _MOST_SECONDS, doing, work)


def _answer_to(task: _Task, watch: Watch, submit: Callable[[str, Any], _Task]) -> Any:
    for tries_left in reversed(range(_MOST_TRIES)):
        try:
            return result_of(task.future, watch)
        except KilledWorker:
            task = submit(task.doing, task.item) if tries_left else task
    raise RunError(f"workers keep dying while {printable(task.doing)}; they may lack memory")


def result_of(future: Future[Answer], watch: Watch) -> Answer:
    try:
        return watch.result(future)
    except (RunError, KilledWorker):
        raise
    except Exception as error:
        check_workers(watch.client)  # one with other code may not even have read its task
        raise RunError(f"a task failed: {error_text(error)}") from error
    finally:
        future.release()  # else Dask would run it again if its worker died
