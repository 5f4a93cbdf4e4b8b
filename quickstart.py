"""Set up fernpack in .venv with its locked dependencies, then run it or its tests.

python quickstart.py run [ARGUMENTS]     fernpack run; with no arguments, a first benchmark
python quickstart.py test [ARGUMENTS]    pytest
python quickstart.py recipes [ARGUMENTS] the tests that need PyTorch, in .venv-recipes
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PROGRAMS = ROOT / ".venv" / ("Scripts" if os.name == "nt" else "bin")
RECIPES_PROGRAMS = ROOT / ".venv-recipes" / PROGRAMS.name
FIRST_BENCHMARK = ["sample", "--codec", "wavelet", "--codec", "jpeg2000"]
# Many tests wait for a time limit or a server, so there are more processes than two cores need.
IN_PARALLEL = ["--numprocesses=3", "--dist=loadgroup"]


def install(extras: str, programs: Path = PROGRAMS, is_locked: bool = True) -> None:
    """Install the package with some extras, unless the same request has already succeeded."""
    request = "".join((ROOT / name).read_text() for name in ("pyproject.toml", "requirements.lock"))
    receipt = programs.parent / f"installed{extras}"
    if receipt.exists() and receipt.read_text() == request:
        return
    if not any(programs.glob("pip*")):
        venv.create(programs.parent, with_pip=True, symlinks=os.name != "nt")
    print(f"Installing into {programs.parent.name}", file=sys.stderr)
    pip = [programs / "python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    lock = ["-c", "requirements.lock"] if is_locked else []
    if subprocess.call([*pip, *lock, "-e", f".{extras}"], cwd=ROOT):
        sys.exit("The installation failed")
    receipt.write_text(request)


def run_tests(programs: Path, arguments: list[str]) -> int:
    # The tests start hundreds of processes, each of which would compile the sources again.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    return subprocess.call([programs / "python", "-m", "pytest", *arguments], cwd=ROOT)


def main(arguments: list[str]) -> int:
    if sys.version_info[:2] < (3, 11):  # noqa: UP036 - this runs before pip can check
        sys.exit("fernpack needs Python 3.11 or later")
    if arguments[:1] == ["run"]:
        install("")
        return subprocess.call([PROGRAMS / "fernpack", "run", *(arguments[1:] or FIRST_BENCHMARK)])
    if arguments[:1] == ["test"]:
        install("[dev]")
        return run_tests(PROGRAMS, [*IN_PARALLEL, *arguments[1:]])
    if arguments[:1] == ["recipes"]:
        install("[recipes]", RECIPES_PROGRAMS, is_locked=False)
        return run_tests(
            RECIPES_PROGRAMS, ["tests/test_recipes.py", "-m", "recipes", *arguments[1:]]
        )
    sys.exit(__doc__)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
