"""What the codec raises for bad input."""


class DecodeError(ValueError):
    """The bytes are not a whole, valid .fern file.

    Example:
        >>> from fernpack import codec
        >>> try:
        ...     codec.decode(b"not a picture")
        ... except codec.DecodeError:
        ...     print("refused")
        refused
    """


class SpecError(ValueError):
    """A codec spec names something unknown, or asks for something impossible.

    Example:
        >>> from skimage import data
        >>> from fernpack import codec
        >>> try:
        ...     codec.encode(data.camera(), "auto:effort=huge")
        ... except codec.SpecError:
        ...     print("refused")
        refused
    """


class TargetError(ValueError):
    """The codec cannot meet the target on this image. The message names the nearest value.

    Example:
        >>> from skimage import data
        >>> from fernpack import codec
        >>> try:
        ...     codec.encode(data.camera(), bpp=0.0001)
        ... except codec.TargetError:
        ...     print("refused")
        refused
    """
