"""A user's model as a metric."""

import json
import subprocess
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from PIL import Image
from scipy.stats import binomtest

from fernpack import workflows
from fernpack.pipeline import StoredImages
from fernpack.pipeline.report.agreement import asked_choice
from fernpack.pipeline.statistics.agreement import agreement_summary, share_interval
from support import pictures
from support.commands import FERNPACK, invoke, invoke_json

pytestmark = pytest.mark.slow

MODEL = """
import os, pathlib, time
import numpy as np

def note(text):
    with pathlib.Path(__file__).with_name("calls").open("a") as file:
        file.write(text + "\\n")

note(f"loaded in {os.getpid()}")

def scores(pixels):
    note(f"{pixels.dtype} {pixels.shape}")
    return np.bincount(pixels.reshape(-1) // 32, minlength=8) / pixels.size
"""


def scores(pixels):
    pixels = np.asarray(Image.fromarray(pixels).convert("RGB"))
    return np.bincount(pixels.reshape(-1) // 32, minlength=8) / pixels.size


@pytest.fixture
def model(tmp_path):
    """Its text is new in each test, so that no worker has loaded it."""
    Path("model.py").write_text(f"# {tmp_path}\n{MODEL}")
    return "model.py:scores"


def calls():
    return Counter(Path("calls").read_text().splitlines())


def test_each_original_is_shown_once_at_its_own_size(client, photos, model):
    job = {"codecs": ["jpeg", "webp"], "quality": [1, 90], "max_side": 32, "client": client}
    workflows.run(photos, **job)
    outcome = workflows.run(photos, model=model, **job)
    assert (outcome.encoded, outcome.unmeasured) == (0, 0)
    before = calls()
    assert (before["uint8 (64, 64, 3)"], before["uint8 (32, 32, 3)"]) == (3, 12)
    assert {count for text, count in before.items() if "loaded" in text} == {1}
    for row in outcome.results.itertuples():
        old = scores(np.asarray(Image.open(photos / row.image)))
        new = scores(StoredImages("results.zarr", row.codec, row.target)[row.image])
        assert row.agreement == (old.argmax() == new.argmax())
        assert row.similarity == pytest.approx(
            old @ new / np.hypot.reduce(old) / np.hypot.reduce(new)
        )
    workflows.run(photos, model=model, **job)
    workflows.report("results.zarr", "report")
    assert calls() == before


def test_a_module_and_a_callable_serve_too(client, photos, model):
    job = {"codecs": "jpeg", "quality": 5, "client": client}
    given = [model, "model:scores", lambda pixels: np.bincount(pixels.ravel() // 32, minlength=8)]
    first, *others = (workflows.run(photos, model=m, **job).results["similarity"] for m in given)
    assert all(each.tolist() == pytest.approx(first.tolist()) for each in others)
    assert (first < 1).all()


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("model.py", "expected FILE.py:FUNCTION"),
        ("gone.py:scores", "gone.py: No such file"),
        ("model.py:score", "no function named score"),
        ("nosuch:scores", "no such module"),
        ("broken.py:scores", r"broken.py: .*line 1"),
        (3, "or a callable"),
    ],
)
def test_a_model_that_cannot_be_found_is_refused_at_once(photos, model, given, cause):
    Path("broken.py").write_text("def scores(")
    with pytest.raises(workflows.UsageError, match=cause):
        workflows.run(photos, model=given)
    assert not Path("results.zarr").exists()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("import nosuch\ndef f(p): pass", "cannot be loaded: ModuleNotFoundError"),
        ("def f(p): 1 / 0", "ZeroDivisionError: division by zero"),
        ("def f(p): raise SystemExit(3)", "it called exit(3)"),
        ("def f(p): return p", "1-D array of numbers, not ndarray of shape (64, 64, 3)"),
        ("def f(p): return {}", "1-D array of numbers, not dict"),
        ("def f(p): return [float('nan')]", "NaN"),
        ("def f(p): return p[0, :, 0]", "64 values for the original, but 32"),
    ],
)
def test_a_model_that_fails_loses_nothing(client, photos, warnings_logged, text, cause):
    Path("bad.py").write_text(text)
    job = {"codecs": "jpeg", "quality": 50, "max_side": 32, "client": client}
    outcome = workflows.run(photos, model="bad.py:f", **job)
    assert (outcome.encoded, outcome.unmeasured) == (3, 3)
    assert any("the model bad.py:f failed" in each and cause in each for each in warnings_logged)


@pytest.mark.extra
def test_a_model_that_always_hangs_is_given_up():
    pictures.make_corpus(Path("photos"), 12, 32)
    Path("model.py").write_text(MODEL + "def hang(p): note('hung'); time.sleep(999)")
    flags = "--codec", "jpeg", "--quality", 50, "--workers", 1, "--time-limit", 1, "--no-report"
    result = invoke("run", "photos", *flags, "--model", "model.py:hang", code=1)
    assert "the model model.py:hang failed: no result within the time limit" in result.stderr
    assert "12 encoded, 0 reused, 0 failed, 12 not measured" in result.stdout
    assert calls()["hung"] < 8


