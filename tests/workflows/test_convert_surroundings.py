"""Conversions among other conversions, busy servers, changing sources and odd paths."""

import errno
import json
import os
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import zarr
from PIL import Image

from fernpack import workflows
from fernpack.pipeline.conversion import lease
from fernpack.pipeline.errors import ImageError, is_transient
from fernpack.pipeline.files.folder import Folder
from fernpack.pipeline.files.outputs import make_folders
from fernpack.pipeline.files.retries import retried
from support import pictures
from support.clusters import wait_until
from support.commands import invoke
from support.data_sets import files_under, photo, samples, write_tar
from support.servers import http_server

pytestmark = [pytest.mark.slow, pytest.mark.extra]

JOB = {"codecs": "webp", "lossless": True}
COPY = ["cp", "{input}", "{output}"]


def copier(script):
    """A codec that runs a line of shell before it copies a PNG file."""
    encode = ["sh", "-c", f'{script}; cp "$0" "$1"', "{input}", "{output}"]
    return {"copier": {"encode": encode, "decode": COPY, "settings": [1], "suffix": ".png"}}


@pytest.fixture
def bitmaps():
    for number in range(3):
        pictures.save(Path(f"in/{number}.bmp"), photo(number))
    return Path("in")


@pytest.fixture
def held_up(convert, bitmaps):
    """Starts a conversion that codes nothing until the file `go` exists."""
    job = {"codecs": copier("touch began; until [ -e go ]; do sleep 0.05; done"), "lossless": True}
    with ThreadPoolExecutor() as background:
        try:
            yield lambda: background.submit(convert, bitmaps, "out", **job)
        finally:
            Path("go").touch()


def test_a_different_conversion_is_refused_while_one_runs(convert, held_up, photos):
    first = held_up()
    wait_until(Path("began").exists)
    for source, job in ((photos, JOB), ("in", JOB)):
        with pytest.raises(workflows.UsageError, match="holds another conversion"):
            convert(source, "out", **job)
    Path("go").touch()
    assert first.result().converted == 3


def test_an_identical_conversion_waits_and_both_succeed(held_up, warnings_logged):
    both = [held_up(), held_up()]
    wait_until(lambda: any("waiting for another run" in each for each in warnings_logged))
    Path("go").touch()
    assert [each.result().converted for each in both] == [3, 3]
    assert list(files_under("out")) == ["0.png", "1.png", "2.png"]


def test_a_lease_from_another_machine_expires_once_it_is_not_renewed(monkeypatch):
    monkeypatch.setattr(lease, "_EXPIRY_SECONDS", 0.5)
    Folder("running").publish("elsewhere-1-abc", lambda file: file.write(b"1"))
    waits = []
    with lease.Lease(str(Path.cwd() / "running")).held(lambda: waits.append(1)):
        assert waits
        assert not Path("running/elsewhere-1-abc").exists()


def test_even_a_small_file_and_its_name_are_flushed_to_the_disk(monkeypatch):
    synced, real = [], os.fsync
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append(os.fstat(fd).st_ino) or real(fd))
    Folder("out").publish("sub/a", lambda file: file.write(b"small"))
    Folder("out").sync(["sub/a"])
    assert set(synced) == {
        Path(name).stat().st_ino for name in ("out/sub/a", "out/sub", "out", ".")
    }


def test_a_killed_coder_is_a_failure_that_the_next_run_mends(convert, bitmaps):
    job = {"codecs": copier("[ -e go ] || kill -9 $$"), "lossless": True}
    done = convert(bitmaps, "out", **job)
    assert (done.kept, done.failed, files_under("out")) == (0, 3, {})
    Path("go").touch()
    assert convert(bitmaps, "out", **job).converted == 3


def test_an_image_that_kills_its_worker_is_a_failure_and_is_not_kept():
    pictures.save(Path("in/a.bmp"), photo(0))
    job = {"source": "in", "lossless": True, "codecs": copier("kill -9 $PPID")}
    Path("job.yaml").write_text(json.dumps(job))
    assert (
        "killed its worker" in invoke("convert", "job.yaml", "out", "--workers", 1, code=1).stderr
    )
    assert files_under("out") == {}


@pytest.mark.parametrize("error", [MemoryError(), OSError(errno.EBUSY, "Reduce your request rate")])
def test_lack_of_memory_and_slow_down_are_retried_and_are_not_the_images_fault(error):
    calls = []

    def read():
        calls.append(1)
        if len(calls) < 3:
            raise ImageError("cannot read the image") from error
        return "read"

    assert (retried(read), is_transient(error)) == ("read", True)
    assert not is_transient(OSError("image file is truncated"))


