"""JPEG XL. Its decoder gives only the samples, so the header (ISO/IEC 18181-1) is read here."""

import imagecodecs
import numpy as np

from ..losses import Loss
from ..profiles import Primaries, Profile, numbered_profile
from ..raster import Raster, check_whole_size, raster_of
from .boxes import box, boxes

_CODESTREAM = b"\xff\x0a"
_HEADER_BYTES = 1 << 16
_RATIOS = (1, 1.2, 4 / 3, 1.5, 16 / 9, 1.25, 2)
# A field is two bits that choose among four forms, each an offset and a count of further bits.
Forms = tuple[tuple[int, int], ...]
_ENUM: Forms = ((0, 0), (1, 0), (2, 4), (18, 6))
_SIDE: Forms = ((1, 9), (1, 13), (1, 18), (1, 30))
_COORDINATE: Forms = ((0, 19), (524288, 19), (1048576, 20), (2097152, 21))
_ALPHA, _SPOT_COLOUR, _BLACK, _COLOUR_FILTER = 0, 2, 4, 5  # kinds of extra channel
_GREY, _XYB, _CUSTOM = 1, 2, 2
_LINEAR, _SRGB = 8, 13  # transfer curves
_WHITES = {10: (1 / 3, 1 / 3), 11: (0.314, 0.351)}


def jpeg_xl_raster(data: bytes) -> Raster:
    pieces = (piece[4:] for piece in boxes(data, b"jxlp"))
    codestream = data if data.startswith(_CODESTREAM) else box(data, b"jxlc") or b"".join(pieces)
    header = _Header(codestream[len(_CODESTREAM) : _HEADER_BYTES])
    check_whole_size(header.width, header.height)
    samples = imagecodecs.jpegxl_decode(data, index=0, keeporientation=True)
    has_bands = any(kind != _ALPHA for kind in header.extras) or len(header.extras) > 1
    if has_bands and samples.shape[-2:] == (header.height, header.width) and samples.ndim == 3:
        samples = np.moveaxis(samples, 0, -1)
    raster = raster_of(samples, "grey" if header.is_grey else "rgb")
    if raster.alpha != "none":
        raster.alpha = "premultiplied" if header.is_premultiplied else "straight"
    if header.extras[:1] != [_ALPHA]:
        raster.alpha = "none"
    raster.bits = header.bits if samples.dtype.kind == "u" else 0
    raster.profile, raster.orientation = header.profile, header.orientation
    raster.pages = 2 if header.is_animated else 1  # The count of frames is not in the header.
    if header.has_icc or _BLACK in header.extras:
        raster.flaws.append(Loss.UNREAD_PROFILE.note)
    return raster


def tagged_as_srgb(data: bytes) -> bytes:
    """Change a file's linear transfer curve to sRGB's. Only a lossless file keeps its samples."""
    start = data.index(_CODESTREAM) + len(_CODESTREAM)
    header = _Header(data[start : start + _HEADER_BYTES])
    if header.profile.gamma != 1 or header.transfer_bit is None:
        return data
    # Both curves are written as two bits that choose a form, and then four for their number less 2.
    byte, bit = divmod(8 * start + header.transfer_bit + 2, 8)
    field = int.from_bytes(data[byte : byte + 2], "little") + ((_SRGB - _LINEAR) << bit)
    return data[:byte] + field.to_bytes(2, "little") + data[byte + 2 :]


class _Header:
    def __init__(self, data: bytes) -> None:
        self._rest, self._taken = int.from_bytes(data, "little"), 0
        self.transfer_bit: int | None = None  # where the number of its transfer curve starts
        self.orientation, self.bits, self.profile = 1, 8, Profile()
        self.extras: list[int] = []
        self.is_animated = self.is_premultiplied = self.is_grey = self.has_icc = False
        self.width, self.height = self._size()
        if self._take(1):  # everything else is as usual
            return
        if self._take(1):
            self._read_extra_fields()
        self.bits = self._depth()
        self._take(1)
        for _ in range(self._field(((0, 0), (1, 0), (2, 4), (1, 12)))):
            self.extras.append(self._extra_channel())
        self._take(1)
        if not self._take(1):
            self._read_colours()

    def _take(self, bits: int) -> int:
        value, self._rest = self._rest & ((1 << bits) - 1), self._rest >> bits
        self._taken += bits
        return value

    def _field(self, forms: Forms) -> int:
        offset, bits = forms[self._take(2)]
        return offset + self._take(bits)

    def _size(self) -> tuple[int, int]:
        is_small = self._take(1)

        def side() -> int:
            return 8 * (1 + self._take(5)) if is_small else self._field(_SIDE)

        height, ratio = side(), self._take(3)
        return int(height * _RATIOS[ratio - 1] + 1e-6) if ratio else side(), height

    def _read_extra_fields(self) -> None:
        self.orientation = 1 + self._take(3)
        if self._take(1):
            self._size()  # This is the size at which to show it.
        if self._take(1):  # a preview's size
            in_eights: Forms = ((16, 0), (32, 0), (1, 5), (33, 9))
            forms = in_eights if self._take(1) else ((1, 6), (65, 8), (321, 10), (1345, 12))
            self._field(forms)
            if not self._take(3):
                self._field(forms)
        self.is_animated = bool(self._take(1))
        if self.is_animated:  # Skip its frame rate, its loops, and whether it has time codes.
            self._field(((100, 0), (1000, 0), (1, 10), (1, 30)))
            self._field(((1, 0), (1001, 0), (1, 8), (1, 10)))
            self._field(((0, 0), (0, 3), (0, 16), (0, 32)))
            self._take(1)

    def _depth(self) -> int:
        if not self._take(1):
            return self._field(((8, 0), (10, 0), (12, 0), (1, 6)))
        bits = self._field(((32, 0), (16, 0), (24, 0), (1, 6)))
        self._take(4)  # the bits of a floating-point sample's exponent
        return bits

    def _extra_channel(self) -> int:
        if self._take(1):
            return _ALPHA
        kind = self._field(_ENUM)
        self._depth()
        self._field(((0, 0), (3, 0), (4, 0), (1, 3)))  # its subsampling
        self._take(8 * self._field(((0, 0), (0, 4), (16, 5), (48, 10))))  # its name
        if kind == _ALPHA:
            self.is_premultiplied = bool(self._take(1))
        elif kind == _SPOT_COLOUR:
            self._take(64)
        elif kind == _COLOUR_FILTER:
            self._field(((1, 0), (0, 2), (3, 4), (19, 8)))
        return kind

    def _read_colours(self) -> None:
        self.has_icc, space = bool(self._take(1)), self._field(_ENUM)
        self.is_grey = space == _GREY
        if self.has_icc or space == _XYB:
            return
        usual, number = Profile().primaries, self._field(_ENUM)
        white = self._points(1) if number == _CUSTOM else _WHITES.get(number, usual[:2])
        number = 1 if self.is_grey else self._field(_ENUM)
        colours = (
            self._points(3) if number == _CUSTOM else numbered_profile(number, 0).primaries[2:]
        )
        if self._take(1):
            curve = Profile(gamma=1e7 / max(self._take(24), 1))
        else:
            self.transfer_bit = self._taken
            curve = numbered_profile(1, self._field(_ENUM))
        self.profile = curve._replace(primaries=(*white, *colours))

    def _points(self, count: int) -> Primaries:
        packed = [self._field(_COORDINATE) for _ in range(2 * count)]
        return tuple((-(each + 1) // 2 if each % 2 else each // 2) / 1e6 for each in packed)
