"""What the codec raises for bad input."""


class DecodeError(ValueError):
    """The bytes are not a whole, valid .fern file."""


class SpecError(ValueError):
    """A codec spec names something unknown, or asks for something impossible."""


class TargetError(ValueError):
    """The codec cannot meet the target on this image. The message names the nearest value."""
