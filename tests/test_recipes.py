"""The recipes of docs/guide/training-sets.md, run with real loaders and a pretrained model."""

import os
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from fernpack import workflows
from support import pictures
from support.commands import invoke, python
from support.data_sets import members_of, write_parquet, write_tar

pytestmark = pytest.mark.recipes

PAGE = (Path(__file__).parent.parent / "docs/guide/training-sets.md").read_text("utf-8")
COUNT, SIDE = 6, 176
SIZES = [(SIDE, SIDE)] * COUNT


def blocks_under(heading, language):
    section = PAGE.partition(f"# {heading}\n")[2].partition("\n##")[0]
    found = re.findall(rf"^```{language}\n(.*?)^```", section, re.M | re.S)
    assert found
    return found


def run_commands(heading):
    lines = (line for block in blocks_under(heading, "sh") for line in block.splitlines())
    return [invoke(*shlex.split(line, comments=True)[1:]).stdout for line in lines]


def run_script(text):
    """Run it from a file, which is what a spawned process imports again."""
    Path("script.py").write_text(text)
    settings = os.environ | {"HF_DATASETS_OFFLINE": "1", "HF_HOME": str(Path("hf").absolute())}
    start = "import runpy; runpy.run_path('script.py', run_name='__main__')"
    return list(map(eval, python(start, env=settings).splitlines()))


@pytest.fixture
def originals():
    """Colour and grey photographs, in a folder, in shards and in a table."""
    paths = sorted(pictures.make_corpus(Path("photos"), COUNT, SIDE).iterdir())
    rows = {"file_name": [path.name for path in paths], "text": "a photograph"}
    pd.DataFrame(rows).to_csv("photos/metadata.csv", index=False)
    for shard in (0, 1):
        images = {path.name: path.read_bytes() for path in paths[shard::2]}
        captions = {name.replace("png", "txt"): b"a photograph" for name in images}
        write_tar(f"train-{shard}.tar", dict(sorted((images | captions).items())))
    write_parquet("train.parquet", [{"bytes": p.read_bytes(), "path": p.name} for p in paths])


@pytest.fixture
def converted(originals):
    run_commands("Loading")
    files = [
        *(path.read_bytes() for path in Path("images").glob("*.png")),
        *(data for n in (0, 1) for data in members_of(f"shards/train-{n}.tar").values()),
        *(cell["bytes"] for cell in pd.read_parquet("tables/train.parquet")["image"]),
    ]
    assert sum(data.startswith(b"FERN") for data in files) == 3 * COUNT


def test_the_opening_commands(originals):
    run_commands("Prepare a training set")
    run_commands("Names and formats")
    assert {path.read_bytes()[1:4] for path in Path("plain").glob("*.png")} == {b"PNG"}


@pytest.mark.parametrize(
    ("heading", "printed"),
    [
        ("Hugging Face", [SIZES] * 3),
        ("WebDataset", [SIZES]),
        ("PyTorch", [[(64, 64, 3)] * COUNT] * 2),
    ],
)
def test_a_loader_gives_every_image(converted, heading, printed):
    assert run_script(*blocks_under(heading, "python")) == printed


def test_mapping_a_data_set_leaves_its_images_as_they_were(converted):
    script = (
        "from datasets import load_dataset\n"
        "from fernpack.pipeline import register_plugins\n"
        "register_plugins()\n"
        "old = load_dataset('parquet', data_files='tables/*.parquet', split='train')\n"
        "new = old.map(lambda row: {'width': row['image'].width})\n"
        "print([a['image'].tobytes() == b['image'].tobytes() for a, b in zip(old, new)])"
    )
    assert run_script(script) == [[True] * COUNT]


def test_torchvision_s_folder_gives_every_image(converted):
    Path("classes").mkdir()
    Path("images").rename("classes/only")
    script = (
        "from torchvision.datasets import ImageFolder\n"
        "from fernpack.pipeline import register_plugins\n"
        "register_plugins()\n"
        "print([image.size for image, _ in ImageFolder('classes')])"
    )
    assert run_script(script) == [SIZES]


def test_a_pretrained_classifier_judges_the_codecs(originals):
    Path("model.py").write_text(*blocks_under("Judging by your own model", "python"))
    of_run, of_sample = run_commands("Judging by your own model")
    assert "model's answers" in of_run
    assert "The model's agreement is" in of_sample
    settings = workflows.report("results.zarr", "report")["model"]["settings"]
    similarities = {(each["codec"], each["target"]): each["similarity"] for each in settings}
    assert 0.9 < similarities["jpeg", "quality=50"] < similarities["jpeg", "quality=90"] < 1
