"""Metrics that a job adds: SSIMULACRA 2, a program's, and another package's."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
from PIL import Image

from fernpack import codec, workflows
from fernpack.pipeline import StoredImages, measure
from support import pictures
from support.commands import FERNPACK, invoke
from support.stores import counts

pytestmark = pytest.mark.slow

JOB = {"codecs": ["jpeg", "webp"], "quality": [30, 60, 90]}
MEAN_ERROR = """
import sys, numpy, PIL.Image
a, b = (numpy.asarray(PIL.Image.open(name), float) for name in sys.argv[1:])
if a.ndim == 2 and not __import__("os").path.exists("mended"):
    sys.exit("no grey here")
print("version 1.2\\nmean error:", abs(a - b).mean())
"""


def decoded_and_original(label="jpeg", target="quality=60"):
    return StoredImages("results.zarr", label, target)["photo0.png"], np.asarray(
        Image.open("photos/photo0.png")
    )


def value_of(results, name):
    return results.query("codec == 'jpeg' and target == 'quality=60'")[name].iloc[0]


def test_a_metric_is_added_to_a_finished_store_with_nothing_encoded(client, photos):
    assert "ssimulacra2" not in workflows.run(photos, client=client, **JOB).results
    segments = sorted(Path("results.zarr/segments").iterdir())
    for _ in range(2):
        outcome = workflows.run(photos, metrics="ssimulacra2", report=True, client=client, **JOB)
        assert (counts(outcome), sorted(Path("results.zarr/segments").iterdir())) == (
            (0, 18, 0),
            segments,
        )
        assert len(list(Path("results.zarr/measurements").glob("*/zarr.json"))) == 1
    decoded, original = decoded_and_original()
    expected = pytest.approx(measure(original, decoded, ["ssimulacra2"])["ssimulacra2"])
    stored = xarray.open_zarr("results.zarr", group="results", consolidated=False).to_dataframe()
    for table in (outcome.results, stored, pd.read_csv("results-report/results.csv")):
        assert value_of(table, "ssimulacra2") == expected
    assert Path("results-report/bd_rate.md").read_text().startswith("By SSIMULACRA 2, ")
    assert workflows.verify("results.zarr") == []


def test_a_program_is_a_metric_and_its_failures_are_tried_again(client, photos, caplog):
    Path("error.py").write_text(MEAN_ERROR)
    program = {
        "command": [sys.executable, "error.py", "{original}", "{decoded}"],
        "better": "lower",
    }
    job = {
        "source": "photos",
        "codecs": JOB["codecs"],
        "quality": [30, 60],
        "metrics": {"mean_error": program},
    }
    Path("job.yaml").write_text(json.dumps(job | {"gates": {"metric": "mean_error"}}))
    assert workflows.run("job.yaml", client=client).unmeasured == 4
    assert "photo1.png and 3 more not measured" in caplog.text
    assert "no grey here" in caplog.text
    Path("mended").touch()
    outcome = workflows.run("job.yaml", client=client)
    decoded, original = decoded_and_original()
    assert value_of(outcome.results, "mean_error") == pytest.approx(
        abs(original - 1.0 * decoded).mean()
    )
    rates = outcome.summary["bd_rate"]["webp"]
    assert rates["mean_error"]["mean"] == pytest.approx(rates["psnr"]["mean"], abs=10)
    assert (outcome.unmeasured, workflows.evaluate("job.yaml", client=client)["verdict"]) == (
        0,
        "pass",
    )


def run_with_a_plug_in(source, expression, *flags):
    """Its metric, `worst`, is an expression in the two pictures `a` and `b`."""
    Path("worst-1.0.dist-info").mkdir()
    Path("worst-1.0.dist-info/METADATA").write_text("Name: worst\nVersion: 1.0\n")
    Path("worst-1.0.dist-info/entry_points.txt").write_text(
        "[fernpack.metrics]\nworst = worst:IT\n"
    )
    Path("worst.py").write_text(
        "import os, time\nfrom fernpack.pipeline import Metric\n"
        f"IT = Metric(lambda a, b: {expression}, better='lower')"
    )
    flags = "--codec", "jpeg", "--quality", "50", "--metric", "worst", "--workers", "1", *flags
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(Path.cwd()), *sys.path])}
    command = [*FERNPACK, "run", source, *flags]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


@pytest.mark.extra
def test_a_metric_that_crashes_or_hangs_fails_one_measurement(photos):
    pictures.save(photos / "crash.png", pictures.grey(20, 20))
    pictures.save(photos / "hang.png", pictures.grey(30, 30))
    faulty = "os._exit(1) if len(a) == 20 else time.sleep(999) if len(a) == 30 else 1"
    done = run_with_a_plug_in(photos, faulty, "--time-limit", "5")
    assert done.returncode == 1
    assert "crash.png not measured: it killed its worker" in done.stderr
    assert "hang.png not measured: no result within the time limit of 5 s" in done.stderr
    table = pd.read_csv("results-report/results.csv").set_index("image")
    assert table["worst"].dropna().to_dict() == {f"photo{number}.png": 1 for number in range(3)}


def test_another_package_s_metric(photos):
    assert run_with_a_plug_in(photos, "abs(a.astype(int) - b).max()").returncode == 0
    table = pd.read_csv("results-report/results.csv")
    assert table["worst"].tolist() == table["max_error"].tolist()


@pytest.mark.parametrize(
    ("metrics", "cause"),
    [
        ("[nosuch]", "the metrics are psnr"),
        ("{bytes: ssimulacra2}", "cannot name a metric"),
        ("{mine: {command: [cmp, a, b]}}", "{original}"),
        ("{mine: {command: [nosuch, '{original}', '{decoded}']}}", "no such program"),
    ],
)
def test_a_wrong_metric_is_refused(photos, metrics, cause):
    Path("job.yaml").write_text(f"source: photos\nmetrics: {metrics}")
    assert cause in invoke("run", "job.yaml", code=2).stderr
    assert not Path("results.zarr").exists()


def test_a_score_is_a_target_for_every_codec_and_command(client, photos):
    rows = workflows.run(
        photos, codecs=["auto", "jpeg2000", "avif"], ssimulacra2=70, client=client
    ).results
    assert 70 <= rows["ssimulacra2"].min() <= rows["ssimulacra2"].median() < 71
    invoke("encode", photos / "photo0.png", "a.fern", "--ssimulacra2", 70)
    assert workflows.convert(photos, "out", ssimulacra2=70, client=client).converted == 3
    expected, _ = decoded_and_original("auto", "ssimulacra2=70")
    for name in ("a.fern", "out/photo0.fern"):
        assert np.array_equal(codec.decode(Path(name).read_bytes()), expected)
    assert workflows.convert(
        photos, "none", codecs="jpeg", ssimulacra2=100, client=client
    ).kept_because == {"off_target": 3}
