"""Expected failures. Each has a message that names the file and the cause."""


class UsageError(ValueError):
    """The request is wrong: its arguments, job file or source. No work was done."""


class SourceError(UsageError):
    """The source is not there, or may not be read. To a scheduled job, that is a breakage."""


class RunError(RuntimeError):
    """The work could not go on: the store, the cluster or a download failed."""


class ImageError(ValueError):
    """An image cannot be read, or a codec cannot take it. This becomes a failed row."""


def cause_of(error: BaseException) -> str:
    """One line for a person to read."""
    if isinstance(error, FileNotFoundError) and error.__cause__ and not error.strerror:
        return cause_of(error.__cause__)  # fsspec calls any failed HTTP request a missing file
    if isinstance(status := getattr(error, "status", None), int) and hasattr(error, "message"):
        return f"HTTP {status} {error.message}"
    if isinstance(error, OSError) and error.strerror and not hasattr(error, "host"):
        return error.strerror
    return printable(" ".join(str(error).split())) or type(error).__name__


def and_more(count: int) -> str:
    """To follow what was named, when this many were not."""
    return f" and {count:,} more" * (count > 0)


def printable(text: str) -> str:
    """A file's name need not be valid Unicode, but a table's cell or a page must."""
    try:
        return text.encode(errors="surrogateescape").decode(errors="backslashreplace")
    except UnicodeEncodeError:  # half of a pair, which Windows allows
        return text.encode(errors="backslashreplace").decode()
