"""The deflated lists of numbers that parts hold."""

import zlib

from .notation import ceil_div


def read_list(stream, n, b):
    """A list of n unsigned numbers of b bytes."""
    if n * b == 0:
        return [0] * n
    inflater = zlib.decompressobj(wbits=-15)
    try:
        content = inflater.decompress(stream, n * b + 1)
    except zlib.error as error:
        raise ValueError("a list's DEFLATE stream is damaged") from error
    if len(content) != n * b or not inflater.eof:
        raise ValueError("a list is incomplete or has the wrong length")
    return [int.from_bytes(content[i::n], "little") for i in range(n)]


def read_low_bits(stream, n, shift):
    return read_list(stream, n, ceil_div(shift, 8))
