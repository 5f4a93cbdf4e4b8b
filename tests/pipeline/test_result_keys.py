"""Results are made again when a module that they may run has changed, and only then."""

import json
import subprocess
from pathlib import Path

import pytest

from fernpack import workflows
from support import pictures
from support.commands import FERNPACK, python
from support.copies import altered_copy

pytestmark = pytest.mark.slow

BASELINES = ["jpeg", "webp", "jxl"]
METHODS = ["auto", "wavelet", "region", "region:preset=paper", "quadtree", "dct"]
SPECS = BASELINES + METHODS
KEYS = """
import sys
from fernpack.pipeline.adapters import codec_for
from fernpack.pipeline.adapters.measuring import Reading, codec_key
print(*(codec_key(codec_for(spec, 1024), Reading()) for spec in sys.argv[1:]))
"""


@pytest.fixture(scope="module")
def usual_keys():
    return python(KEYS, *SPECS).split()


@pytest.mark.parametrize(
    ("file", "old", "new", "changed"),
    [
        ("pipeline/adapters/pillow.py", '"optimize": True', '"optimize": False', ["jpeg", "webp"]),
        ("pipeline/adapters/pillow.py", "\ndef saved", "\n# A comment\ndef saved", []),
        ("pipeline/adapters/baseline.py", "Goal(0.02", "Goal(0.03", BASELINES),
        ("pipeline/images/readers/tiff.py", "0.299", "0.3", []),
        ("pipeline/metrics/ssim.py", "0.0448", "0.05", SPECS),
        ("codec/core/integers.py", "\n@inlined", "\n# A comment\n@inlined", []),
        ("codec/encoders/wavelet/tuned/trellis.py", "= 1e30", "= 1e29", ["auto", "wavelet"]),
        ("codec/encoders/dct/objects.py", "3.0, 8.0", "3.0, 9.0", ["auto", "dct"]),
        ("codec/encoders/region/paper/encoder.py", "MERGE = 10", "MERGE = 9", [METHODS[3]]),
        ("codec/formats/region_dyadic/mixing.py", "RATE = 32", "RATE = 33", ["auto", "region"]),
        (
            "codec/core/vectors.py",
            "start), align=vector.alignment)\n\n    def",
            "start), align=1)\n\n    def",
            METHODS,
        ),
        ("codec/rate/control.py", "0.003", "0.004", METHODS),
        ("pipeline/report/styles.py", "#0067c5", "#000000", []),
    ],
)
def test_a_change_reaches_only_the_codecs_that_run_it(usual_keys, file, old, new, changed):
    keys = python(KEYS, *SPECS, env=altered_copy(file, old, new)).split()
    assert [spec for spec, a, b in zip(SPECS, usual_keys, keys, strict=True) if a != b] == changed


def test_a_changed_reader_remakes_only_its_own_images_and_runs_still_compare(client):
    pictures.save(Path("in/a.png"), pictures.colour())
    pictures.save(Path("in/b.tif"), pictures.grey())
    Path("job.yaml").write_text("{source: in, codecs: jpeg, quality: [30, 70], workers: 1}")
    workflows.evaluate("job.yaml", client=client)
    other = altered_copy("pipeline/images/readers/tiff.py", "0.299", "0.3")
    command = [*FERNPACK, "evaluate", "job.yaml", "--json"]
    record = json.loads(subprocess.run(command, env=other, capture_output=True).stdout)
    assert (record["verdict"], record["encoded"], record["reused"]) == ("pass", 2, 2)
    assert record["labels"]["jpeg"]["loss"]["shared"] == 2
