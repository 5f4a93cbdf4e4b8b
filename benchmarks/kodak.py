"""Every method and baseline on the 24 Kodak photographs, in colour.

The results are kept in stores in the working folder, so a second run does only what changed.
It needs Butteraugli (docs/metrics.md). PUBLISHED_CURVES names a CSV file for the figure.
"""

import os
import shutil

from common import folder_of, main, print_table

from fernpack import workflows
from fernpack.pipeline.statistics.summary import analyse

WAVELETS = ["wavelet:decoder=fast|best", "wavelet:fractal=off"]
METHODS = ["auto", *WAVELETS, "region", "subblock", "quadtree", "dct"]
BASELINES = ["jpeg2000", "jpeg", "webp", "avif", "avif:speed=4,subsampling=444,tune=psnr", "jxl"]
BUTTERAUGLI = {
    "command": ["butteraugli_main", "{original}", "{decoded}", "--pnorm", "3"],
    "pattern": r"3-norm: (\S+)",
    "better": "lower",
}
SHOWN = ["psnr", "ms_ssim", "ssimulacra2", "butteraugli"]


def bd_rates() -> None:
    """BD-rate against JPEG 2000 in percent, from 0.125 to 1 bpp, with 95% intervals"""
    outcome = workflows.run(
        folder_of("kodak"),
        codecs=METHODS + BASELINES,
        metrics={"ssimulacra2": "ssimulacra2", "butteraugli": BUTTERAUGLI},
        store="kodak.zarr",
        report=True,
        progress=True,
    )
    table = outcome.results
    by_image = analyse(table, "jpeg2000").comparisons

    def row(codec: str, averages: dict) -> list[object]:
        cells = ["{mean:+.1f} [{low:+.1f}, {high:+.1f}]".format(**averages[name]) for name in SHOWN]
        worst = by_image[codec].bd_rate["psnr"].values.max()
        return [f"`{codec}`", *cells, f"{worst:+.1f}"]

    header = ["codec", "PSNR", "MS-SSIM", "SSIMULACRA 2", "Butteraugli", "PSNR, worst image"]
    print_table(header, (row(*each) for each in outcome.summary["bd_rate"].items()))
    without = analyse(table, "wavelet:fractal=off").summary["bd_rate"]["auto"]["psnr"]
    print("\n`auto` against `fractal=off`: {mean:+.2f} [{low:+.2f}, {high:+.2f}]".format(**without))
    print("`auto` chose:", table.query("codec == 'auto'")["method"].value_counts().to_dict())


def figure() -> None:
    """Beside published curves, all averaged by setting. It writes kodak.svg, for docs/"""
    qualities = {
        "auto": [25, 35, 45, 55, 65],
        "region": [20, 32, 44, 56],
        "jpeg2000": [32, 40, 48, 56, 64],
        "avif": [15, 30, 45, 60, 72],
    }
    for spec, values in qualities.items():
        workflows.run(folder_of("kodak"), codecs=spec, quality=values, store="settings.zarr")
    summary = workflows.report("settings.zarr", "settings", curves=os.environ["PUBLISHED_CURVES"])
    shutil.copy("settings/published.svg", "kodak.svg")
    rates = summary["published"]["bd_rate"]
    print_table(["codec", "PSNR"], ([name, each["psnr"]] for name, each in rates.items()))


if __name__ == "__main__":
    main(__doc__, [bd_rates, figure])
