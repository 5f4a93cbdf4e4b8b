"""Expected failures. Each has a message that names the file and the cause."""

import errno
from collections.abc import Iterator, Mapping, Sequence


class UsageError(ValueError):
    """The request is wrong: its arguments, its job file or its source. No work was done.

    Example:
        >>> from fernpack import workflows
        >>> try:
        ...     workflows.run("no-such-folder")
        ... except workflows.UsageError:
        ...     print("refused")
        refused
    """


class SourceError(UsageError):
    """The source or the store is missing or unreadable. To a scheduled job, that is a breakage."""


class RunError(RuntimeError):
    """The work could not go on, because the store, the cluster or a download failed.

    What was finished is kept, so the same call resumes the work.

    Example:
        >>> from fernpack import workflows
        >>> try:
        ...     outcome = workflows.run("photos", codecs="jpeg", bpp=1, store="a.zarr")
        ... except workflows.RunError as error:
        ...     print("Try again later:", error)
    """


class NewerFormatError(RunError):
    """Something was stored by a later release, in a form that this one cannot read."""

    def __init__(self, what: str, sign: str) -> None:
        super().__init__(what, sign)

    def __str__(self) -> str:
        what, sign = self.args
        return f"{what} was written by a newer fernpack ({sign}); upgrade fernpack to use it"


class UnreachableError(Exception):
    """A worker cannot reach the source, the store or the output, though its client may."""


class ImageError(ValueError):
    """An image cannot be read, or a codec cannot take it. This becomes a failed row."""


class TransientError(ImageError):
    """An image failed for a cause outside itself, so another run may succeed."""


def chain_of(error: BaseException | None) -> Iterator[BaseException]:
    """Yield an exception, and then each one that it was raised from."""
    while error is not None:
        yield error
        error = error.__cause__


def is_transient(error: BaseException) -> bool:
    """Whether the storage, the network or the machine failed, and not the image or the codec."""
    return any(map(_is_from_outside, chain_of(error)))


def _is_from_outside(error: BaseException) -> bool:
    kinds = TransientError, MemoryError, ConnectionError, TimeoutError
    if isinstance(error, (*kinds, FileNotFoundError, PermissionError)):
        return True
    if type(error).__module__.startswith(("aiohttp", "botocore", "aiobotocore")):
        return True
    # Decoders raise OSError with no number, or seek to a damaged offset, which is invalid.
    return isinstance(error, OSError) and error.errno not in (None, errno.EINVAL)


def error_text(error: Exception) -> str:
    """Return the cause for a failed row. An unexpected exception keeps its name, as a clue."""
    is_expected = isinstance(error, ImageError | MemoryError)
    return cause_of(error) if is_expected else f"{type(error).__name__}: {cause_of(error)}"


def cause_of(error: BaseException) -> str:
    """Return an exception's cause as one line for a person to read."""
    if isinstance(error, MemoryError) and "memory" not in str(error):
        return f"there is not enough memory ({error})".removesuffix(" ()")
    if isinstance(error, FileNotFoundError) and error.__cause__ and not error.strerror:
        return cause_of(error.__cause__)  # fsspec calls any failed HTTP request a missing file.
    if isinstance(status := getattr(error, "status", None), int) and hasattr(error, "message"):
        return f"HTTP {status} {error.message}"
    if isinstance(error, OSError) and error.strerror and not hasattr(error, "host"):
        return error.strerror
    return printable(" ".join(str(error).split())) or type(error).__name__


def and_more(count: int) -> str:
    """Return the words that follow some names when `count` others are left out."""
    return f" and {count:,} more" if count > 0 else ""


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 file" or "2,000 files"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def counts_in_words(counts: Mapping[str, int]) -> str:
    """Return counts by noun as a phrase, such as "3 files and 1 page"."""
    return joined([counted(count, noun) for noun, count in counts.items()]) or "0 files"


def joined(words: Sequence[str]) -> str:
    """Return a list as English has it, such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def printable(text: str) -> str:
    """Return a text that is valid Unicode.

    A file's name need not be valid Unicode, but a table's cell or a page must.
    """
    try:
        return text.encode(errors="surrogateescape").decode(errors="backslashreplace")
    except UnicodeEncodeError:  # Windows allows half of a surrogate pair.
        return text.encode(errors="backslashreplace").decode()
