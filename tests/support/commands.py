"""Run the command line: in this process where that will do, or as a process of its own."""

import json
import logging
import os
import subprocess
import sys

from click.testing import CliRunner

from fernpack.workflows.cli import main

# Whether a command compiles depends on which tests came before it.
logging.getLogger("fernpack.compiling").disabled = True


def invoke(*arguments, code=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def invoke_json(*arguments, code=0):
    return json.loads(invoke(*arguments, "--json", code=code).stdout)


_MOST_CPU_SECONDS = 900
FERNPACK = [sys.executable, "-c", "from fernpack.workflows.cli import main; main()"]


def python(script, *arguments, **options):
    """Run a script. Its limit is of processor time, which a busy machine does not use up."""
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_CPU, ({_MOST_CPU_SECONDS},) * 2)"
    script = f"{limit}\n{script}" if os.name == "posix" else script
    command = [sys.executable, "-c", script, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout
