"""The tuned region coder. J is JPEG 2000's encoding time for the same image."""

import subprocess
import sys
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
from common import TABLE_3, costs, image, jpeg2000_psnr, main, point, print_table, time_ratio

from fernpack import codec
from fernpack.codec.encoders.region.tuned import encoder as tuned
from fernpack.codec.encoders.spatial.tuned import blocks, squares
from fernpack.codec.formats.shared.spatial.attractor import attractor_from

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


def tools() -> None:
    """What each tool adds to those above: mean PSNR of lena, peppers and boat at 60 and 90"""
    plain_rules = squares.RULES._replace(blur=0)
    no_smoothing = [
        patch.object(squares, "RULES", plain_rules),
        patch("fernpack.codec.formats.shared.spatial.squares.RULES", plain_rules),
        patch.object(
            blocks, "likely_domain", lambda plane: attractor_from(plane, plain_rules).domain
        ),
    ]

    ladder = [
        ("Fisher's quadtree (`quadtree:preset=paper`)", "quadtree:preset=paper", []),
        ("pruning, coded means, flat ranges, near domains", "quadtree:filter=off", no_smoothing),
        ("a smoothed domain image", "quadtree:filter=off", []),
        ("the post-filter (`quadtree`)", "quadtree", []),
        ("regions", "region:improve=none", []),
        ("local improvement (`region`)", "region", []),
        ("`effort=best`", "region:effort=best", []),
    ]

    psnrs = [_mean_psnr(spec, patches) for _, spec, patches in ladder]
    gains = ["", *(f"{gain:+.2f}" for gain in np.diff(psnrs))]
    print_table(
        ["tool", "PSNR", "adds"], zip((name for name, *_ in ladder), psnrs, gains, strict=True)
    )


def steps() -> None:
    """What `region` loses without each step of a refinement, at the same six points"""

    def row(name: str, step: object) -> list[object]:
        others = tuple(each for each in getattr(tuned, name) if each is not step)
        without = _mean_psnr("region", [patch.object(tuned, name, others)])
        return [step.__name__, f"{without - whole:+.2f}"]

    whole = _mean_psnr("region", [])
    names = "SEARCHING_STEPS", "SHAPING_STEPS"
    print_table(
        ["without", "dB"], (row(name, step) for name in names for step in getattr(tuned, name))
    )


def _mean_psnr(spec: str, patches: list) -> float:
    with ExitStack() as stack:
        for each in patches:
            stack.enter_context(each)
        points = [point(image(name), spec, ratio=ratio) for name, ratio in _SIX_POINTS]
    return float(np.mean([each.psnr for each in points]))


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
    main(__doc__, [against_jpeg2000, against_table_3, tools, steps, improvement, scale])
