"""Decode damaged files whose checksums are right: `python -m support.fuzzing CASES [SEED [GLOB]]`.

Set NUMBA_BOUNDSCHECK=1, so that a kernel which leaves its arrays raises IndexError.
"""

import random
import sys
import time
import tracemalloc
import zlib
from collections import Counter
from pathlib import Path

from fernpack import codec
from fernpack.codec.container.packing import unpack
from fernpack.codec.decoding.describing import partition_of

FOLDER = Path(__file__).parent.parent / "conformance"
_START = 5  # the magic and the version are left alone
_MOST_SAMPLES = 1 << 17  # a header that asks for more is only read: it is entitled to the room
_MOST_BYTES = 64 << 20


def damaged(data, others, chance):
    body = bytearray(data[:-4])
    for _ in range(chance.choice([1, 1, 2, 8])):
        # Most of what sets a size or a count is near the start.
        place = _START + min(
            int(chance.expovariate(chance.choice([0.1, 0.02, 0.002]))), len(body) - _START
        )
        length, other = chance.choice([1, 1, 3, 40, 10**6]), chance.choice(others)
        body[place : place + length] = chance.choice([
            bytes(byte ^ (1 << chance.randrange(8)) for byte in body[place : place + length]),
            chance.randbytes(min(length, 500)),
            bytes([chance.choice([0, 255, chance.randrange(12)])]) * min(length, 500),
            other[chance.randrange(len(other)) :][:length],
            b"",
        ])  # fmt: skip
    return bytes(body) + zlib.crc32(body).to_bytes(4, "little")


def outcome_of(data, chance):
    try:
        layout = unpack(data).layout
        if layout.pixels * layout.channels > _MOST_SAMPLES:
            return "large"
        scale = 1 if layout.metadata.palette else chance.choice([1, 1, 1, 2])
        assert codec.decode(data, scale=scale).shape[:2] == (
            layout.height * scale,
            layout.width * scale,
        )
        if chance.random() < 0.2 and not layout.metadata.palette:
            assert len(codec.decode(data, reduce=4)) == -(-layout.height // 4)
            facts = codec.info(data)
            assert (facts.width, facts.height) == (layout.width, layout.height)
            # Only `headers` can be negative, since a short stream is read on into its padding.
            assert all(bits >= 0 for part, bits in facts.bits.items() if part != "headers")
            assert partition_of(data).shape == (layout.height, layout.width)
    except codec.DecodeError:
        return "refused"
    return "decoded"


def tried(cases, seed, outcomes_of):
    """Count what `outcomes_of(case, chance)` yields, and find the slowest case's seconds."""
    outcomes, slowest = Counter(), 0.0
    for case in range(cases):
        chance, start = random.Random(f"{seed} {case}"), time.perf_counter()
        try:
            if chance.random() < 0.1:
                tracemalloc.start()
            outcomes.update(outcomes_of(case, chance))
            assert tracemalloc.get_traced_memory()[1] < _MOST_BYTES
        except Exception as error:
            error.add_note(f"case {case} of seed {seed}")
            raise
        finally:
            tracemalloc.stop()
        slowest = max(slowest, time.perf_counter() - start)
    return outcomes, slowest


def fuzz(cases, seed=0, glob="*"):
    files = [file.read_bytes() for file in sorted(FOLDER.glob(f"{glob}.fern"))]
    files += [file.read_bytes() for file in sorted(FOLDER.glob(f"*/exact/{glob}.fern"))]
    for data in files:
        codec.decode(data, scale=1 if unpack(data).layout.metadata.palette else 2)
        partition_of(data)

    def outcomes_of(case, chance):
        yield outcome_of(damaged(files[case % len(files)], files, chance), chance)

    return tried(cases, seed, outcomes_of)


if __name__ == "__main__":
    print("{}; the slowest took {:.2f} s".format(*fuzz(int(sys.argv[1]), *sys.argv[2:])))
