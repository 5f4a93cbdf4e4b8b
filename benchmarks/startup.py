"""How long the commands take from start to exit, with compiled code already cached."""

import subprocess
import sys
from statistics import median

from common import FERNPACK, image, main, print_table, scratch, seconds

from fernpack import codec


def commands() -> None:
    """The median of seven tries, and its ratio to starting Python and importing Numba"""

    def time_of(*command: object) -> float:
        def run() -> None:
            subprocess.run(list(map(str, command)), capture_output=True, check=True)

        return median(seconds(run) for _ in range(7))

    unit = time_of(sys.executable, "-c", "import numba")
    times = {"`--help`": time_of(*FERNPACK, "--help")}
    with scratch() as folder:
        file, photo = folder / "photo.fern", image("kodim04", "RGB")
        for spec in ("auto", "quadtree", "region", "dct"):
            file.write_bytes(codec.encode(photo, spec, bpp=0.5))
            times[f"`decode`, {spec}"] = time_of(*FERNPACK, "decode", file, folder / "photo.png")
    rows = ([name, each, each / unit] for name, each in times.items())
    print_table(["command", "seconds", "ratio"], rows)


if __name__ == "__main__":
    main(__doc__, [commands])
