"""The order in which the exact formats code a tile's channels."""


def coding_order(channels: int) -> list[int]:
    """Return the channels' numbers. Green goes first, since it says the most about red and blue."""
    return [1, 0, *range(2, channels)] if channels in (3, 4) else list(range(channels))
