from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from fernpack import codec
from fernpack.pipeline.adapters import catalogue
from support import pictures
from support.commands import invoke, invoke_json, python


@pytest.fixture(autouse=True)
def _files(_in_an_empty_folder):
    pictures.save(Path("in.png"), pictures.colour())
    Path("in.fern").write_bytes(codec.encode(pictures.colour(), "quadtree"))


def test_the_commands_do_what_the_functions_do():
    invoke("encode", "in.png", "out.fern", "--codec", "quadtree", "--ratio", 20, "--tile", 64)
    data = Path("out.fern").read_bytes()
    assert data == codec.encode(pictures.colour(), "quadtree", ratio=20, tile=64)
    invoke("decode", "out.fern", "out.png", "--scale", 2, "--crop", "3,4,50,60")
    assert np.array_equal(Image.open("out.png"), codec.decode(data, scale=2, crop=(3, 4, 50, 60)))
    invoke("decode", "out.fern", "out.png", "--reduce", 4, "--threads", 2)
    assert np.array_equal(Image.open("out.png"), codec.decode(data, reduce=4))
    assert invoke_json("info", "out.fern")["bytes"] == len(data)


def test_a_score_as_the_target_brings_the_perceptual_tuning():
    invoke("encode", "in.png", "out.fern", "--ssimulacra2", 70)
    tuned = codec.encode(pictures.colour(), "auto:tune=perceptual", ssimulacra2=70)
    assert Path("out.fern").read_bytes() == tuned


def test_grey_codes_the_luma():
    invoke("encode", "in.png", "out.fern", "--grey")
    assert Path("out.fern").read_bytes() == codec.encode(
        np.asarray(Image.open("in.png").convert("L"))
    )


def test_info_draws_the_partition():
    assert "domains" in invoke("info", "in.fern", "--partition", "ranges.png").stdout
    on_lines = (np.asarray(Image.open("ranges.png")) == (255, 40, 40)).all(axis=2)
    assert on_lines[:, 64].all()
    assert on_lines.mean() < 0.6


def test_codecs_lists_every_codec_and_key():
    listed = invoke("codecs").stdout
    for name, (_, options) in catalogue().items():
        assert all(word in listed for word in (f"{name}:", *(option.key for option in options)))


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["decode", "in.png", "out.png"], 1, "in.png: this is not a .fern file"),
        (["decode", "gone.fern", "out.png"], 1, "gone.fern: No such file"),
        (["decode", "in.fern", "out.xyz"], 2, "must end in"),
        (["decode", "in.fern", "gone/out.png"], 1, "cannot write gone/out.png"),
        (["decode", "in.fern", "out.png", "--crop", "0,0,999,1"], 2, "not inside"),
        (["encode", "in.fern", "in.fern"], 2, "overwrite"),
        (["encode", "in.png", "in.png"], 2, "overwrite"),
        (["encode", "in.png", "out.fern", "--bpp", "0.0001"], 1, "the smallest file has"),
        (["encode", "in.png", "out.fern", "--bpp", "1", "--psnr", "30"], 2, "one target"),
        (["encode", "in.png", "out.fern", "--codec", "jpeg"], 2, "unknown codec"),
        (["status", "."], 2, "not a fernpack store"),
    ],
)
def test_an_expected_failure_is_one_line_and_writes_nothing(arguments, code, message):
    (line,) = invoke(*arguments, code=code).stderr.splitlines()
    assert message in line
    assert sorted(path.name for path in Path().iterdir()) == ["in.fern", "in.png"]


COMPILED_PACKAGES = """
import gc, sys
from fernpack.workflows.cli import main
main(["encode", "in.png", "out.fern", "--codec", sys.argv[1]], standalone_mode=False)
main(["decode", "out.fern", "out.png"], standalone_mode=False)
from numba.core.dispatcher import Dispatcher
kernels = [each for each in gc.get_objects() if isinstance(each, Dispatcher) and each.signatures]
print(*{part for each in kernels for part in each.__module__.split(".")})
"""


@pytest.mark.parametrize(("spec", "package"), [("quadtree", "spatial"), ("wavelet", "wavelet")])
def test_a_command_compiles_only_the_method_that_it_uses(spec, package):
    methods = {"spatial", "region", "subblock", "wavelet", "dct"}
    assert (methods & set(python(COMPILED_PACKAGES, spec).split())) == {package}


def test_compiling_is_mentioned_once_however_many_processes_report_it():
    script = (
        "import logging, sys\n"
        "from fernpack.workflows.cli import main\n"
        "main(['codecs'], standalone_mode=False)\n"
        "sys.stderr = sys.stdout\n"
        "for name in ['fernpack.compiling', 'fernpack'] * 2:\n"
        "    logging.getLogger(name).warning('noticed')"
    )
    assert python(script).endswith("\nnoticed\nWarning: noticed\nWarning: noticed\n")


def test_help_loads_no_numerical_library():
    script = "import sys, fernpack.workflows.cli; print(*sys.modules)"
    assert not {"numpy", "numba", "dask"} & set(python(script).split())
