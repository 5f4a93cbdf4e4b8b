"""A job file as people save it gives the same job as a clean one, or a cause and a line."""

from pathlib import Path

import pytest

from fernpack import workflows
from fernpack.pipeline.sources.datasets import known_datasets
from fernpack.workflows.jobs.arguments import job_from
from fernpack.workflows.jobs.job import Job
from support import pictures
from support.commands import invoke

CLEAN = """source: "my photos"
codecs:
  ours: 'jpeg:subsampling=444'
  theirs:
    encode: [cp, "{input}", "{output}"]
    decode: [cp, "{input}", "{output}"]
    settings:
      - 1
bpp: [0.5, 1]  # rates
"""


def job_of(text, encoding="utf-8"):
    Path("job.yaml").write_bytes(text.encode(encoding))
    return job_from("job.yaml", {}, Job)[0]


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace("  ", "\t"),
        lambda text: text.replace(": ", ":\t").replace("\n", "\t\n"),
        lambda text: text.replace(": ", ":\xa0").replace(", ", ",\xa0").replace("  ", "\xa0\xa0"),
        lambda text: text.replace(": ", "\u202f: ").replace("\n", "\xa0\n"),
        lambda text: text.replace(' "', " \u201c").replace('"', "\u201d"),
        lambda text: text.replace(" '", " \u2018").replace("'", "\u2019"),
        lambda text: text.replace("- 1", "\u2013 1").replace("my", "\u202amy"),
        lambda text: "\ufeff" + text + "anchor:\ngates:\npsnr:\n\x1a",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_what_editors_do_changes_nothing(change, encoding):
    assert change(CLEAN) != CLEAN
    assert job_of(change(CLEAN), encoding) == job_of(CLEAN)


@pytest.mark.parametrize("name", ["2024.10", "2024-01-01", "010", "1.00\u202fPM", "Anna\u2019s"])
def test_a_name_stays_as_it_was_typed(name):
    assert job_of(f"source: {name}").source == name


def test_a_data_set_may_have_an_empty_description():
    Path("datasets.yaml").write_text("mine:\n\tdescription:\n\tpath:\xa0\u201c/a\u201d\n", "utf-16")
    assert known_datasets([Path()])["mine"].path == "/a"


JOB = """# café
Source: photos
CODECS:
  Mine: JPEG:Subsampling=444
quality: [40, 60]
Fan-Out: Images
"""


def test_keys_are_in_any_case_and_paths_start_at_the_file(client):
    pictures.make_corpus(Path("job/photos"), 1)
    Path("job/Job.YML").write_text(JOB, "utf-16-be")
    outcome = workflows.run("job/Job.YML", client=client)
    assert outcome.results[["codec", "target"]].values.tolist() == [
        ["Mine", "quality=40"],
        ["Mine", "quality=60"],
    ]
    assert outcome.store == str(Path("job/results.zarr").absolute())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (JOB.encode("cp1252"), "line 1: this is not UTF-8"),
        (b"source: a\nbbp: 1\n", "line 2: bbp: unknown key"),
        (b"source: a\nbpp: 1\nBPP: 2\n", "line 2: bpp: it is given twice"),
        (b"source: a\nbpp:\n  - 1\n  - many\n", "line 4: bpp: input should be a valid number"),
        (
            b"codecs:\n  a: jpeg\n  b: region:size=1\n",
            "line 3: codecs: b: in 'region:size=1': unkno",
        ),
        (b"source: a\n\tbpp: 1\n", "line 2: its indentation"),
        (b"bpp: 1\nsource:\n", "line 2: source: it has no value"),
        (b"codecs:\n  a:\n", "line 2: codecs: a: it has no value"),
        (b"bpp: 1\nsource:a\ngrey: yes\n", "line 2: a key needs a colon, and a space"),
        (b'bpp: 1\nsource: "C:\\temp\\new"\n', "line 2: in double quotes a backslash is special"),
        (b'bpp: 1\nsource: "D:\\photos"\n', "line 2: in double quotes a backslash is special"),
        (b"bpp: 1\nsource: *.png\n", "line 2: a value that starts with * needs quotes"),
        (b"bpp: [1, 2\nsource: a\n", "line 1: a [ is never closed"),
        (b"bpp:\n - 0,5\n", "line 2: bpp: 0,5 has a decimal comma"),
        (b"bpp: 1\nsource: \x01\n", "line 2: it holds the control character U+0001"),
        (b"", "line 1: expected"),
    ],
)
def test_a_wrong_job_file_is_refused_with_its_line_and_cause(text, message):
    Path("job.yaml").write_bytes(text)
    assert f"job.yaml, {message}" in invoke("run", "job.yaml", code=2).stderr


@pytest.mark.parametrize(
    ("line", "is_doubtful"),
    [
        ("bpp: [1,5, 2,5]", True),
        ("bpp: 1,5", True),
        ("psnr: [32,5]", True),
        ("bpp: [1,2]", False),
        ("psnr: 30,35", False),
        ("bpp: [0.25,0.5, 1]", False),
        ("value_range: 0,255", False),
    ],
)
def test_decimal_commas_are_warned_of(line, is_doubtful):
    Path("job.yaml").write_text(f"source: gone\n{line}")
    assert ("line 2" in invoke("run", "job.yaml", code=2).stderr) == is_doubtful


@pytest.mark.parametrize(
    ("flags", "warning"),
    [
        (["--codec", "jpeg", "--tile", 64], "`tile` has no effect"),
        (["--codec", "wavelet", "--fan-out", "trials"], "`fan_out` has no effect"),
        (["--codec", "quadtree:passes=3"], "passes has no effect without improve"),
        (["--codec", "dct:preset=paper,effort=best"], "effort has no effect"),
        (["--bpp", "1,5, 2,5"], "decimal commas"),
    ],
)
def test_an_option_with_no_effect_is_warned_of(flags, warning):
    assert warning in invoke("run", "gone", *flags, code=2).stderr
