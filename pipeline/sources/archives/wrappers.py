"""The compression around a tar archive.

A *wrapper* says which it is: a whole gzip header, the mark of bzip2 or xz, or nothing.
"""

import bz2
import gzip
import io
import lzma
from contextlib import AbstractContextManager, nullcontext
from typing import IO, Any, cast

_GZIP, _BZIP2, _XZ = b"\x1f\x8b", b"BZh", b"\xfd7zXZ"
_OPENERS: dict[bytes, Any] = {_GZIP: gzip.open, _BZIP2: bz2.open, _XZ: lzma.open}
_PLAIN_GZIP = _GZIP + b"\x08\0\0\0\0\0\x02\xff"  # It has no time, so that runs give the same bytes.
_BY_SUFFIX = {"gz": _PLAIN_GZIP, "tgz": _PLAIN_GZIP, "bz2": _BZIP2, "xz": _XZ}
_HAS_CHECKSUM, _HAS_EXTRA, _HAS_NAME, _HAS_COMMENT = 2, 4, 8, 16  # among gzip's flags
_HEADER_BYTES = 1 << 12


def wrapper_of(file: IO[bytes]) -> bytes:
    start = file.read(_HEADER_BYTES)
    file.seek(0)
    marks = () if start[257:262] == b"ustar" else filter(start.startswith, _OPENERS)
    mark = next(iter(marks), b"")
    return _gzip_header(start) if mark == _GZIP else mark


def wrapper_called(name: str) -> bytes:
    """Return the wrapper that a name's suffix asks for."""
    return _BY_SUFFIX.get(name.lower().rpartition(".")[2], b"")


def inflating(file: IO[bytes], wrapper: bytes) -> IO[bytes]:
    marks = filter(wrapper.startswith, _OPENERS)
    return cast(IO[bytes], next((_OPENERS[mark](file) for mark in marks), file))


def deflating(out: IO[bytes], wrapper: bytes) -> AbstractContextManager[Any]:
    if not wrapper.startswith(_GZIP):
        return _OPENERS[wrapper](out, "wb") if wrapper else nullcontext(out)
    # GzipFile cannot be given a header, so its own goes to a file that is thrown away.
    stream = gzip.GzipFile("", "wb", fileobj=io.BytesIO())
    out.write(wrapper)
    stream.fileobj = out
    return stream


def _gzip_header(start: bytes) -> bytes:
    """Return a gzip header without its extra field.

    That field describes the old stream's blocks, as in bgzip, so it would now be false.
    """
    end, flags = len(_PLAIN_GZIP), int.from_bytes(start[3:4])
    if flags & (_HAS_EXTRA | _HAS_CHECKSUM):
        return _PLAIN_GZIP
    for flag in (_HAS_NAME, _HAS_COMMENT):
        end = start.find(b"\0", end) + 1 if flags & flag and end else end
    return start[:end] or _PLAIN_GZIP
