"""`import hedgesim` and `python -m hedgesim`, from a user's own folder."""

import os
import subprocess
import sys
from pathlib import Path

import pytest


def python(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    line = [sys.executable, *arguments]
    return subprocess.run(line, cwd=folder, env=environment, capture_output=True, text=True)


def test_folders_of_data_with_our_names_hide_nothing(tmp_path):
    for name in ("runs", "policies"):
        (tmp_path / name).mkdir()
    done = python(tmp_path, "-m", "hedgesim", "--version")
    assert (done.returncode, done.stdout.split()[0]) == (0, "hedgesim")


@pytest.mark.parametrize("name", ["policies.py", "agents/__init__.py"])
def test_a_module_that_hides_ours_is_named(tmp_path, name):
    own = tmp_path / name
    own.parent.mkdir(exist_ok=True)
    own.write_text("raise SystemExit('it was run')")
    last = python(tmp_path, "-c", "import hedgesim").stderr.splitlines()[-1]
    assert last.startswith(f"ImportError: {own} hides")

    script = tmp_path / "hedgesim"  # As an installer writes it.
    script.write_text("from hedgesim.cli import main\nmain()")
    for start in (["-m", "hedgesim"], ["-mhedgesim"], [script]):
        done = python(tmp_path, *start, "value", "endowment")
        assert done.returncode == 2
        assert done.stderr.startswith(f"error: {own} hides")
        assert done.stderr.count("\n") == 1
