"""Damage JPEG files and their .fern files: `python -m support.fuzzing_jpegs CASES [SEED]`.

Each of the two gets that many cases. Set NUMBA_BOUNDSCHECK=1, so that a kernel which leaves its
arrays raises IndexError.
"""

import sys

from fernpack import codec
from fernpack.codec.formats.jpeg.payload import pack, unpack

from .conformance import JPEGS
from .fuzzing import damaged, tried


def _changed(data, others, chance):
    """Change a few bytes anywhere, but most often those of a frame's or a scan's header."""
    body = bytearray(data)
    for _ in range(chance.choice([1, 1, 1, 2, 6])):
        header = body.find(bytes([0xFF, chance.choice(b"\xc0\xc2\xc4\xda\xda\xdb\xdd")]))
        is_in_header = header >= 0 and chance.random() < 0.4
        place = header + chance.randrange(16) if is_in_header else chance.randrange(len(body) + 1)
        length, other = chance.choice([1, 1, 1, 1, 2, 40, 10**6]), chance.choice(others)
        body[place : place + length] = chance.choice([
            bytes(byte ^ (1 << chance.randrange(8)) for byte in body[place : place + length]),
            chance.randbytes(min(length, 300)),
            bytes([chance.choice([0, 255, chance.randrange(64)])]) * min(length, 300),
            other[chance.randrange(len(other)) :][:length],
            b"",
        ])  # fmt: skip
    return bytes(body)


def _damaged_inside(data, others, chance):
    """Damage to a deflated skeleton would seldom get past the inflater."""
    payload = unpack(data)
    number = chance.randrange(len(payload.pictures))
    picture, field = payload.pictures[number], chance.choice(["skeleton", "stream"])
    changed = _changed(getattr(picture, field), others, chance)
    payload.pictures[number] = picture._replace(**{field: changed})
    return pack(payload._replace(size=payload.size * chance.choice([1, 1, 100])))


def _parsed(jpeg):
    try:
        data = codec.encode_jpeg(jpeg)
    except ValueError:
        return "JPEG refused"
    assert codec.decode_jpeg(data) == jpeg
    return "JPEG accepted"


def _decoded(data, jpeg):
    try:
        facts = codec.info(data)
        assert codec.decode_jpeg(data) == jpeg
        assert codec.decode(data).shape[:2] == (facts.height, facts.width)
    except codec.DecodeError:
        return "file refused"
    return "file decoded"


def fuzz(cases, seed=0):
    paths = sorted(JPEGS.glob("*.jpg"))
    jpegs = [path.read_bytes() for path in paths]
    files = [path.with_suffix(".fern").read_bytes() for path in paths]
    for jpeg, data in zip(jpegs, files, strict=True):
        assert (_parsed(jpeg), _decoded(data, jpeg)) == ("JPEG accepted", "file decoded")

    def outcomes_of(case, chance):
        jpeg, data = jpegs[case % len(paths)], files[case % len(paths)]
        yield _parsed(_changed(jpeg, jpegs, chance))
        damage = chance.choice([damaged, _damaged_inside, _damaged_inside])
        yield _decoded(damage(data, jpegs, chance), jpeg)

    return tried(cases, seed, outcomes_of)


if __name__ == "__main__":
    print("{}; the slowest took {:.2f} s".format(*fuzz(int(sys.argv[1]), *sys.argv[2:])))
