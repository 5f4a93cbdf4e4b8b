"""The papers' tables, each beside what fernpack gets with `preset=paper`."""

import time

import numpy as np
from common import (
    TABLE_3,
    Table3Row,
    files_in,
    image,
    main,
    point,
    print_table,
    psnr,
    seconds,
    time_ratio,
)
from PIL import Image

from fernpack import codec
from fernpack.codec.decoding.describing import partition_of
from fernpack.codec.encoders.edge_models import cheapest_model
from fernpack.codec.formats.shared.spatial.edge_maps import PLAIN_MODELS, QUADTREE_MODELS
from fernpack.codec.formats.shared.spatial.tree import Grid
from fernpack.pipeline.adapters.jpeg2000 import jpeg2000_at_ratio

_UNIFORM, _QUADTREE = "quadtree:preset=paper,min_size=8,max_size=8", "quadtree:preset=paper"
# Image, partition, passes, and the paper's ratio and three PSNRs. For boat's quadtree the paper
# makes 2,000 trials, which is about one pass.
_HAMZAOUI = (
    ("lena256", _UNIFORM, 2, (20.45, 26.51, 26.63, 26.77)),
    ("boat", _UNIFORM, 1, (18.96, 29.74, 29.87, 30.01)),
    ("lena256", _QUADTREE, 2, (24.94, 25.91, 26.33, 26.58)),
    ("boat", _QUADTREE, 1, (46.88, 26.87, 27.42, 27.55)),
)


def hamzaoui() -> None:
    """Hamzaoui, Hartenstein and Saupe, Tables 1 and 2: PSNR, and the gain over collage coding"""

    def rows(name: str, spec: str, passes: int, paper: tuple[float, ...]) -> list[list[object]]:
        pixels = image(name)
        local = f"{spec},improve=local,passes={passes}"
        collage, *others = (
            point(pixels, each)
            for each in (spec, f"{spec},improve=barthel-lu", f"{local},batch=1", local)
        )
        whole = time_ratio(
            lambda: codec.encode(pixels, f"{spec},improve=local,passes=1"),
            lambda: codec.encode(pixels, spec),
        )
        title = [name, "8x8" if spec == _UNIFORM else "4 to 32"]
        return [
            [
                *title,
                "paper",
                *paper[:2],
                *(f"{each - paper[1]:+.2f}" for each in paper[2:]),
                "",
                "",
            ],
            [
                *title,
                "fernpack",
                collage.ratio,
                collage.psnr,
                *(f"{each.psnr - collage.psnr:+.2f}" for each in others),
                whole - 1,
            ],
        ]

    header = [
        "image",
        "ranges",
        "",
        "ratio",
        "collage",
        "Barthel-Lu",
        "local, batch=1",
        "local",
        "one pass / collage time",
    ]
    print_table(header, (row for case in _HAMZAOUI for row in rows(*case)))


