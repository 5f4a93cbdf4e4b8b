"""What a lossless conversion gives back, and what proving that costs.

The data sets are `deep` and `kodak`, or the folders in RESTORE_FOLDERS, with colons between.
"""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from cluster import warm_cluster
from common import folder_of, main, print_table, scratch

from fernpack import workflows
from fernpack.codec.images import DEFAULT_TILE
from fernpack.pipeline.adapters import codec_for
from fernpack.pipeline.adapters.measuring import measure
from fernpack.pipeline.errors import ImageError
from fernpack.pipeline.images.reading import open_picture
from fernpack.pipeline.images.viewing import Purpose, Reading
from fernpack.pipeline.remainders.proving import add_remainder, has_remainder, proven
from fernpack.pipeline.sources.interface import Splitting
from fernpack.pipeline.sources.survey import survey_of

_READING = Reading(native=True, purpose=Purpose.REVERSIBLE)


def _folders() -> list[Path]:
    given = os.environ.get("RESTORE_FOLDERS")
    return list(map(Path, given.split(":"))) if given else [folder_of("deep"), folder_of("kodak")]


def outcomes() -> None:
    """`convert --lossless`, then `verify --source`. The saving counts the manifest"""

    def row(source: Path) -> list[object]:
        with scratch() as folder:
            done = workflows.convert(source, folder / "out", lossless=True, client=client)
            faults = workflows.verify(folder / "out", source=source, client=client)
            rows = workflows.manifest(folder / "out")
        restores = rows[rows.status == "converted"].restores.tolist()
        kept = rows[rows.status == "kept"].reason.value_counts()
        reasons = "; ".join(f"{count}: {reason}" for reason, count in kept.items())
        saving = f"{1 - (done.bytes + done.manifest_bytes) / done.source_bytes:.1%}"
        counts = map(restores.count, ("bytes", "content"))
        return [source.name, *counts, kept.sum(), saving, len(faults), reasons]

    header = ["data set", "same bytes", "same content", "kept", "saved", "faults", "why kept"]
    with warm_cluster(2, ["jpeg"]) as client:
        print_table(header, map(row, _folders()))


def _seconds(source: Path) -> Iterator[tuple[float, float]]:
    """Yield each image's time for its remainder and its proof, and for all else."""
    codec, splitting = codec_for("auto", DEFAULT_TILE), Splitting(pages=True, levels=True)
    sources = survey_of(str(source), Path()).images_only().sources
    originals = (
        each for one in sources if not one.is_container for each in one.originals(splitting)
    )
    for file in (image.file for original in originals for image in original.images):
        start = time.process_time()
        with suppress(ImageError), open_picture(file, _READING) as picture:
            if picture.jpeg:  # It is recompressed, and its measuring is its proof.
                continue
            measure(codec, picture, codec.encoder(picture)("lossless").data, ["psnr"])
            coded = time.process_time()
            with suppress(ImageError):
                if has_remainder(file):
                    add_remainder(picture, file)
                    proven(picture, file)
            yield time.process_time() - coded, coded - start


def proofs() -> None:
    """The time of the proof, over that of reading, coding, decoding and measuring"""

    def seconds(source: Path) -> np.ndarray:
        return np.sum(list(_seconds(source)), axis=0)

    codec_for("auto", DEFAULT_TILE).warm_up()
    seconds(_folders()[0])  # This loads what the readers need.
    times = {folder.name: seconds(folder) for folder in _folders()}
    times["all"] = sum(times.values())
    print_table(["data set", "share"], ([n, f"{a / b:.1%}"] for n, (a, b) in times.items()))


if __name__ == "__main__":
    main(__doc__, [outcomes, proofs])
