import json
import re
import shutil
from pathlib import Path

import pytest

from fernpack import codec, workflows
from fernpack.pipeline.store.root import sealed
from support import conformance, pictures
from support.commands import invoke
from support.stores import contents

DOCS = Path(__file__).parent.parent.parent / "docs"


@pytest.fixture
def store():
    return shutil.copytree(conformance.STORE, "results.zarr")


def test_the_first_release_s_store_opens_whole(store):
    rows = contents(store)
    assert [row[:4] for row in rows if row[1] == "ours"] == [
        ("a.png", "ours", "psnr=26", "ok"),
        ("a.png", "ours", "psnr=32", "ok"),
        ("empty.png", "ours", "psnr=26", "failed"),
        ("empty.png", "ours", "psnr=32", "failed"),
    ]
    assert pictures.psnr(conformance.STORED_PIXELS, codec.decode(rows[0][-1])) == pytest.approx(
        rows[0][4]
    )
    assert workflows.export(store, "files", decoded=True) == 4
    assert workflows.report(store, "report")["bd_rate"]["ours"]["psnr"]["images"] == 1
    assert "the accepted run" in Path("report/index.html").read_text(encoding="utf-8")


def test_a_run_migrates_the_first_release_s_store_and_keeps_its_rows(store, photos, client):
    before = contents(store)
    workflows.run(photos, codecs="webp", quality=50, client=client)
    assert json.loads(Path(store, "zarr.json").read_text())["attributes"] == {
        "fernpack_store_version": 2
    }
    rows = contents(store)
    assert [repr(row) for row in rows if row[1] != "webp"] == list(map(repr, before))
    assert len(rows) == len(before) + 3


def test_the_manual_s_lines_read_a_bitstream_with_plain_zarr(store):
    (lines,) = re.findall(
        r"```python\n(.*?)```", (DOCS / "formats/README.md").read_text(encoding="utf-8"), re.DOTALL
    )
    exec(lines, names := {})
    assert names["bitstream"] == contents(store)[0][-1]


def test_a_newer_store_is_refused_with_a_message_that_says_so(store, photos):
    root = json.loads(Path(store, "zarr.json").read_text())
    Path(store, "zarr.json").write_text(
        json.dumps(root | {"attributes": {"fernpack_store_version": 3}})
    )
    for command in (["status", store], ["run", photos]):
        assert "version 3, newer" in invoke(*command, code=1).stderr


@pytest.mark.parametrize(
    ("folder", "command", "part"),
    [
        ("runs", "status", lambda run: run),
        ("runs", "status", lambda run: run["labels"]["ours"]),
        ("runs", "status", lambda run: run["reading"]),
        ("segments", "compact", lambda columns: columns),
    ],
)
def test_a_record_with_a_newer_field_asks_for_an_upgrade(store, folder, command, part):
    file = min(Path(store, folder).glob("*/zarr.json"))
    node = json.loads(file.read_text())
    part(node["attributes"]["content"])["later"] = []
    file.write_text(json.dumps(node | {"attributes": sealed(node["attributes"]["content"])}))
    assert "'later'); upgrade fernpack" in invoke(command, store, code=1).stderr