@pytest.mark.parametrize("source", ["a.tar", "", "a.zarr"])
def test_a_busy_server_is_asked_again(convert, source):
    write_tar("served/a.tar", samples(0, 2))
    if source != "a.tar":
        zarr.create_array("served/a.zarr", data=pictures.deep(), compressors=None)
    asked = Counter()

    def every_third_at_first(request):
        asked[request.path] += request.command == "GET"
        return 503 * (request.command == "GET" and asked[request.path] in (1, 4, 7))

    with http_server("served", every_third_at_first) as (address, _):
        done = convert(f"{address}/{source}", "out", lossless=True)
    assert (done.converted, done.kept, done.failed) == ({"a.tar": 2, "": 3}.get(source, 1), 0, 0)
    assert done.source_bytes == sum(
        len(data) for name, data in files_under("served").items() if name.startswith(source)
    )


def test_a_server_that_stays_busy_makes_a_failure_that_the_next_run_mends(convert, bitmaps):
    with http_server(bitmaps, lambda request: 503 * (not Path("go").exists())) as (address, _):
        Path("a.txt").write_text(f"{address}/0.bmp\n")
        assert "503" in convert("a.txt", "out", **JOB).failures["0.bmp"]
        Path("go").touch()
        assert convert("a.txt", "out", **JOB).converted == 1


def test_a_signed_url_is_sent_as_it_was_given(convert):
    size = write_tar("served/a b.tar", samples(0, 2)).stat().st_size
    query = "?Credential=a%2Fb%3A::c&Expires=1&Signature=%7Ex%2By%3D/"
    with http_server("served", lambda request: 403 * (not request.path.endswith(query))) as server:
        done = convert(f"{server[0]}/a b.tar{query}", "out", **JOB)
    assert (done.converted, done.source_bytes, list(files_under("out"))) == (2, size, ["a b.tar"])


@pytest.mark.parametrize("is_served", [False, True])
def test_an_original_that_changes_after_it_was_read_is_reported(convert, is_served):
    pictures.save(Path("in/a.bmp"), photo(0))
    pictures.save(Path("new.bmp"), photo(1))
    job = {"codecs": copier("cp -u new.bmp in/a.bmp"), "lossless": True}
    os.utime("in/a.bmp", (0, 0))
    with http_server("in") as (address, _):
        source = f"{address}/" if is_served else "in"
        assert "changed during the run" in convert(source, "out", **job).failures["a.bmp"]
        assert convert(source, "out", **job).failed == 0
    assert np.array_equal(Image.open("out/a.png"), photo(1))


def test_a_file_that_vanishes_during_a_run_fails_alone(client):
    for number in range(12):
        pictures.save(Path(f"in/{number:02}.png"), photo(number))
    zarr.create_array("in/z.zarr", data=np.array([photo(n)[..., 0] for n in range(24)]))
    outcome = workflows.run("in", codecs=copier("rm -f in/08.png"), client=client)
    (failure,) = outcome.results.query("status != 'ok'").itertuples()
    assert (failure.image, "No such file" in failure.error) == ("08.png", True)


def test_a_path_on_s3_is_never_a_pattern(bitmaps, bucket):
    theirs = {
        f"bucket/{name}": b"precious"
        for name in ("v1/.fernpack/results.zarr/zarr.json", "v1/0.webp", "s1/results/psnr/c.0")
    }
    bucket.pipe(theirs)
    assert workflows.convert(bitmaps, "s3://bucket/v[1]", workers=1, **JOB).converted == 3
    ours = [name for name in bucket.find("bucket/v[1]") if "/.fernpack/" in name]
    assert {name.split("/")[3] for name in ours} == {"conversion.json", "partitions"}
    store = "s3://bucket/s[1]"
    assert workflows.convert(bitmaps, "out", store=store, workers=1, **JOB).converted == 3
    workflows.compact(store)
    assert {name: bucket.cat_file(name) for name in theirs} == theirs


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow shorter paths")
def test_folders_nested_1200_deep(convert):
    deep = Path(*"a" * 1200)
    make_folders("in" / deep)
    try:
        Image.fromarray(photo(0)).save("in" / deep / "a.png")
        assert convert("in", "out", **JOB).converted == 1
        assert ("out" / deep / "a.webp").exists()
        # Past the system's limit on a path, the folder is a failure that says so.
        subprocess.run(["mkdir", "-p", Path(*"b" * 1000)], cwd="in" / deep, check=True)
        (cause,) = convert("in", "out", **JOB).failures.values()
        assert "cannot be listed (File name too long)" in cause
    finally:
        subprocess.run(["rm", "-rf", "in", "out"], check=True)  # rmtree recurses
