"""Expected failures. Each has a message that names the file and the cause."""


class UsageError(ValueError):
    """The request is wrong: its arguments, job file or source. No work was done."""


class RunError(RuntimeError):
    """The work could not go on: the store, the cluster or a download failed."""


class ImageError(ValueError):
    """An image cannot be read, or a codec cannot take it. This becomes a failed row."""


def cause_of(error: BaseException) -> str:
    """One line for a person to read."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    return " ".join(str(error).split()) or type(error).__name__
