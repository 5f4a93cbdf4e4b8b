"""Every method and baseline on the 24 Kodak photographs, in colour.

The results are kept in stores in the working folder, so a second run does only what changed.
It needs Butteraugli (docs/reference/metrics.md). PUBLISHED_CURVES names a CSV file for the figure.
"""

import os
import shutil
from functools import partial

import numpy as np
import pandas as pd
from common import (
    KODAK,
    RANGE,
    decode_jpeg2000,
    folder_of,
    image,
    main,
    print_table,
    range_of,
    time_ratio,
)

from fernpack import pipeline, workflows
from fernpack.pipeline.adapters.jpeg2000 import jpeg2000_at_ratio
from fernpack.pipeline.statistics.summary import analyse

WAVELETS = [
    "wavelet:decoder=fast|best",
    "wavelet:fractal=off",
    "wavelet:improve=local",
    "wavelet:tune=perceptual",
]
METHODS = ["auto", *WAVELETS, "region", "subblock", "quadtree", "dct"]
BASELINES = ["jpeg2000", "jpeg", "webp", "avif", "avif:speed=4,subsampling=444,tune=psnr", "jxl"]
BUTTERAUGLI = {
    "command": ["butteraugli_main", "{original}", "{decoded}", "--pnorm", "3"],
    "pattern": r"3-norm: (\S+)",
    "better": "lower",
}
METRICS = {"ssimulacra2": "ssimulacra2", "butteraugli": BUTTERAUGLI}
SHOWN = ["psnr", "ms_ssim", "ssimulacra2", "butteraugli"]


def cells_of(averages: dict) -> list[str]:
    return ["{mean:+.1f} [{low:+.1f}, {high:+.1f}]".format(**averages[name]) for name in SHOWN]


def bd_rates() -> None:
    """BD-rate against JPEG 2000 in percent, from 0.125 to 1 bpp, with 95% intervals"""
    outcome = workflows.run(
        folder_of("kodak"),
        codecs=METHODS + BASELINES,
        metrics=METRICS,
        store="kodak.zarr",
        report=True,
        progress=True,
    )
    table = outcome.results
    by_image = analyse([table], "jpeg2000").comparisons

    def row(codec: str, averages: dict) -> list[object]:
        worst = by_image[codec].bd_rate["psnr"].values.max()
        return [f"`{codec}`", *cells_of(averages), f"{worst:+.1f}"]

    header = ["codec", *SHOWN, "psnr, worst image"]
    print_table(header, (row(*each) for each in outcome.summary["bd_rate"].items()))
    without = analyse([table], "wavelet:fractal=off").summary["bd_rate"]["auto"]["psnr"]
    print("\n`auto` against `fractal=off`: {mean:+.2f} [{low:+.2f}, {high:+.2f}]".format(**without))
    print("`auto` chose:", table.query("codec == 'auto'")["method"].value_counts().to_dict())


def by_eye() -> None:
    """BD-rate against AVIF's defaults at qualities 30 to 85, in percent"""
    run = partial(workflows.run, folder_of("kodak"), metrics=METRICS, store="eye.zarr")
    avif = run(codecs="avif", quality=[30, 44, 58, 72, 85]).results
    specs = ["auto:tune=perceptual", "auto:tune=perceptual,decoder=fast", "auto"]
    outcome = run(codecs=specs, quality=[28, 40, 52, 64, 76], anchor="avif")
    table = pd.concat([avif, outcome.results], ignore_index=True)
    by_image = analyse([table], "avif", outcome.summary["metrics"]).comparisons

    def row(codec: str, averages: dict) -> list[object]:
        worst = (f"{by_image[codec].bd_rate[name].values.max():+.1f}" for name in METRICS)
        return [f"`{codec}`", *cells_of(averages), *worst]

    header = ["codec", *SHOWN, *(f"{name}, worst image" for name in METRICS)]
    print_table(header, (row(*each) for each in outcome.summary["bd_rate"].items()))


def metric_time() -> None:
    """SSIMULACRA 2's time, over JPEG 2000's to encode the image at 0.5 bpp"""

    def ratio(pixels: np.ndarray) -> float:
        encode = partial(jpeg2000_at_ratio, pixels, 48)
        measure = partial(pipeline.measure, pixels, decode_jpeg2000(encode()), ["ssimulacra2"])
        return time_ratio(measure, encode, 3)

    times = [ratio(image(name, "RGB")) for name in KODAK]
    print_table(RANGE, [range_of(times)])


def figure() -> None:
    """Beside published curves, all averaged by setting. It writes kodak.svg, for docs/"""
    qualities = {
        "auto": [25, 35, 45, 55, 65],
        "auto:decoder=best": [25, 35, 45, 55, 65],
        "region": [20, 32, 44, 56],
        "jpeg2000": [32, 40, 48, 56, 64],
        "avif": [15, 30, 45, 60, 72],
    }
    for spec, values in qualities.items():
        workflows.run(folder_of("kodak"), codecs=spec, quality=values, store="settings.zarr")
    published = pd.read_csv(os.environ["PUBLISHED_CURVES"])
    published[published["codec"].isin(["VTM", "Cool-chic 5.0"])].to_csv("shown.csv", index=False)
    summary = workflows.report("settings.zarr", "settings", curves="shown.csv")
    shutil.copy("settings/published.svg", "kodak.svg")
    rates = summary["published"]["bd_rate"]
    print_table(["codec", "PSNR"], ([name, each["psnr"]] for name, each in rates.items()))


if __name__ == "__main__":
    main(__doc__, [bd_rates, by_eye, metric_time, figure])
