"""Damage originals, remainders and manifests: `python -m support.fuzzing_restores CASES [SEED]`.

Each must end in a clear refusal or a true result, and write nothing outside its folder.
"""

import json
import random
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

from fernpack.codec.images import Metadata
from fernpack.pipeline.errors import ImageError
from fernpack.pipeline.files.folder import Folder
from fernpack.pipeline.images.reading import ImageFile, layers_in, open_picture
from fernpack.pipeline.images.viewing import Purpose, Reading
from fernpack.pipeline.remainders.interface import Restores
from fernpack.pipeline.remainders.packing import packed, unpacked
from fernpack.pipeline.remainders.proving import proven
from fernpack.pipeline.remainders.rebuilding import pixels_of, rebuilt
from fernpack.pipeline.restoring.converted import opened
from fernpack.pipeline.restoring.writing import OriginalWriter

from . import conformance, originals

READING = Reading(native=True, purpose=Purpose.REVERSIBLE)
_MOST_SAMPLES = 1 << 20  # A damaged header that asks for more is entitled to the memory.
_VALUES = [None, "", "..", "../../out", "/tmp/x", "a\0", -1, 0, 2**70, [], {}, [[]], "AAAA", True]


def damaged(data, chance):
    body = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 6])):
        near = min(int(chance.expovariate(chance.choice([0.05, 0.005]))), len(body))
        place, length = chance.choice([near, near, len(body) - near]), chance.choice([1, 1, 1, 4])
        options = chance.randbytes(length), b"\xff" * length, bytes(length), b"9" * length, b""
        body[place : place + length] = chance.choice(options)
    return bytes(body)


def taken_apart(data):
    """Return what restores, a remainder, and the pictures. Any refusal is an ImageError."""
    file = ImageFile("", content=data)
    count = sum(layers_in(file))
    files = [file._replace(layer=layer) for layer in range(count)] if 1 < count < 20 else [file]
    arrays = []
    for each in reversed(files):
        with open_picture(each, READING) as picture:
            if picture.width * picture.height * picture.channels > _MOST_SAMPLES:
                raise ImageError("too large for this test")
            arrays.insert(0, picture.read(picture.whole))
            proof = proven(picture, each) if each is files[0] else None
    return proof[0], unpacked(proof[1], Metadata()), arrays


def put_together(remainder, arrays):
    with rebuilt(remainder, [bytes] * len(arrays), lambda n, _: pixels_of(arrays[n])) as file:
        return file.read()


def _original(data, chance):
    restores, remainder, arrays = taken_apart(data := damaged(data, chance))
    restored = put_together(remainder, arrays)
    assert restored == data or restores is not Restores.BYTES


def _remainder(found, chance):
    _, remainder, arrays = found
    parts, number = list(remainder.parts), chance.randrange(len(remainder.parts))
    parts[number] = damaged(parts[number], chance)
    stored = packed(remainder._replace(parts=parts), Metadata())
    stored = damaged(stored, chance) if chance.random() < 0.2 else stored
    assert len(put_together(unpacked(stored, Metadata()), arrays)) < (1 << 28)


def _with_another_value(node, chance):
    key = chance.choice(list(node) if isinstance(node, dict) else range(len(node)))
    if isinstance(node[key], dict | list) and node[key] and chance.random() < 0.85:
        _with_another_value(node[key], chance)
    elif isinstance(node, dict) and chance.random() < 0.2:
        node[chance.choice(_VALUES[1:6])] = node.pop(key)
    elif isinstance(node[key], str) and len(node[key]) > 40:
        node[key] = node[key][:9] + chance.choice("AZaz09") + node[key][10:]
    else:
        node[key] = chance.choice(_VALUES)


def _manifest(found, chance):
    piece, origin, row = found
    entry = json.loads(json.dumps(piece.manifest.entry_of(row).model_dump()))
    _with_another_value(entry, chance)
    with tempfile.TemporaryDirectory() as folder:
        writer = OriginalWriter(Folder(f"{folder}/a/b/out", never_replaces=True), "")
        report = writer.restore(piece._replace(rows={origin: row._replace(entry=entry)}))
        files = (path for path in Path(folder).rglob("*") if path.is_file())
        assert all(path.is_relative_to(writer.folder.location) for path in files)
    if report.tally.failures:
        raise ImageError


def fuzz(cases, seed=0):
    files = [*originals.same_bytes().values(), *originals.same_content().values()]
    files += [originals.described("jpeg"), *originals.fern_files().values()]
    sets = (opened(str(conformance.MANIFESTS / name)) for name in conformance.CONVERSIONS)
    pieces = (piece for each in sets for piece in each.pieces())
    rows = [(piece, *row) for piece in pieces for row in piece.rows.items()]
    kinds = [(_original, files), (_remainder, list(map(taken_apart, files))), (_manifest, rows)]
    outcomes, slowest = Counter(), 0.0
    for case in range(cases):
        chance, start = random.Random(f"{seed} {case}"), time.perf_counter()
        attempt, inputs = kinds[case % len(kinds)]
        try:
            with warnings.catch_warnings(action="ignore"):
                attempt(chance.choice(inputs), chance)
            outcomes[attempt.__name__.strip("_"), "done"] += 1
        except ImageError:
            outcomes[attempt.__name__.strip("_"), "refused"] += 1
        except Exception as error:
            error.add_note(f"case {case} of seed {seed}")
            raise
        slowest = max(slowest, time.perf_counter() - start)
    return outcomes, slowest


if __name__ == "__main__":
    print("{}; the slowest took {:.2f} s".format(*fuzz(int(sys.argv[1]), *sys.argv[2:])))
