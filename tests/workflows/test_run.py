import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
from PIL import Image

from fernpack import codec, workflows
from fernpack.workflows.cluster.shared_image import SharedCoder
from support import pictures
from support.commands import invoke, invoke_json
from support.stores import counts

pytestmark = pytest.mark.slow

CODECS = ["quadtree", "jpeg2000"]
REQUIRED_COLUMNS = (
    "image codec target status error notes on_target width height channels bytes bpp psnr psnr_y "
    "ssim ms_ssim encode_seconds decode_seconds"
)


def test_a_second_run_does_only_what_is_missing(client, photos):
    assert counts(workflows.run(photos, codecs=CODECS, bpp=[0.5, 1], client=client)) == (12, 0, 0)
    assert counts(workflows.run(photos, codecs=CODECS, bpp=[0.5, 1], client=client)) == (0, 12, 0)
    pictures.make_corpus(photos, 1, first=3)
    assert counts(
        workflows.run(photos, codecs=["quadtree:effort=normal"], bpp=[1, 2], client=client)
    ) == (5, 3, 0)
    assert workflows.status("results.zarr")["results"] == 12 + 8 + 1


def test_stored_figures_are_those_of_the_exported_files(client, photos):
    workflows.run(photos, codecs=CODECS, bpp=[0.5, 1], client=client)
    assert workflows.export("results.zarr", "files") == 12
    workflows.export("results.zarr", "pictures", decoded=True)
    rows, decoded_rows = pd.read_csv("files/results.csv"), pd.read_csv("pictures/results.csv")
    for row, png in zip(rows.itertuples(), decoded_rows["file"], strict=True):
        data = Path("files", row.file).read_bytes()
        original = np.asarray(Image.open(photos / row.image))
        decoded = (
            codec.decode(data)
            if row.codec == "quadtree"
            else np.asarray(Image.open(io.BytesIO(data)))
        )
        assert (len(data), row.bpp) == (row.bytes, 8 * len(data) / 64**2)
        assert row.psnr == pytest.approx(pictures.psnr(original, decoded))
        assert np.array_equal(np.asarray(Image.open(Path("pictures", png))), decoded)


def test_the_report_and_xarray_hold_the_same_table(client, photos):
    outcome = workflows.run(photos, codecs=CODECS, bpp=[0.6, 0.8, 1.2], client=client)
    invoke("report", "results.zarr", "--out", "report")
    table = pd.read_csv("report/results.csv")
    stored = xarray.open_zarr("results.zarr", group="results", consolidated=False).to_dataframe()
    assert set(REQUIRED_COLUMNS.split()) <= set(table) <= set(stored)
    assert table["psnr"].tolist() == pytest.approx(stored["psnr"].tolist())
    assert table["image"].tolist() == stored["image"].tolist() == outcome.results["image"].tolist()
    summary = json.loads(Path("report/summary.json").read_text())
    assert summary["anchor"] == "jpeg2000"
    assert (
        summary["bd_rate"]["quadtree"]["psnr"]["mean"] < 0
    )  # JPEG 2000's headers are heavy at this size
    assert "too small" in summary["bd_rate"]["quadtree"]["ms_ssim"]["reason"]


def test_an_unreadable_file_is_a_failed_row_and_the_rest_go_on(client, photos):
    (photos / "broken.png").write_bytes((photos / "photo0.png").read_bytes()[:500])
    result = invoke(
        "run",
        photos,
        "--codec",
        "quadtree",
        "--bpp",
        "1",
        "--scheduler",
        client.scheduler.address,
        "--json",
        code=1,
    )
    assert [json.loads(result.stdout)[name] for name in ("encoded", "reused", "failed")] == [
        3,
        0,
        1,
    ]
    assert "broken.png" in result.stderr
    assert invoke_json("status", "results.zarr")["failed"] == 1


def test_a_target_out_of_reach_stores_the_nearest_result(client, photos):
    outcome = workflows.run(photos, codecs="quadtree", bpp=0.001, client=client)
    assert (outcome.off_target, outcome.failed) == (3, 0)
    assert not outcome.results["on_target"].any()


