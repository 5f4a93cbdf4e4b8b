"""Try again after a fault that is likely to pass within seconds."""

import errno
import io
from collections.abc import Callable
from typing import IO, ParamSpec, TypeVar

import tenacity

from ..errors import chain_of

Value = TypeVar("Value")
Arguments = ParamSpec("Arguments")
_TRIES, _FIRST_WAIT_SECONDS = 5, 0.25  # The waits double, and so add up to about four seconds.
_BUSY_STATUSES = (408, 429, 500, 502, 503, 504)
# s3fs reports SlowDown as EBUSY. A server that refuses connections is down, and not just busy.
_BUSY_NUMBERS = (errno.EBUSY, errno.EAGAIN, errno.EIO, errno.ESTALE, errno.ECONNRESET, errno.EPIPE)
_BROKEN_TRANSFERS = ("ServerDisconnectedError", "ClientPayloadError", "ResponseStreamingError")


def retried(
    call: Callable[Arguments, Value], *arguments: Arguments.args, **options: Arguments.kwargs
) -> Value:
    """Make a call that is harmless to repeat, with exponential back-off."""
    # A copy for each call would leave thread-local objects to the garbage collector. Python 3.11
    # can deadlock on those while Dask's profiler is looking at the threads.
    return _RETRYING(call, *arguments, **options)


def may_pass(error: BaseException) -> bool:
    return any(
        isinstance(each, MemoryError)
        or getattr(each, "status", None) in _BUSY_STATUSES
        or getattr(each, "errno", None) in _BUSY_NUMBERS
        or type(each).__name__ in _BROKEN_TRANSFERS
        for each in chain_of(error)
    )


_RETRYING = tenacity.Retrying(
    wait=tenacity.wait_exponential(_FIRST_WAIT_SECONDS)
    + tenacity.wait_random(0, _FIRST_WAIT_SECONDS),
    stop=tenacity.stop_after_attempt(_TRIES),
    retry=tenacity.retry_if_exception(may_pass),
    reraise=True,
)


class RetryingFile(io.BufferedIOBase):
    """A remote file in which a read that fails is made again from the same position."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def read(self, size: int | None = -1, /) -> bytes:
        return retried(self._read_at, self._file.tell(), -1 if size is None else size)

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        self._file.seek(offset, whence)
        return self._file.tell()

    def tell(self) -> int:
        return self._file.tell()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._file.seekable()

    def _read_at(self, position: int, size: int) -> bytes:
        if self._file.tell() != position:
            self._file.seek(position)
        return self._file.read(size)
