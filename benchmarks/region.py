"""The tuned region coder. J is JPEG 2000's encoding time for the same image."""

import subprocess
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from functools import cache
from unittest.mock import patch

import numpy as np
from common import (
    KODAK,
    TABLE_3,
    costs,
    files_in,
    image,
    jpeg2000_psnr,
    main,
    point,
    print_table,
    time_ratio,
)
from PIL import Image

from fernpack import codec
from fernpack.codec.encoders.region.tuned import encoder as tuned
from fernpack.codec.encoders.region.tuned import reshaping
from fernpack.codec.formats import region_dyadic
from fernpack.codec.formats.region_dyadic import mixing

_SIX_POINTS = [(name, ratio) for name in ("lena", "peppers", "boat") for ratio in (60, 90)]


def against_jpeg2000() -> None:
    """PSNR above JPEG 2000's at exactly the target size, and times over its times"""

    def row(effort: str, name: str, ratio: int) -> list[object]:
        pixels, spec = image(name), f"region:effort={effort}"
        ours = point(pixels, spec, ratio=ratio).psnr
        encoding, decoding = costs(pixels, spec, ratio, 1 if effort == "best" else 3)
        lead = ours - jpeg2000_psnr(pixels, pixels.size // ratio)
        return [effort, name, ratio, ours, f"{lead:+.2f}", round(encoding), decoding]

    header = ["effort", "image", "ratio", "PSNR", "above JPEG 2000", "encode, J", "decode, x"]
    rows = (row(effort, *each) for effort in ("normal", "best") for each in _SIX_POINTS)
    print_table(header, rows)


def training_photographs() -> None:
    """The lead over JPEG 2000 on the training photographs, in grey at ratio 70"""
    pictures = {name: Image.open(path) for name, path in files_in("training").items()}

    def row(spec: str) -> list[object]:
        leads = {}
        for name, picture in pictures.items():
            pixels = np.asarray(picture.convert("L"))
            ours = point(pixels, spec, ratio=70).psnr
            leads[name] = ours - jpeg2000_psnr(pixels, pixels.size // 70)
        behind = [f"{name[:8]} {lead:+.2f}" for name, lead in leads.items() if lead < -0.1]
        return [spec, np.mean(list(leads.values())), ", ".join(behind)]

    print_table(
        ["spec", "mean", "behind by over 0.1 dB"], map(row, ["region", "region:effort=best"])
    )


def against_table_3() -> None:
    """`region:effort=best` above Ochotta and Saupe's Table 3, at each of its ratios"""

    def row(name: str) -> list[object]:
        cases = [case for case in TABLE_3 if case.image == name]
        gains = [
            point(image(name), "region:effort=best", ratio=case.ratio).psnr - case.psnr
            for case in cases
        ]
        return [
            name,
            *(f"{gain:+.2f} at {case.ratio:.0f}" for gain, case in zip(gains, cases, strict=True)),
        ]

    print_table(
        ["image", "dB", "dB", "dB"], map(row, dict.fromkeys(case.image for case in TABLE_3))
    )


def _kodak_leads(spec: str, patches: Sequence = (), ratio: int = 70) -> np.ndarray:
    with ExitStack() as stack:
        for each in patches:
            stack.enter_context(each)
        psnrs = [point(image(name), spec, ratio=ratio).psnr for name in KODAK]
    return np.subtract(psnrs, [_jpeg2000_on(name, ratio) for name in KODAK])


@cache
def _jpeg2000_on(name: str, ratio: int) -> float:
    return jpeg2000_psnr(image(name), image(name).size // ratio)


def tools() -> None:
    """Grey Kodak at ratio 70: the lead over JPEG 2000, and that without each tool"""

    def without_step(steps: str, step: object) -> list:
        others = tuple(each for each in getattr(tuned, steps) if each is not step)
        return [patch.object(tuned, steps, others)]

    def no_sketch(grid, *_):
        return np.zeros(grid.blocks(), np.int32)

    untrained = np.zeros_like(mixing.first_weights())
    trials = {
        "nothing": ("region", []),
        "rectangles thinner than half a square": (
            "region",
            [patch.object(reshaping, "THINNEST", 2)],
        ),
        "trained weights": ("region", [patch.object(mixing, "first_weights", lambda: untrained)]),
        "the sketch": ("region", [patch.object(region_dyadic, "cells_of", no_sketch)]),
        "the ladder of trunks": ("region", [patch.object(tuned, "_TRUNK_STEP", 1e-6)]),
        "the search for unions": ("region", without_step("SEARCHING_STEPS", tuned.united)),
        "local improvement": ("region:improve=none", []),
        "polishing": ("region", [patch.dict(tuned._POLISHING_ROUNDS, normal=0)]),
        "the post-filter": ("region:filter=off", []),
    }
    leads = ((name, _kodak_leads(*trial)) for name, trial in trials.items())
    rows = ([name, f"{each.mean():+.3f}", f"{each.min():+.2f}"] for name, each in leads)
    print_table(["without", "mean", "worst"], rows)


def against_quadtree() -> None:
    """`region` above `quadtree` with the same setting, on grey Kodak at ratio 70"""
    keys = "effort=fast", "improve=none", "effort=normal"
    gaps = ((key, _kodak_leads(f"region:{key}") - _kodak_leads(f"quadtree:{key}")) for key in keys)
    print_table(
        ["setting", "mean", "least"], ([key, each.mean(), each.min()] for key, each in gaps)
    )


def steadiness() -> None:
    """Forty sizes, each 1% above the last: the most that any loses to a smaller one, in dB"""

    def row(name: str, mode: str, spec: str, ratio: float) -> list[object]:
        pixels = image(name, mode)
        psnrs = [point(pixels, spec, ratio=ratio / 1.01**step).psnr for step in range(40)]
        return [name, mode, spec, ratio, f"{(np.maximum.accumulate(psnrs) - psnrs).max():.3f}"]

    cases = [
        ("kodim09", "L", "region", 32),
        ("kodim12", "L", "region:improve=none", 80),
        ("kodim20", "L", "region:effort=fast", 140),
        ("lena", "L", "region", 90),
        ("kodim23", "RGB", "region:effort=fast", 190),
    ]
    print_table(["image", "mode", "spec", "first ratio", "loss"], (row(*each) for each in cases))


def improvement() -> None:
    """What local improvement adds to the paper's regions, on lena at ratio 60"""
    pixels, spec = image("lena"), "region:preset=paper,rms=5.5"
    psnrs = [
        point(pixels, f"{spec},improve={how}", ratio=60).psnr
        for how in ("none", "barthel-lu,passes=4", "local")
    ]
    print_table(
        ["collage", "Barthel-Lu", "local"],
        [[psnrs[0], *(f"{each - psnrs[0]:+.2f}" for each in psnrs[1:])]],
    )


_PEAK_MEMORY = """
import sys, numpy
from fernpack import codec
pixels = numpy.frombuffer(sys.stdin.buffer.read(), numpy.uint8).reshape(1024, 1024, -1).squeeze()
codec.decode(codec.encode(pixels, sys.argv[1], bpp=0.5))
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def scale() -> None:
    """Time per pixel at 2048x2048 over that at 512x512; and a process's peak memory for one tile"""
    lena = image("lena")
    mosaic = np.pad(lena, (0, 1536), mode="symmetric")
    colour = np.pad(image("kodim05", "RGB"), ((0, 512), (0, 256), (0, 0)), mode="symmetric")

    def megabytes(pixels: np.ndarray, spec: str) -> int:
        command = [sys.executable, "-c", _PEAK_MEMORY, spec]
        return int(subprocess.check_output(command, input=pixels.tobytes())) >> 10

    def row(spec: str) -> list[object]:
        codec.decode(codec.encode(colour[:256, :256], spec, bpp=0.5))
        slower = time_ratio(
            lambda: codec.encode(mosaic, spec, ratio=60),
            lambda: [codec.encode(lena, spec, ratio=60) for _ in range(4)],
            1,
        )
        return [
            f"`{spec}`",
            slower / 4,
            megabytes(mosaic[:1024, :1024], spec),
            megabytes(colour, spec),
        ]

    print_table(
        ["spec", "time per pixel", "MB, grey", "MB, colour"], map(row, ["quadtree", "region"])
    )


if __name__ == "__main__":
    main(
        __doc__,
        [
            against_jpeg2000,
            training_photographs,
            against_table_3,
            tools,
            against_quadtree,
            steadiness,
            improvement,
            scale,
        ],
    )