def ochotta() -> None:
    """Ochotta and Saupe, Table 3, at its parameters and ratios; and the partition's bits"""

    def row(case: Table3Row) -> list[object]:
        pixels = image(case.image)
        sizes = f"min_size={case.min_size},max_size={case.max_size}"
        spec = f"region:preset=paper,{sizes},rms={case.t1**0.5}"
        unit = [seconds(lambda: jpeg2000_at_ratio(pixels, case.ratio)) for _ in range(10)]
        start = time.perf_counter()
        data = codec.encode(pixels, spec, ratio=case.ratio)
        taken = time.perf_counter() - start
        unit += [seconds(lambda: jpeg2000_at_ratio(pixels, case.ratio)) for _ in range(10)]
        grid = Grid(512, 512, case.min_size, (case.max_size // case.min_size).bit_length() - 1)
        cells = partition_of(data)[:: grid.cell, :: grid.cell]
        bits = [
            round(cheapest_model(grid, cells, models)[1])
            for models in (QUADTREE_MODELS, PLAIN_MODELS)
        ]
        ours = psnr(pixels, codec.decode(data))
        return [
            case.image,
            case.ratio,
            case.psnr,
            f"{ours - case.psnr:+.2f}",
            case.partition_bits,
            *bits,
            round(taken / np.median(unit)),
        ]

    codec.encode(image("lena")[:128, :128], "region:preset=paper")
    header = [
        "image",
        "ratio",
        "paper's PSNR",
        "fernpack",
        "paper's bits",
        "QBREM",
        "REM",
        "encode, J",
    ]
    print_table(header, map(row, TABLE_3))


def hiraiwa() -> None:
    """Hiraiwa, Nakamura and Sawada on lena: PSNR without and with sub-block shifting"""
    pixels, spec = image("lena"), "subblock:preset=paper"
    fixed = [
        point(pixels, f"{spec},min_size=8,max_size=8,shifting={when}").psnr
        for when in ("never", "always")
    ]
    adaptive = [
        point(pixels, f"{spec},shifting={when}", bpp=0.5).psnr for when in ("never", "adaptive")
    ]
    tuned = [point(pixels, name, bpp=0.5).psnr for name in ("quadtree", "subblock")]
    rows = (
        ("8x8, 0.30 and 0.58 bpp", fixed, "+1.8"),
        ("adaptive, 0.5 bpp", adaptive, "+2"),
        ("tuned, 0.5 bpp", tuned, ""),
    )
    header = ["scheme", "without", "with", "gain", "paper's gain"]
    print_table(
        header, ([name, *both, f"{both[1] - both[0]:+.2f}", paper] for name, both, paper in rows)
    )


def po() -> None:
    """Po, Zhang, Cheung and Cheung, Table 1: lena at ratio 64.69, where the paper has 29.62 dB"""
    pixels, paper = image("lena"), "wavelet:preset=paper"
    specs = paper, f"{paper},fractal=off,min_size=2", "wavelet"
    rows = [[f"`{spec}`", *point(pixels, spec, ratio=64.69)[1:]] for spec in specs]
    print_table(
        ["spec", "ratio", "PSNR"], [*rows, ["its own thresholds", *point(pixels, paper)[1:]]]
    )


def belloulata() -> None:
    """Belloulata, Stasinski and Konrad, Tables 1 and 2: SA-DCT's luma PSNR, and its leads"""
    sizes = "preset=paper,min_size=8,max_size=32"
    # Its fields have fixed lengths, so it needs larger blocks to code black as cheaply.
    spatial = "quadtree:preset=paper,min_size=8,max_size=128,lattice=4"

    def row(name: str, is_on_black: bool) -> list[object]:
        files = files_in("objects")
        mask = Image.open(files[f"{name}.mask"])
        labels = np.asarray(mask if mask.mode == "P" else mask.convert("L"))
        labels = labels // 255 if labels.max() == 255 else labels  # GrabCut's grey is "unsure"
        pixels = np.asarray(Image.open(files[name]).convert("L"))
        pixels = pixels * (labels > 0 if is_on_black else np.uint8(1))
        data = codec.encode(pixels, f"dct:{sizes}", quality=60, mask=labels)
        ours, bits = psnr(pixels, codec.decode(data)), 8 * len(data)
        rates = (bits - codec.info(data).bits["mask"]) / pixels.size, bits / pixels.size
        leads = [
            f"{ours - point(pixels, spec, bpp=bpp).psnr:+.2f}"
            for bpp in rates
            for spec in (spatial, f"dct:{sizes}")
        ]
        return [
            name,
            "on black" if is_on_black else "whole",
            ours,
            f"{rates[0]:.3f}",
            *leads[:2],
            f"{rates[1]:.3f}",
            *leads[2:],
        ]

    names = "grabcut_banana1", "grabcut_llama", "davis_bike"
    header = ["image", "", "SA-DCT", "bpp", "spatial", "DCT", "bpp with mask", "spatial", "DCT"]
    print_table(header, (row(name, is_on_black) for is_on_black in (True, False) for name in names))


if __name__ == "__main__":
    main(__doc__, [hamzaoui, ochotta, hiraiwa, po, belloulata])