@pytest.mark.parametrize(("same", "count"), [(0, 9), (7, 20), (72, 72), (950, 1000)])
def test_the_interval_is_the_exact_one(same, count):
    assert share_interval(same / count, count) == pytest.approx(
        binomtest(same, count).proportion_ci()
    )


@pytest.mark.parametrize(
    ("count", "shares", "said"),
    [
        (1000, (0.8, 0.97, 1), "keeps 95% of the model's answers is JPEG at quality=1 (97.0%"),
        (1000, (0.8, 0.955, 1), "too small to tell whether a smaller one does: JPEG at quality=1"),
        (20, (0.5, 1, 1), "The sample of 20 images is too small to tell whether any setting"),
        (
            1000,
            (0.5, 0.8, 0.7),
            "No setting keeps 95% of the model's answers. The nearest is JPEG at quality=1",
        ),
    ],
)
def test_the_smallest_setting_is_named_only_if_it_is_sure(count, shares, said):
    same = {"codec": "jpeg", "status": "ok", "source_bytes": 9, "similarity": 1.0}
    rows = [
        same | {"image": n, "target": f"quality={q}", "bytes": q, "agreement": float(n < s * count)}
        for n in range(count)
        for q, s in enumerate(shares)
    ]
    assert said in asked_choice(agreement_summary([pd.DataFrame(rows)], None))


def test_the_report_plots_agreement(client, photos, model, visit):
    job = {"codecs": ["jpeg", "webp"], "quality": [10, 50, 90], "client": client}
    outcome = workflows.run(photos, model=model, report=True, **job)
    assert "agreement" not in outcome.summary["bd_rate"]["webp"]
    page = visit(outcome.report)
    assert "too small to tell" in page.inner_text("#answer h1")
    assert page.locator("#agreement .errorbar").count() == 6
    assert "agreement, %" in Path(outcome.report, "agreement.svg").read_text()


def test_the_gate_holds_from_the_first_run(client, photos):
    Path("jobs").mkdir()
    Path("model.py").write_text("def is_large(p): return [len(p), 40]")
    job = {"source": "../photos", "codecs": "jpeg", "quality": 50, "gates": {"agreement": 0.9}}
    flags = "--scheduler", client.scheduler.address, "--model", "model.py:is_large"

    def evaluate(side, *flags, code):
        Path("jobs/job.yaml").write_text(yaml.safe_dump(job | {"max_side": side}))
        return invoke("evaluate", "jobs/job.yaml", "--json", *flags, code=code)

    assert "need a model" in evaluate(48, code=2).stderr
    failing = evaluate(32, *flags, "--accept", code=3)
    assert "agreement at quality=50 is 0.000, and the gate is 0.9" in failing.stderr
    assert not json.loads(failing.stdout)["accepted"]
    assert json.loads(evaluate(48, *flags, code=0).stdout)["accepted"]
    assert json.loads(Path("jobs/results-report/summary.json").read_text())["model"]["share"] == 0.9


def test_a_sample_gives_the_model_s_figures_and_the_decoding_speeds(client, photos):
    pictures.save(photos / "kept.jpg", pictures.colour(30, 30), quality=5, optimize=True)
    Path("model.py").write_text("def is_large(p): return [len(p), 40]\ndef bad(p): 1 / 0")
    flags = "--psnr", 50, "--max-side", 32, "--sample", 9, "--scheduler", client.scheduler.address
    command = "convert", photos, "out", *flags, "--model"
    guess = invoke_json(*command, "model.py:is_large")["estimate"]
    assert (guess["judged"], guess["agreement"]) == (4, 0.25)
    assert (guess["agreement_low"], guess["agreement_high"]) == share_interval(0.25, 4)
    assert min(guess["decodes_per_second"], guess["source_decodes_per_second"]) > 0
    failing = invoke(*command, "model.py:bad", code=1)
    assert "ZeroDivisionError" in failing.stderr
    assert "The output decodes at" in failing.stdout
    assert "The model has judged no image" in failing.stdout
    assert not Path("out").exists()


def test_what_a_model_prints_stays_out_of_the_json(photos):
    Path("model.py").write_text("def f(p): print('hello', flush=True); return [1, 2]")
    flags = "--codec", "jpeg", "--quality", "50", "--workers", "1", "--no-report", "--json"
    done = subprocess.run(
        [*FERNPACK, "run", photos, *flags, "--model", "model.py:f"], capture_output=True, check=True
    )
    assert json.loads(done.stdout)["model"]["settings"][0]["agreement"] == 1