def test_a_paper_spec_with_no_target_uses_its_own_thresholds(client, photos):
    outcome = workflows.run(photos / "photo1.png", codecs=["quadtree:preset=paper"], client=client)
    expected = codec.encode(np.asarray(Image.open(photos / "photo1.png")), "quadtree:preset=paper")
    assert outcome.results[["image", "target", "bytes"]].values.tolist() == [
        ["photo1.png", "paper", len(expected)]
    ]


@pytest.mark.parametrize("target", [{"bpp": 0.7}, {"psnr": 30}])
def test_tiles_are_spread_over_the_workers_and_give_the_same_bytes(client, target):
    pixels = pictures.colour(200, 230)
    pictures.save(Path("large.png"), pixels)
    before = client.run(lambda dask_worker: dask_worker.state.executed_count)
    outcome = workflows.run("large.png", codecs="quadtree", tile=96, client=client, **target)
    after = client.run(lambda dask_worker: dask_worker.state.executed_count)
    workflows.export("results.zarr", "files")
    (file,) = Path("files").rglob("*.fern")
    assert file.read_bytes() == codec.encode(pixels, "quadtree", tile=96, **target)
    assert outcome.results["psnr"].item() == pytest.approx(
        pictures.psnr(pixels, codec.decode(file.read_bytes()))
    )
    assert all(after[worker] - before[worker] >= 4 for worker in before)


def test_the_command_prints_curves_and_a_bd_rate(client, photos):
    address = client.scheduler.address
    result = invoke(
        "run",
        "photos/*.png",
        "--codec",
        "quadtree",
        "--codec",
        "jpeg2000",
        "--bpp",
        "0.6,1,2",
        "--scheduler",
        address,
    )
    assert "BD-rate against jpeg2000" in result.stdout
    assert result.stdout.count("bpp=0.6") == 2
    assert "18/18" in result.stderr
    assert result.stdout.endswith(f"Report: {Path('results-report/index.html').absolute()}\n")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["photos", "--codec", "fractal"], "the codecs are"),
        (["photos", "--codec", "jpeg:effort=best"], "the keys are"),
        (["photos", "--bpp", "0.5,lots"], "numbers"),
        (["photos", "--quality", "200"], "0 to 100"),
        (["photos", "--tile", "3"], "16 to 4096"),
        (["photos", "--anchor", "webp"], "not one of the codecs"),
        (["photos", "--workers", "0"], "workers"),
        (["nowhere"], "nowhere"),
        (["a.png", "b.png"], "a glob needs quotes"),
    ],
)
def test_wrong_usage_is_refused_before_any_work(photos, arguments, message):
    assert message in invoke("run", *arguments, code=2).stderr
    assert not Path("results.zarr").exists()


@pytest.mark.parametrize("tile", [48, 1024])
def test_each_target_gets_its_own_tuning(client, tile):
    pictures.save(Path("photo.png"), pixels := pictures.colour(144, 192))
    targets = {"psnr": 30, "ssimulacra2": 60}
    workflows.run("photo.png", codecs="wavelet", tile=tile, client=client, **targets)
    workflows.export("results.zarr", "files")
    assert {file.read_bytes() for file in Path("files").rglob("*.fern")} == {
        codec.encode(pixels, "wavelet", tile=tile, **{kind: aim}) for kind, aim in targets.items()
    }


def test_tiles_that_another_job_left_on_the_workers_are_not_used(client, monkeypatch):
    monkeypatch.setattr(SharedCoder, "close", lambda self: None)  # as if its client were killed
    pictures.save(Path("photo.png"), pixels := pictures.colour(144, 192))
    for tile in (48, 64):
        store = f"{tile}.zarr"
        workflows.run("photo.png", codecs="wavelet", psnr=30, tile=tile, client=client, store=store)
        workflows.export(store, str(tile))
        files = [file.read_bytes() for file in Path(str(tile)).rglob("*.fern")]
        assert files == [codec.encode(pixels, "wavelet", psnr=30, tile=tile)]
