"""A store that lives long: sweeps, stored anchors, `drop`, `compact`, and the gate on time."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

import numpy as np
import pytest

from fernpack import workflows
from fernpack.pipeline import StoredImages
from fernpack.pipeline.store.root import Store
from support import conformance, pictures
from support.commands import invoke, invoke_json
from support.stores import contents, counts

pytestmark = pytest.mark.slow

JOB = {"quality": [30, 70], "metrics": ["ssimulacra2"]}


@pytest.fixture
def store(client, photos):
    for spec in ("jpeg", "webp:method=1|2"):
        workflows.run(photos, codecs=spec, client=client, **JOB)
    return "results.zarr"


def labels_in(store):
    return sorted(workflows.status(store)["codecs"])


def test_a_sweep_has_a_label_for_each_value(client, photos):
    codecs = {"w": "webp:method=1", "a": "avif:speed=9|10,subsampling=444,tune=psnr|ssim"}
    workflows.run(photos / "photo0.png", codecs=codecs, quality=50, client=client)
    swept = [f"a:speed={speed},tune={tune}" for speed in (10, 9) for tune in ("psnr", "ssim")]
    assert labels_in("results.zarr") == [*swept, "w"]
    assert "cannot be '11'" in invoke("run", photos, "--codec", "avif:speed=4|11", code=2).stderr


def test_any_stored_label_is_an_anchor(store, client, photos):
    outcome = workflows.run(photos, codecs="avif", anchor="webp:method=2", client=client, **JOB)
    assert (counts(outcome), set(outcome.results["codec"])) == ((6, 0, 0), {"avif"})
    whole = workflows.report(store, "out")
    assert outcome.summary["bd_rate"]["avif"] == whole["bd_rate"]["avif"]
    assert whole["anchor"] == "webp:method=2"


def test_a_dropped_label_is_gone_and_is_free_to_recall_until_compaction(store, client, photos):
    assert "it has" in invoke("drop", store, "--codec", "webp", code=2).stderr
    for is_compacted, expected in ((False, (0, 6, 0)), (True, (6, 0, 0))):
        kept = [row for row in contents(store) if row[1] != "jpeg"]
        assert "Dropped 6" in invoke("drop", store, "--codec", "jpeg").stdout
        if is_compacted:
            done = invoke_json("compact", store)
            assert (done["segments"], done["bytes"]) == (1, sum(len(row[-1]) for row in kept))
        assert contents(store) == kept
        assert counts(workflows.run(photos, codecs="jpeg", client=client, **JOB)) == expected


def test_compaction_keeps_all_and_readers_follow_it(store, client, photos):
    (photos / "broken.png").touch()
    workflows.run(photos, codecs="jpeg", client=client, **JOB)
    before, images = workflows.report(store, "before"), StoredImages(store, "jpeg", "quality=30")
    pixels = images["photo1.png"]
    for quality in (40, 50):
        assert workflows.compact(store)["segments"] == 1
        assert quality == 50 or workflows.report(store, "after") == before
        workflows.run(photos, codecs="jpeg", quality=quality, client=client)
    assert np.array_equal(images["photo1.png"], pixels)
    assert len(list(Path(store, "measurements").glob("*/zarr.json"))) == 1


def test_a_released_store_can_be_compacted():
    shutil.copytree(conformance.STORE, "old.zarr")
    before = workflows.report("old.zarr", "before")
    assert workflows.compact("old.zarr")["segments"] == 1
    assert (workflows.report("old.zarr", "after"), workflows.verify("old.zarr")) == (before, [])


def test_a_compaction_that_stops_after_any_write_loses_nothing(store, monkeypatch):
    workflows.drop(store, "webp:method=1")
    expected = contents(store)

    def stopping(real, steps, last):
        def step(self, path, *more):
            real(self, path, *more)
            if path != "results" and next(steps) == last:
                raise KeyboardInterrupt

        return step

    for last in (0, 1, 2, 3, 5):
        copy, steps = shutil.copytree(store, f"{last}.zarr"), count()
        with monkeypatch.context() as patch:
            for name in ("write_attributes", "remove"):
                patch.setattr(Store, name, stopping(getattr(Store, name), steps, last))
            with pytest.raises(KeyboardInterrupt):
                workflows.compact(copy)
        assert contents(copy) == expected
        assert (workflows.compact(copy)["segments"], contents(copy)) == (1, expected)


def test_compactions_beside_a_run_lose_nothing(store, client, photos):
    pictures.make_corpus(photos, 20, first=3)
    job = {"codecs": ["jpeg", "webp:method=1|2"], "client": client, **JOB}
    with ThreadPoolExecutor() as background:
        running = background.submit(workflows.run, photos, **job)
        while not running.done():
            list(background.map(workflows.compact, [store] * 2))
    outcome = running.result()
    assert (counts(outcome), outcome.results["ssimulacra2"].count()) == ((120, 18, 0), 138)
    workflows.compact(store)
    workflows.run(photos, store="calm.zarr", **job)
    assert contents(store) == contents("calm.zarr")


@pytest.mark.skipif(not shutil.which("cjpeg"), reason="cjpeg is not on PATH")
def test_a_label_that_slows_down_is_a_regression_only_under_the_gate(client, photos):
    def verdict(delay, code, **gates):
        Path("copy.sh").write_text(f'sleep {delay}; exec cjpeg -outfile "$2" "$1"')
        slow, quick = (
            ["sh", "copy.sh", "{input}", "{output}"],
            ["djpeg", "-outfile", "{output}", "{input}"],
        )
        programs = {"encode": slow, "decode": quick, "settings": [1], "format": "pnm"}
        Path("job.yaml").write_text(
            json.dumps({"source": "photos", "codecs": {"copy": programs}, "gates": gates})
        )
        record = invoke_json(
            "evaluate", "job.yaml", "--scheduler", client.scheduler.address, code=code
        )
        return record["labels"]["copy"]

    verdict(0, 0)
    assert "encoding takes" in verdict(0.5, 3, seconds=300)["message"]
    assert verdict(0.5, 0)["slowdown"]["encoding"]["mean"] > 300
