import json
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray

from fernpack import codec, workflows
from fernpack.codec.core.stopwatch import Stopwatch, current_stopwatch
from fernpack.pipeline.adapters import codec_for
from fernpack.pipeline.images.picture import Picture
from fernpack.pipeline.images.raster import raster_of
from fernpack.pipeline.images.viewing import Reading
from fernpack.pipeline.store.root import Store
from fernpack.workflows.cluster import sharing
from fernpack.workflows.cluster.calls import Caller
from fernpack.workflows.cluster.context import Context
from fernpack.workflows.cluster.runner import Runner
from fernpack.workflows.cluster.watch import Watch
from fernpack.workflows.jobs.versions import installation
from support import pictures
from support.clusters import local_client, tasks_started

pytestmark = pytest.mark.slow

PAPER = "quadtree:preset=paper,rms=10,improve=local"
PIXELS = pictures.grey(128, 160)


def bytes_from(client, spec, store="results.zarr", **options):
    pictures.save(Path("photo.png"), PIXELS)
    assert (
        workflows.run("photo.png", codecs=spec, store=store, client=client, **options).encoded == 1
    )
    workflows.export(store, f"{store}-files")
    (file,) = Path(f"{store}-files").rglob("*.fern")
    return file.read_bytes()


@pytest.mark.parametrize(
    ("spec", "target"), [(PAPER, {}), ("quadtree:improve=local", {"bpp": 0.7})]
)
def test_both_workers_run_trials_and_the_bytes_are_those_of_one_process(client, spec, target):
    start = time.time()
    assert bytes_from(client, spec, fan_out="trials", **target) == codec.encode(
        PIXELS, spec, **target
    )
    assert all(tasks_started(client, "promising", start).values())


def test_the_wavelet_coder_s_trials_run_on_the_workers_too(client):
    start, spec = time.time(), "auto:improve=local"
    assert bytes_from(client, spec, fan_out="trials", bpp=1) == codec.encode(PIXELS, spec, bpp=1)
    assert sum(tasks_started(client, "try_tunings", start).values()) == 2


@pytest.mark.extra
def test_one_worker_and_a_worker_killed_in_mid_round_change_nothing():
    spec = PAPER + ",passes=4"
    expected = codec.encode(PIXELS, spec)
    with local_client(1, is_as_users_have_it=True) as client, ThreadPoolExecutor() as background:
        assert bytes_from(client, spec, "one.zarr", fan_out="trials") == expected
        client.cluster.scale(2)
        client.wait_for_workers(2)
        done = tasks_started(client, "promising")
        victim = min(done, key=done.get)
        process = client.run(os.getpid)[victim]
        running = background.submit(bytes_from, client, spec, "two.zarr", fan_out="trials")
        while tasks_started(client, "promising")[victim] < 3 and not running.done():
            time.sleep(0.005)
        os.kill(process, signal.SIGKILL)
        assert not running.done()
        assert running.result() == expected


def test_the_store_keeps_the_trace(client):
    bytes_from(client, PAPER)
    stored = xarray.open_zarr("results.zarr", group="results", consolidated=False)
    (trace,) = json.loads(str(stored["trace"].values[0]))
    assert len(trace["trials"]) == len(trace["accepted"]) == len(trace["error"]) == 1 + 2 * 4
    assert 0 < sum(trace["accepted"]) < sum(trace["trials"])
    assert trace["error"][-1] < trace["error"][0]
    assert 10 * np.log10(255**2 / min(trace["error"])) == pytest.approx(
        stored["psnr"].values[0], abs=0.05
    )


@pytest.mark.parametrize(
    ("fan_out", "workers_per_unit", "seconds_that_pay", "is_shared"),
    [
        ("auto", 2, 0, True),
        ("auto", 2, 1e9, False),
        ("auto", 1, 0, False),
        ("images", 2, 0, False),
        ("trials", 0.1, 1e9, True),
    ],
)
def test_trials_are_spread_when_workers_are_idle_and_the_work_pays(
    monkeypatch, fan_out, workers_per_unit, seconds_that_pay, is_shared
):
    monkeypatch.setattr(sharing, "_ROUND_SECONDS_THAT_PAY", seconds_that_pay)

    def encode():
        picture = Picture(raster_of(PIXELS), Reading())
        return sharing.encoder_unless_shared(
            codec_for(PAPER, 1024), picture, fan_out, workers_per_unit
        )("paper")

    if is_shared:
        with pytest.raises(sharing.BetterShared):
            encode()
    else:
        assert encode().data == codec.encode(PIXELS, PAPER)


def test_a_spread_image_is_charged_its_workers_times_and_not_the_wait(client):
    def worked(_shared):
        current_stopwatch().seconds += 1000

    codecs = {"key": codec_for("jpeg", 1024)}
    versions = {"key": codecs["key"].version()}
    context = Context(Store(""), codecs, versions, installation(), Reading(), 60, "auto")
    with Stopwatch().running() as stopwatch:
        Caller(Runner(Watch(client, 60)), context, "key").call_each(worked, None, [()] * 3)
    assert stopwatch.seconds // 1000 == 3
