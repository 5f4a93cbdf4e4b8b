"""The manual's examples are run, each page in a folder of its own and in their order."""

import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from fernpack import workflows
from fernpack.pipeline import Baseline
from support import pictures
from support.commands import invoke

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parent.parent
PAGES = sorted(ROOT.glob("docs/**/*.md"))
PAGES.remove(ROOT / "docs/guide/training-sets.md")  # It needs PyTorch, so test_recipes.py runs it.
FIRST_PAGES = [ROOT / "README.md", ROOT / "docs/guide/tutorial.md"]
PAGES.remove(FIRST_PAGES[1])
TOOLS = ("cjpeg", "butteraugli_main", "vmaf")
# These set up the tests themselves, or need a scheduler of another kind.
NOT_RUN = re.compile(r"quickstart\.py|\.ci/run|dask_jobqueue|dask_kubernetes|artifacts:")


def examples_in(page):
    found = re.findall(r"^```(sh|python|yaml)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    return [(language, text) for language, text in found if not NOT_RUN.search(text)]


def tools_of(text):
    return [name for name in TOOLS if name in text]


@pytest.fixture
def reader_s_folder(client, shared_cluster):
    pictures.make_corpus(Path("photos"), 2, 176)
    pictures.save(Path("photo.png"), pictures.colour(192, 320))
    pictures.save(Path("labels.png"), (pictures.grey(192, 320) > 200).astype("u1"))
    workflows.run("photos", codecs="jpeg2000", client=client)


def run_commands(text):
    with ExitStack() as stack:
        for line in text.replace("\\\n", "").splitlines():
            program, *words = shlex.split(line, comments=True)
            if program == "fernpack":
                invoke(*words)
                continue
            assert (program, words.pop()) == ("dask", "&")
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *words], stderr=subprocess.DEVNULL
            )
            stack.callback(process.wait)
            stack.callback(process.terminate)


def run_python(text):
    exec(text, names := {})
    for baseline in (each for each in names.values() if isinstance(each, Baseline)):
        settings = {option.key: option.tuned for option in baseline.options}
        decoded = baseline.decode(baseline.encode(pictures.grey(), 100, settings), 1)
        assert (decoded == pictures.grey()).all()


def run_job(text):
    Path("job.yaml").write_text(text if "source:" in text else f"source: photos\n{text}")
    outcome = workflows.run("job.yaml")
    assert outcome.failed == outcome.unmeasured == 0


def run_examples(page):
    # A page opens with its commands, so the example that makes their input comes later in it.
    examples = sorted(examples_in(page), key=lambda each: "stands in for yours" not in each[1])
    for language, text in examples:
        if not tools_of(text):
            {"sh": run_commands, "python": run_python, "yaml": run_job}[language](text)


@pytest.mark.parametrize("page", list(filter(examples_in, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, reader_s_folder):
    for name in re.findall(r"photos/[a-z]+\.png", page.read_text("utf-8")):
        pictures.save(Path(name), pictures.grey(176, 176))
    run_examples(page)


@pytest.mark.extra
@pytest.mark.parametrize("page", FIRST_PAGES, ids=lambda page: page.name)
def test_a_new_user_s_examples_run_in_an_empty_folder(page, shared_cluster):
    run_examples(page)


def test_the_guide_s_pages_can_be_followed_in_one_folder():
    """An output holds one conversion, so no two examples may choose the same one."""
    guide = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/guide/*.md"))
    found = re.findall(r"^fernpack (?:convert|restore) \S+ (\S+)(.*)", guide, re.M)
    outputs = [output for output, flags in found if "--sample" not in flags]
    assert len(outputs) == len(set(outputs)) > 10


@pytest.mark.parametrize(
    "job",
    [text for page in PAGES for _, text in examples_in(page) if tools_of(text)],
    ids=lambda job: tools_of(job)[0],
)
def test_the_jobs_that_need_another_program_run(job, request):
    if missing := [name for name in tools_of(job) if not shutil.which(name)]:
        pytest.skip(f"{missing[0]} is not installed")
    request.getfixturevalue("reader_s_folder")
    run_job(job)
