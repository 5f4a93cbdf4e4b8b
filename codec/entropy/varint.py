"""Whole-byte fields: varints, and runs of length-prefixed sections."""

from collections.abc import Sequence

from ..errors import DecodeError

_LONGEST_VARINT = 5  # bytes


def varint(value: int) -> bytes:
    """Write seven bits to a byte, the lowest first. A byte's top bit says that more follow."""
    spelt = bytearray()
    while value > 127:
        spelt.append((value & 127) | 128)
        value >>= 7
    return bytes([*spelt, value])


def signed_varint(value: int) -> bytes:
    """Write 0, -1, 1, -2 and so on as the varints 0, 1, 2 and 3."""
    return varint(2 * abs(value) - (value < 0))


def sections(parts: Sequence[bytes]) -> bytes:
    """Join parts, after the lengths of all but the last, which runs to the end."""
    return b"".join([section_index(parts), *parts])


def section_index(parts: Sequence[bytes]) -> bytes:
    """Return the lengths that `sections` writes before the parts."""
    return b"".join([varint(len(part)) for part in parts[:-1]])


class FieldReader:
    """Reads fields in order, and raises DecodeError for any that is missing or out of range."""

    def __init__(self, data: bytes | memoryview) -> None:
        self._data = data
        self._position = 0

    def take(self, count: int, name: str) -> bytes:
        if self._position + count > len(self._data):
            raise DecodeError(f"the data ends inside its {name}")
        self._position += count
        return bytes(self._data[self._position - count : self._position])

    def byte(self, name: str, low: int = 0, high: int = 255) -> int:
        return _within(self.take(1, name)[0], name, low, high)

    def varint(self, name: str, low: int = 0, high: int = 1 << 32) -> int:
        value = 0
        for place in range(_LONGEST_VARINT):
            byte = self.byte(name)
            value |= (byte & 127) << (7 * place)
            if byte < 128:
                return _within(value, name, low, high)
        raise DecodeError(f"the {name} is too long")

    def signed(self, name: str, most: int) -> int:
        half, is_negative = divmod(self.varint(name, high=2 * most), 2)
        return -1 - half if is_negative else half

    def rest(self) -> bytes:
        return self.take(len(self._data) - self._position, "end")

    def sections(self, count: int, name: str) -> list[bytes]:
        lengths = [self.varint(f"{name} index") for _ in range(count - 1)]
        return [*(self.take(length, name) for length in lengths), self.rest()]


def _within(value: int, name: str, low: int, high: int) -> int:
    if not low <= value <= high:
        raise DecodeError(f"the {name} is {value}, outside {low} to {high}")
    return value
