import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from fernpack import workflows
from support import pictures
from support.commands import invoke, invoke_json

pytestmark = pytest.mark.slow


@pytest.fixture
def evaluate(client, monkeypatch):
    # The report has tests of its own, and would take most of the time of these.
    monkeypatch.setattr("fernpack.workflows.evaluating.command.refresh_report", lambda *_: None)
    pictures.make_corpus(Path("photos"), 6)

    def evaluate(spec="webp", *flags, code=0, **job):
        usual = {"source": "photos", "codecs": {"ours": spec}, "bpp": [1, 1.5, 2.5]}
        Path("job.yaml").write_text(
            yaml.safe_dump(usual | {"scheduler": client.scheduler.address} | job)
        )
        record = invoke_json("evaluate", "job.yaml", *flags, code=code)
        assert json.loads(Path("results-report/evaluation.json").read_text()) == record
        suite = ElementTree.parse("results-report/junit.xml").getroot()
        assert (suite.get("errors") != "0", suite.get("failures") != "0") == (code == 1, code == 3)
        return record

    return evaluate


def test_only_what_is_new_is_encoded(evaluate):
    assert evaluate()["accepted"]
    again = evaluate()
    assert (again["encoded"], again["accepted"], again["labels"]["ours"]["loss"]["mean"]) == (
        0,
        False,
        0,
    )
    pictures.make_corpus(Path("photos"), 10, first=6)
    more = evaluate()
    assert (more["encoded"], more["reused"], more["labels"]["ours"]["loss"]["images"]) == (
        30,
        18,
        6,
    )
    assert workflows.verify("results.zarr") == []


def test_a_worse_spec_fails_until_it_is_accepted(evaluate):
    evaluate()
    worse = evaluate("jpeg", code=3)["labels"]["ours"]
    assert worse["loss"]["low"] > 1
    assert worse["loss"]["worst"][0]["image"] in invoke("evaluate", "job.yaml", code=3).stderr
    assert evaluate("jpeg", "--accept")["encoded"] == 0
    assert evaluate("jpeg")["labels"]["ours"]["loss"]["mean"] == 0
    assert evaluate("webp")["labels"]["ours"]["loss"]["high"] < 0


def test_slow_drift_adds_up(evaluate):
    def at(method, gate, code=0):
        return evaluate(f"webp:method={method}", gates={"bd_rate": gate}, code=code)["labels"][
            "ours"
        ]

    at(6, 1)
    small, large = (at(method, 999)["loss"]["mean"] for method in (2, 0))
    assert 0 < small < large
    gate = max(small, large - small) + 0.01  # which neither step passes alone
    at(2, gate)
    at(0, gate, code=3)


def test_a_loss_is_caught_with_one_target_and_too_few_images_for_an_interval(evaluate):
    job = {"source": "photos/photo[01].png", "bpp": 1.5}
    evaluate(**job)
    loss = evaluate("jpeg", code=3, **job)["labels"]["ours"]["loss"]
    assert (loss["low"], loss["estimated"]) == (None, 2)


def test_a_label_that_comes_later_is_held_to_its_first_run(evaluate):
    evaluate()
    assert evaluate(codecs={"ours": "webp", "late": "webp"})["labels"]["late"]["verdict"] == "new"
    labels = evaluate(codecs={"ours": "webp", "late": "jpeg"}, code=3)["labels"]
    assert {label: each["verdict"] for label, each in labels.items()} == {
        "late": "regression",
        "ours": "pass",
    }


def test_a_broken_run_exits_with_1_and_is_never_accepted(evaluate):
    Path("photos/bad\x01.png").write_bytes(b"")
    record = evaluate("webp", "--accept", code=1)
    assert (record["verdict"], record["accepted"], record["failed"]) == ("broken", False, 3)
    assert evaluate(gates={"failed": 3})["accepted"]
    shutil.rmtree("photos")
    Path("photos").mkdir()
    assert "no images" in evaluate(code=1)["error"]


def test_what_is_gone_breaks_the_run_until_it_is_accepted(evaluate):
    evaluate()
    Path("photos/photo0.png").unlink()
    evaluate()
    Path("photos/photo1.png").unlink()
    assert (
        "2 of the accepted run's 6 images are gone or changed: photo0.png"
        in evaluate(code=1)["error"]
    )
    evaluate(gates={"missing": 40})
    evaluate("webp", "--accept")
    renamed = {"codecs": {"renamed": "jpeg"}}
    for _ in range(2):
        assert "no longer has the label ours" in evaluate(code=1, **renamed)["error"]
    evaluate("", "--accept", **renamed)
    evaluate(**renamed)


@pytest.mark.parametrize("source", ["unmounted", "zip://a::gone.zip", "http://127.0.0.1:1/photos"])
def test_a_source_out_of_reach_is_broken_with_both_files(evaluate, source):
    assert source in evaluate(source=source, code=1)["error"]


def misspell(file):
    file.write_text(file.read_text().replace("webp", "wepb", 1))


DAMAGE = {
    "altered": misspell,
    "cut": lambda file: file.write_text(file.read_text()[:50]),
    "without its file": Path.unlink,
    "deleted": lambda file: shutil.rmtree(file.parent),
}


@pytest.mark.parametrize(
    ("folder", "damage"),
    [*(("evaluations", each) for each in DAMAGE), *((f, "cut") for f in ("runs", "segments"))],
)
def test_damage_to_the_accepted_run_is_broken_until_another_is_accepted(evaluate, folder, damage):
    evaluate()
    DAMAGE[damage](min(Path("results.zarr", folder).glob("*/zarr.json")))
    for _ in range(2):
        record = evaluate("jpeg", code=1)
        assert (record["verdict"], record["accepted"]) == ("broken", False)
        workflows.verify("results.zarr")
    evaluate("jpeg", "--accept")
    assert evaluate("jpeg")["verdict"] == "pass"


def test_a_damaged_list_of_the_accepted_images_is_broken(evaluate):
    evaluate()
    pictures.make_corpus(Path("photos"), 1, first=6)
    evaluate()
    for listing in Path("results.zarr/listings").glob("*/zarr.json"):
        listing.write_text("")
    assert "list of images is damaged" in evaluate("jpeg", code=1)["error"]


def test_images_that_the_gates_metric_cannot_compare_are_broken_unless_unchanged(evaluate):
    pictures.make_corpus(Path("photos"), 1, 176, first=6)  # MS-SSIM needs sides above 160.
    job = {"gates": {"metric": "ms_ssim", "bd_rate": 999}}
    evaluate(**job)
    assert evaluate(**job)["labels"]["ours"]["loss"]["images"] == 7
    message = evaluate("jpeg", code=1, **job)["labels"]["ours"]["message"]
    assert "6 other images cannot be compared: the image is too small" in message


def test_a_store_with_a_damaged_root_is_broken(evaluate):
    evaluate()
    Path("results.zarr/zarr.json").write_text("")
    assert "not a fernpack store" in evaluate(code=1)["error"]
    assert "Verdict: broken" in Path("results-report/index.html").read_text()


def test_a_job_that_cannot_start_leaves_no_earlier_pass_standing(evaluate):
    evaluate()
    command = ["no-such-program", "{input}", "{output}"]
    programs = {"encode": command, "decode": command, "settings": [1]}
    Path("job.yaml").write_text(yaml.safe_dump({"source": "photos", "codecs": {"ours": programs}}))
    invoke("evaluate", "job.yaml", code=2)
    assert json.loads(Path("results-report/evaluation.json").read_text())["verdict"] == "broken"
