import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

PROGRAM = """
import fcntl, os
def refuse(*_):
    raise OSError(37, "No locks available")
fcntl.flock = fcntl.lockf = refuse
from mine.kernels import scaled
if edit := os.environ.get("EDIT"):
    with open("mine/constants.py", "w") as file:
        file.write(edit)
print(scaled(2), scaled(0.5))
"""
KERNELS = """
from fernpack.codec.core.jit import kernel
from .constants import FACTOR
@kernel
def scaled(value):
    return value * FACTOR
"""


@pytest.fixture
def start():
    Path("mine").mkdir()
    Path("mine/kernels.py").write_text(KERNELS)
    Path("mine/constants.py").write_text("FACTOR = 3")

    def start(**settings):
        environment = os.environ | {"NUMBA_CACHE_DIR": "cache"} | settings
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, "-B", "-c", PROGRAM], env=environment, **pipes)

    return start


def test_processes_share_a_cache_with_no_lock_and_say_once_that_they_compile(start):
    outputs = [process.communicate() for process in [start(), start()]]
    assert [printed for printed, _ in outputs] == ["6 1.5\n"] * 2
    assert max(said.count("happens once") for _, said in outputs) == 1
    assert start().communicate() == ("6 1.5\n", "")


def test_a_change_in_another_file_or_a_damaged_file_is_compiled_again(start):
    start().communicate()
    Path("mine/constants.py").write_text("FACTOR = 4")
    assert start().communicate()[0] == "8 2.0\n"
    for file in Path("cache").rglob("*.nbc"):
        file.write_bytes(file.read_bytes()[:99])
    assert start().communicate()[0] == "8 2.0\n"


def test_an_edit_between_import_and_the_first_call_leaves_no_stale_code(start):
    assert start(EDIT="FACTOR = 4").communicate()[0] == "6 1.5\n"
    assert start().communicate()[0] == "8 2.0\n"


def test_comments_and_docstrings_need_no_compiling(start):
    start().communicate()
    Path("mine/constants.py").write_text('"""A docstring."""\nFACTOR = 3  # and a comment')
    assert start().communicate() == ("6 1.5\n", "")


def test_each_cpu_has_a_folder(start):
    for process in [start(), start(NUMBA_CPU_NAME="generic")]:
        process.communicate()
    assert [len(list(folder.iterdir())) for folder in Path("cache").glob("*-*")] == [2, 2]


def test_a_cache_that_cannot_be_written_is_named(start):
    printed, said = start(NUMBA_CACHE_DIR="mine/kernels.py/cache").communicate()
    assert (printed, "cannot be written" in said) == ("6 1.5\n", True)
