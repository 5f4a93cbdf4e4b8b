from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from fernpack import codec, workflows
from support import pictures
from support.commands import invoke, invoke_json


def palette_mask(labels):
    image = Image.fromarray(labels)
    image.putpalette(pictures.noise(768).tobytes())
    return image


@pytest.mark.parametrize(
    ("mask", "labels"),
    [
        (palette_mask(pictures.labels()), [0, 7, 255]),
        (Image.fromarray(pictures.labels()), [0, 7, 255]),
        (Image.fromarray(pictures.labels() == 7), [0, 1]),
    ],
)
def test_an_object_is_written_on_a_transparent_background(mask, labels):
    pictures.save(Path("a.png"), pictures.colour())
    mask.save("mask.png")
    invoke("encode", "a.png", "a.fern", "--mask", "mask.png")
    assert invoke_json("info", "a.fern")["labels"] == labels
    invoke("decode", "a.fern", "object.png", "--object", labels[1])
    assert np.array_equal(np.asarray(Image.open("object.png"))[..., 3] > 0, pictures.labels() == 7)
    assert ".png" in invoke("decode", "a.fern", "object.jpg", "--object", 0, code=2).stderr


@pytest.mark.parametrize(
    ("mask", "cause"),
    [(pictures.labels()[1:], "is 112x95, not 112x96"), (pictures.colour(), "not RGB")],
)
def test_a_wrong_mask_is_refused_by_name(mask, cause):
    pictures.save(Path("a.png"), pictures.colour())
    pictures.save(Path("mask.png"), mask)
    message = invoke("encode", "a.png", "a.fern", "--mask", "mask.png", code=1).stderr
    assert "mask.png" in message
    assert cause in message
    assert not Path("a.fern").exists()


def test_a_run_finds_masks_and_notices_when_one_changes(client):
    for name in ("a", "sub/b", "bare"):
        pictures.save(Path(f"in/{name}.jpg"), pictures.grey() + len(name))
    pictures.save(Path("in/a.mask.png"), pictures.labels())
    pictures.save(Path("in/sub/b_mask.png"), pictures.labels())

    def run():
        return workflows.run("in", codecs=["dct", "jpeg"], quality=50, masks="in", client=client)

    first = run()
    assert (first.encoded, first.failed) == (5, 1)
    assert "bare.mask.png" in first.results.query("status == 'failed'")["error"].item()
    pictures.save(Path("in/a.mask.png"), pictures.labels() // 2)
    second = run()
    assert (second.encoded, second.reused) == (1, 4)
    workflows.export("results.zarr", "out")
    assert codec.info(Path("out/dct/quality=50/a.jpg.fern").read_bytes()).labels == [0, 3, 127]


def test_tiles_spread_over_workers_get_their_part_of_the_mask(client):
    pictures.save(Path("in/a.png"), pictures.grey())
    pictures.save(Path("masks/a.png"), pictures.labels())
    workflows.run("in", codecs="dct", quality=50, masks="masks", tile=48, client=client)
    workflows.export("results.zarr", "out")
    expected = codec.encode(pictures.grey(), "dct", quality=50, mask=pictures.labels(), tile=48)
    assert Path("out/dct/quality=50/a.png.fern").read_bytes() == expected
