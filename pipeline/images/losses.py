"""What a file can say that its samples alone do not. `convert` keeps such an original."""

from enum import Enum


class Loss(Enum):
    """One thing that reading can lose.

    `note` tells a result's reader what happened, and is also the form in which a store keeps the
    loss. `reason` says why a file is not converted.
    """

    PAGES = (
        "only the first page or frame was read",
        "the output cannot store its other pages or frames",
    )
    PALETTE = "its palette was looked up", "the output cannot store its palette"
    CMYK = "its CMYK samples are kept as plain bands", "the output cannot mark its samples as CMYK"
    LAB = "its Lab samples are kept as plain bands", "the output cannot mark its samples as Lab"
    INNER_ALPHA = (
        "its alpha is kept as a plain band",
        "the output cannot store an alpha channel that other bands follow",
    )
    PREMULTIPLIED = (
        "its colours stay multiplied by alpha",
        "the output cannot mark its colours as multiplied by alpha",
    )
    HDR = "its HDR curve is kept only as an ICC profile", "the output cannot store its HDR curve"
    WHITE = (
        "its value of white is not kept, so it may look darker",
        "the output cannot store its value of white",
    )
    UNREAD_PROFILE = (
        "its colour profile cannot be read from JPEG XL, and was not applied",
        "its colour profile cannot be read from JPEG XL",
    )
    PROFILE = "its colour profile is left out", "the codec cannot store its colour profile"
    EXIF = "its EXIF data is left out", "the codec cannot store its EXIF data"
    DEPTH = (
        "its bit depth is left out, so it looks darker",
        "the codec cannot store its bit depth, without which it would look darker",
    )
    ALPHA = "its alpha is not exact", "the codec cannot keep its alpha exact"
    GAPS = (
        "a codec has changed its gaps, or has made new ones",
        "the codec cannot keep its no-data samples (`--nodata nan` says that it has none)",
    )

    def __init__(self, note: str, reason: str) -> None:
        self.note, self.reason = note, reason


def loss_in(notes: str) -> Loss | None:
    """Return the first loss among a stored result's notes."""
    return next((loss for loss in Loss if loss.note in notes), None)
