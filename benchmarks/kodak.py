"""Every method and baseline on the 24 Kodak photographs, in colour, from 0.125 to 1 bpp.

The results are kept in kodak.zarr in the working folder, so a second run does only what changed.
"""

from common import folder_of, main, print_table

from fernpack import workflows
from fernpack.pipeline.statistics.summary import analyse

WAVELETS = ["wavelet:decoder=fast", "wavelet", "wavelet:decoder=best", "wavelet:fractal=off"]
METHODS = ["auto", *WAVELETS, "region", "subblock", "quadtree", "dct"]
BASELINES = ["jpeg2000", "jpeg", "webp", "avif", "avif:speed=4,subsampling=444,tune=psnr", "jxl"]


def bd_rates() -> None:
    """BD-rate against JPEG 2000 in percent, with 95% intervals"""
    source = folder_of("kodak")
    outcome = workflows.run(
        source, codecs=METHODS + BASELINES, store="kodak.zarr", report=True, progress=True
    )
    table = outcome.results
    by_image = analyse(table, "jpeg2000").comparisons

    def row(codec: str, averages: dict) -> list[object]:
        cells = [
            "{mean:+.1f} [{low:+.1f}, {high:+.1f}]".format(**averages[name])
            for name in ("psnr", "ms_ssim")
        ]
        worst = by_image[codec].bd_rate["psnr"].values.max()
        return [f"`{codec}`", *cells, f"{worst:+.1f}"]

    header = ["codec", "PSNR", "MS-SSIM", "PSNR, worst image"]
    print_table(header, (row(*each) for each in outcome.summary["bd_rate"].items()))
    without = analyse(table, "wavelet:fractal=off").summary["bd_rate"]["wavelet"]["psnr"]
    print(
        "\n`wavelet` against `fractal=off`: {mean:+.1f} [{low:+.1f}, {high:+.1f}]".format(**without)
    )
    print("`auto` chose:", table.query("codec == 'auto'")["method"].value_counts().to_dict())


if __name__ == "__main__":
    main(__doc__, [bd_rates])
