"""The content of a palette box: a count, the colours, and then the opacities of the first few."""

import numpy as np

from ..core.arrays import Uint8s

PALETTE_SIZE = 256


def palette_of(colours: bytes, opacities: bytes = b"") -> bytes:
    """Return a box's content. `colours` has a red, a green and a blue byte for each entry."""
    count = min(len(colours) // 3, PALETTE_SIZE)
    return bytes([count - 1]) + colours[: 3 * count] + opacities[:count] if count else b""


def colours_and_opacities(palette: bytes) -> tuple[bytes, bytes]:
    """Split the content of a palette box into the two arguments of `palette_of`."""
    end = 1 + 3 * (palette[0] + 1) if palette else 0
    return palette[1:end], palette[end:]


def palette_entries(palette: bytes) -> Uint8s:
    """Return a row of red, green, blue and alpha for each entry."""
    colours, opacities = colours_and_opacities(palette)
    alpha = np.frombuffer(opacities.ljust(len(colours) // 3, b"\xff"), np.uint8)
    return np.column_stack([np.frombuffer(colours, np.uint8).reshape(-1, 3), alpha])


def looked_up(indices: Uint8s, palette: bytes) -> Uint8s:
    """Return RGB pixels, or RGBA if the palette has opacities. An index past its end is black."""
    table = np.tile(np.array([0, 0, 0, 255], np.uint8), (PALETTE_SIZE, 1))
    table[: palette[0] + 1] = palette_entries(palette)
    pixels: Uint8s = table[:, : 4 if colours_and_opacities(palette)[1] else 3][indices]
    return pixels
