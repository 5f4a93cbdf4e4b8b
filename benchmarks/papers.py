"""The papers' tables, each beside what fernpack gets with `preset=paper`."""

from common import Reference, main, point, print_table, time_ratio

from fernpack import codec

_UNIFORM, _QUADTREE = "quadtree:preset=paper,min_size=8,max_size=8", "quadtree:preset=paper"
# Image, partition, passes, and the paper's ratio and three PSNRs. For boat's quadtree the paper
# makes 2,000 trials, which is about one pass.
_HAMZAOUI = (
    ("lena256", _UNIFORM, 2, (20.45, 26.51, 26.63, 26.77)),
    ("boat", _UNIFORM, 1, (18.96, 29.74, 29.87, 30.01)),
    ("lena256", _QUADTREE, 2, (24.94, 25.91, 26.33, 26.58)),
    ("boat", _QUADTREE, 1, (46.88, 26.87, 27.42, 27.55)),
)


def hamzaoui(reference: Reference) -> None:
    """Hamzaoui, Hartenstein and Saupe, Tables 1 and 2: PSNR, and the gain over collage coding"""

    def rows(name: str, spec: str, passes: int, paper: tuple[float, ...]) -> list[list[object]]:
        pixels, local = reference.image(name), f"{spec},improve=local,passes={passes}"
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


if __name__ == "__main__":
    main(__doc__, [hamzaoui])
