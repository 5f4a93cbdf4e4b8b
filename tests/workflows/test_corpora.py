import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr

from fernpack import codec, workflows
from support import pictures
from support.commands import invoke
from support.stores import counts

pytestmark = pytest.mark.slow

NAMES = [
    "a.png", "a.jpg", "A.PNG", "one/same.png", "two/same.png", "with space, comma.png",
    "日本語/снимок.png", "=1+1.png", "new\nline.png", "[x].png", "x" * 240 + ".png",
]  # fmt: skip


def test_any_name_works_and_exports_inside_its_folder(client):
    for number, name in enumerate(NAMES):
        pictures.save(Path("in", name), pictures.noise(8, 8, seed=number))
    shutil.copy("in/a.png", "in/copy.png")
    shutil.copy("in/a.jpg", "in/no suffix")
    shutil.copy("in/a.jpg", "in/wrong.tif")
    Path("in/one/loop").symlink_to("..")
    for other in (".hidden.png", "._a.png", "notes.txt"):
        Path("in", other).write_bytes(b"\0\5\26\7")
    os.mkfifo("in/pipe.png")
    outcome = workflows.run("in", codecs={"../../up": "jpeg"}, quality=50, client=client)
    assert (counts(outcome), outcome.skipped) == ((len(NAMES) + 3, 0, 0), 4)
    assert set(outcome.results["image"]) == {*NAMES, "copy.png", "no suffix", "wrong.tif"}
    workflows.export("results.zarr", "deep/er/out")
    rows = pd.read_csv("deep/er/out/results.csv")
    assert [Path("deep/er/out", file).stat().st_size for file in rows["file"]] == list(
        rows["bytes"]
    )
    assert len({file.casefold() for file in rows["file"]}) == len(rows)
    assert all(
        path.is_relative_to("deep/er/out")
        for path in Path().rglob("*.jpg")
        if path.parts[0] != "in"
    )
    assert "'=1+1.png" in set(rows["image"])


def test_export_does_not_follow_a_link_out_of_its_folder(client, photos):
    workflows.run(photos, codecs="jpeg", quality=50, client=client)
    for folder in ("out", "elsewhere"):
        Path(folder).mkdir()
    Path("out/jpeg").symlink_to("../elsewhere")
    assert "outside" in invoke("export", "results.zarr", "out", code=1).stderr
    assert not list(Path("elsewhere").iterdir())


def test_a_rerun_retries_failures_and_notices_changed_added_and_removed_images(client, photos):
    def run():
        return workflows.run(photos, codecs="jpeg", quality=50, client=client)

    (photos / "late.png").write_bytes(b"")
    assert counts(run()) == (3, 0, 1)
    before = (photos / "photo0.png").stat()
    pictures.save(photos / "photo0.png", pictures.noise(9, 9))
    os.utime(photos / "photo0.png", ns=(before.st_atime_ns, before.st_mtime_ns))
    pictures.save(photos / "late.png", pictures.noise(7, 7))
    (photos / "photo1.png").unlink()
    (photos / "photo2.png").rename(photos / "renamed.png")
    outcome = run()
    assert counts(outcome) == (2, 1, 0)
    assert outcome.results[["image", "width"]].values.tolist() == [
        ["late.png", 7],
        ["photo0.png", 9],
        ["renamed.png", 64],
    ]
    assert workflows.status("results.zarr")["results"] == 3


def test_changed_data_is_noted_and_warned_of(client, caplog):
    pictures.save(Path("deep.png"), pictures.grey().astype(np.uint16) << 8)
    result = invoke("run", "deep.png", "--codec", "jpeg", "--scheduler", client.scheduler.address)
    assert "Warning: deep.png: 16 bits scaled to 8" in result.stderr


def test_zarr_arrays_and_tiled_tiffs_give_the_bytes_of_their_pixels(client):
    pixels = pictures.colour(100, 130)
    zarr.create_array("in/one.zarr", data=pixels, chunks=(32, 32, 3))
    zarr.create_array("in/stack.zarr", data=np.array([~pixels, pixels]), chunks=(1, 50, 50, 3))
    tifffile.imwrite("in/tiled.tif", pixels, tile=(48, 48))
    outcome = workflows.run("in", codecs="wavelet", bpp=1, tile=64, client=client)
    assert list(outcome.results["image"]) == [
        "one.zarr",
        "stack.zarr/0",
        "stack.zarr/1",
        "tiled.tif",
    ]
    workflows.export("results.zarr", "out")
    expected = codec.encode(pixels, "wavelet", bpp=1, tile=64)
    files = sorted(Path("out").rglob("*.fern"))
    assert [file.read_bytes() == expected for file in files] == [True, False, True, True]


def test_blank_tiles_cost_almost_nothing():
    pixels = np.pad(pictures.grey(128, 128), (0, 384), constant_values=255)
    whole = codec.encode(pixels, ratio=100, tile=128)
    alone = codec.encode(pixels[:128, :128], bpp=8 * (len(whole) - 15 * 12) / 128**2)
    assert pictures.psnr(pixels[:120, :120], codec.decode(whole)[:120, :120]) > (
        pictures.psnr(pixels[:120, :120], codec.decode(alone)[:120, :120]) - 0.1
    )
