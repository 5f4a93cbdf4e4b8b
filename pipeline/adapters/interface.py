"""What the pipeline needs of any codec."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from ...codec.core.arrays import Array
from ...codec.images import Metadata, PixelReader
from ...codec.specs import LOSSLESS, Target
from ..errors import ImageError
from ..images.picture import Picture

_MOST_WHOLE_PIXELS = 1 << 26


class Coded(NamedTuple):
    data: bytes
    seconds: float
    missed: str = ""  # why it is not on target
    method: str = ""  # what a codec that chooses chose
    trace: str = ""  # the rounds of local improvement, as JSON
    notes: tuple[str, ...] = ()  # where the codec's file says otherwise than the original
    metadata: Metadata = Metadata()  # the metadata that a baseline has written into it


class Codec(Protocol):
    @property
    def spec(self) -> str:
        """The codec's spec, with every default spelt out."""

    @property
    def suffix(self) -> str:
        """The suffix of a file that holds one of its bitstreams."""

    @property
    def modules(self) -> tuple[str, ...]:
        """The modules of fernpack that it runs, which lead to the others by their imports."""

    @property
    def recompressor(self) -> Callable[[bytes], bytes] | None:
        """A function that makes a bitstream of a whole JPEG file, or else raises ValueError."""

    def version(self) -> str:
        """Return whatever else the results depend on, as found in this process."""

    def targets(self, asked: Sequence[Target]) -> list[str]:
        """Return the targets that it is run at, when a job asks for these, or for none."""

    def warm_up(self) -> None:
        """Do now whatever would otherwise be timed as part of the first image."""

    def encoder(self, picture: Picture) -> Callable[[str], Coded]:
        """Return a function that codes the picture to any target, sharing work between targets."""

    def decoder(self, data: bytes, channels: int) -> PixelReader:
        """Return a function that gives windows of the picture that these bytes alone decode to."""


DEFAULT_TARGETS = tuple(Target("bpp", bpp) for bpp in (0.125, 0.25, 0.5, 1))
BOUNDED_TARGETS = (str(LOSSLESS), "max_error=")  # how their names start


def parse_target(text: str) -> Target:
    if text == str(LOSSLESS):
        return LOSSLESS
    kind, _, value = text.partition("=")
    return Target(kind, float(value))  # type: ignore[arg-type]


def whole_pixels(picture: Picture) -> Array:
    if picture.width * picture.height > _MOST_WHOLE_PIXELS:
        raise ImageError(
            f"this codec takes an image whole, so at most {_MOST_WHOLE_PIXELS:,} pixels"
        )
    return picture.read(picture.whole)
