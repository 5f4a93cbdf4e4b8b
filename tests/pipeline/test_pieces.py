"""A table gives the same figures however it is cut into pieces."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray

from fernpack import workflows
from fernpack.pipeline.files.disk_table import DiskTable
from fernpack.pipeline.report import image_table
from fernpack.pipeline.statistics import bootstrap
from fernpack.pipeline.statistics.summary import analyse
from fernpack.pipeline.store import results_group, table
from support import conformance


def made_up_rows(images=40):
    random, rows = np.random.default_rng(0), []
    for image in range(images):
        for gain, codec in enumerate("abc"):
            for target, size in (("bpp=1", 100), ("bpp=2", 200), ("bpp=4", 400), ("lossless", 900)):
                psnr = np.inf if target == "lossless" else size**0.6 + gain + random.random()
                names = {"image": f"{image // 15}/{image:02}", "codec": codec, "target": target}
                rows.append(
                    names
                    | {"status": "ok" if random.random() > 0.03 else "failed", "on_target": True}
                    | {"bytes": size + int(random.integers(50)), "bpp": size / 100, "max_error": 0}
                    | dict.fromkeys(("psnr", "psnr_y"), psnr)
                    | dict.fromkeys(("ssim", "ms_ssim"), 1 - 1 / psnr)
                    | dict.fromkeys(("encode_seconds", "decode_seconds"), random.random())
                    | {"width": 20, "height": 40, "channels": 1, "bits": 8, "source_bytes": 999}
                )
    return pd.DataFrame(rows)


def in_pieces(rows, size=7 * 12):
    return [rows[first : first + size] for first in range(0, len(rows), size)]


def rounded(summary):
    return json.loads(json.dumps(summary), parse_float=lambda text: round(float(text), 8))


def test_a_summary_does_not_depend_on_the_pieces():
    rows = made_up_rows()
    whole = analyse([rows], "a").summary
    assert whole["bounded_rankings"][0]["images"] < whole["images"] == 40
    assert rounded(analyse(in_pieces(rows), "a").summary) == rounded(whole)


def test_the_interval_for_many_images_is_the_one_that_resampling_gives(monkeypatch):
    values = np.random.default_rng(0).lognormal(size=(3000, 1))
    resampled = bootstrap.mean_intervals(values) - values.mean()
    monkeypatch.setattr(bootstrap, "MOST_RESAMPLED_IMAGES", 0)
    assert bootstrap.mean_intervals(values) - values.mean() == pytest.approx(resampled, rel=0.1)


def test_a_page_that_cannot_hold_every_image_holds_each_codecs_worst(monkeypatch):
    pieces = table.Table(in_pieces(made_up_rows(), 20 * 12))
    analysis = analyse(pieces, "a")
    full = image_table.image_table(image_table.excerpt_of(pieces, analysis))
    monkeypatch.setattr(image_table, "_MOST_IMAGES", 10)
    short = image_table.image_table(image_table.excerpt_of(pieces, analysis))
    assert len(short.data["names"]) <= 12 < len(full.data["names"])
    assert short.worst == full.worst


def test_the_results_group_is_written_across_pieces(monkeypatch):
    whole = xarray.open_zarr(conformance.STORE, group="results", consolidated=False).to_dataframe()
    monkeypatch.setattr(table, "PIECE_ROWS", 1)
    monkeypatch.setattr(results_group, "PIECE_ROWS", 3)
    shutil.copytree(conformance.STORE, "results.zarr")
    shutil.rmtree("results.zarr/results")
    workflows.compact("results.zarr")
    again = xarray.open_zarr("results.zarr", group="results", consolidated=False).to_dataframe()
    names = ["image", "codec", "target", "bytes", "psnr"]
    pd.testing.assert_frame_equal(again[names], whole[names])
    assert workflows.report("results.zarr", "report")["results"] == len(whole)
    assert len(pd.read_csv(Path("report/results.csv"))) == len(whole)


def test_a_disk_table_keeps_keys_in_order_and_values_as_they_came():
    pairs = [("b", 1), ("\udcff", 2), ("a", 3), ("b", 0), ("é", 4), ("a\0", 5)]
    stored = DiskTable(pairs)
    assert list(stored.items()) == sorted(pairs, key=lambda pair: pair[0])
    assert list(stored.items("a\0", "é")) == [("a\0", 5), ("b", 1), ("b", 0)]
    assert (stored.get("b"), stored.get("c"), list(stored.find(["é", "a"]))) == (0, None, [3, 4])
