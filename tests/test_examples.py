"""Every example runs to its end, as a user would start it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
ARGUMENTS = {"paper.py": ["--quick"], "pictures.py": ["scan", "--out", "."]}


def test_the_examples_behind_make_exist():
    assert {"demo.py", "paper.py"} <= {path.name for path in EXAMPLES.glob("*.py")}


@pytest.mark.parametrize("script", sorted(EXAMPLES.glob("[!_]*.py")), ids=lambda path: path.name)
def test_example_runs(script, tmp_path):
    done = subprocess.run(
        [sys.executable, script, *ARGUMENTS.get(script.name, [])],
        cwd=tmp_path,
        env=os.environ | {"FWSB_HEADLESS": "1", "MPLBACKEND": "agg"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    # Qt prints an error in a slot and carries on.
    assert "Traceback (most recent call last)" not in done.stderr, done.stderr
