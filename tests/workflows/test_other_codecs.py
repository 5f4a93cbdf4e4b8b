"""External programs, and codecs from other packages."""

import shutil
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
import yaml
from PIL import Image

from fernpack import workflows
from support import pictures
from support.clusters import wait_until
from support.commands import invoke, python
from support.stores import counts

pytestmark = pytest.mark.slow

PROGRAM = """
import os, subprocess, sys, zlib
setting, source, result = sys.argv[1:]
data = open(source, "rb").read()
if setting == "fail":
    sys.exit("the flux is reversed")
if setting == "hang":
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(99)"])
    print(child.pid, flush=True)
    child.wait()
if setting != "idle":
    data = b"P5 65 64 255 " + bytes(65 * 64) if setting == "wide" else data
    open(result, "wb").write(zlib.decompress(data) if setting == "back" else zlib.compress(data))
"""


def job_with(settings, **more):
    pictures.save(Path("job/in/a; $(b).png"), pictures.grey(64, 64))
    Path("job/program.py").write_text(PROGRAM)
    encode, decode = (
        [sys.executable, "program.py", word, "{input}", "{output}"]
        for word in ("{setting}", "back")
    )
    mine = {"encode": encode, "decode": decode, "settings": settings, "format": "pnm"} | more
    Path("job/job.yaml").write_text(
        yaml.safe_dump({"source": "in", "time_limit": 4, "codecs": {"mine": mine}})
    )
    return "job/job.yaml"


def test_programs_are_measured_and_again_when_they_change(client):
    outcome = workflows.run(job_with([1, "; exit"]), client=client)
    assert outcome.results[["target", "psnr"]].values.tolist() == [
        ["setting=1", np.inf],
        ["setting=; exit", np.inf],
    ]
    assert counts(workflows.run(job_with([1, 2]), client=client)) == (1, 1, 0)
    Path("job/program.py").write_text(PROGRAM + "# changed")
    assert counts(workflows.run("job/job.yaml", client=client)) == (2, 0, 0)


def test_a_program_s_fault_and_output_are_in_the_failed_row(client):
    errors = workflows.run(job_with(["fail", "idle", "wide", "hang", 1]), client=client).results[
        "error"
    ]
    assert errors[0].endswith("exited with 1: the flux is reversed")
    assert errors[1].endswith("wrote no file")
    assert "another shape" in errors[2]
    assert "passed the time limit of 4 s" in errors[3]
    assert errors[4] == ""
    child = int(errors[3].split()[-1])
    wait_until(
        lambda: not psutil.pid_exists(child) or psutil.Process(child).status() == "zombie", 10
    )


def test_a_store_s_programs_run_only_for_one_who_has_run_its_job(client):
    workflows.run(job_with([1]), client=client)
    workflows.export("job/results.zarr", "out", decoded=True)
    assert np.array_equal(Image.open(next(Path("out").rglob("*.png"))), pictures.grey(64, 64))
    shutil.rmtree("downloads")
    assert (
        "run its job file first"
        in invoke("export", "job/results.zarr", "out", "--decoded", code=1).stderr
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"encode": ["./absent", "{input}", "{output}"]}, "./absent: no such program"),
        ({"encode": ["cat", "{input}"]}, "`encode` needs"),
        ({"decode": ["cat", "{input}", "{output}", "{setting}"]}, "its file and nothing else"),
        ({"encode": ["cat", "{input}", "{output}"], "settings": [1, 2]}, 'lacks "{setting}"'),
        ({"shell": True}, "shell: unknown key"),
    ],
)
def test_wrong_programs_are_refused_before_any_work(change, message):
    assert message in invoke("run", job_with(**{"settings": [1]} | change), code=2).stderr
    assert not Path("job/results.zarr").exists()


PLUGIN = """
import pickle
from fernpack.pipeline import Baseline, Option, Span

CODEC = Baseline(
    summary="Drops low bits",
    suffix=".bits",
    encode=lambda pixels, quality, keys: pickle.dumps(pixels >> keys["bits"] << keys["bits"]),
    decode=lambda data, channels: pickle.loads(data),
    version=lambda: "1",
    options=(Option("bits", Span(0, 7), "how many", 4),),
)
"""


def test_an_installed_package_adds_a_codec(photos):
    Path("dropper.py").write_text(PLUGIN)
    Path("dropper-2.0.dist-info").mkdir()
    Path("dropper-2.0.dist-info/METADATA").write_text("Name: dropper\nVersion: 2.0\n")
    entries = "[fernpack.codecs]\ndrop = dropper:CODEC\nbroken = nowhere:CODEC\n"
    Path("dropper-2.0.dist-info/entry_points.txt").write_text(entries)
    printed = python(
        "from fernpack import workflows\n"
        "from fernpack.workflows.cli import main\n"
        "main(['codecs'], standalone_mode=False)\n"
        "outcome = workflows.run('photos', codecs='drop:bits=0', quality=9, workers=1)\n"
        "print(outcome.results.psnr.min())"
    )
    assert "drop: Drops low bits" in printed
    assert "broken (nowhere:CODEC) cannot be loaded" in printed
    assert printed.endswith("inf\n")
