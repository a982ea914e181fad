"""Each import of the two small modules here stands for a new process after an upgrade."""

import importlib
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from markets.core import kernel_cache, kernels

HELPER = """from markets.core.kernels import inline
from constants import SCALE
@inline
def helper(x):
    return SCALE * x + {}
"""
OUTER = """from markets.core.kernels import kernel
import helpers, unrelated
@kernel
def outer(x):
    return later(x)
@kernel
def later(x):
    return helpers.helper(x)
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Writes the files that differ, and returns the result and whether it came from the disk."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def call(scale=2, shift=0, other=0):
        files = {"outer": OUTER, "helpers": HELPER.format(shift), "constants": f"SCALE = {scale}"}
        files["unrelated"] = f"OTHER = {other}"
        for name, text in files.items():
            path = tmp_path / f"{name}.py"
            if not path.exists() or path.read_text() != text:
                path.write_text(text)
        kernel_cache.file_digest.cache_clear()
        importlib.invalidate_caches()
        outer = importlib.import_module("outer").outer
        found = outer(10), bool(outer.stats.cache_hits)
        for name in files:
            del sys.modules[name]
        return found

    return call


def test_a_kernel_is_compiled_again_just_when_something_that_it_reaches_changes(install):
    assert install() == (20, False)
    assert install(other=1) == (20, True)
    assert install(shift=1) == (21, False)
    assert install(shift=1, scale=3) == (31, False)


def test_a_kernel_runs_where_no_folder_can_be_written(install, tmp_path, monkeypatch):
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # A file in a folder's place stops root too, which permissions do not.
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(blocked))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    assert install() == install() == (20, False)


@pytest.mark.parametrize(
    "changed",
    [lambda function: function.gone, lambda function: set.add(function.attributes, "no such")],
)
def test_a_kernel_runs_where_llvmlite_cannot_be_widened(monkeypatch, changed):
    def total(values):
        kernels.widen()
        return values[0] + values[1]

    monkeypatch.setattr(kernels, "_prefer_wide_vectors", changed)
    monkeypatch.setattr(kernels, "_can_widen", kernels._can_widen.__wrapped__)
    assert numba.njit(total)(np.array([1.0, 2.0])) == 3


@pytest.mark.slow
def test_a_new_process_loads_a_kernel_without_the_compiler():
    """This one counts and sums by Numba's own functions."""
    program = (
        "import sys, numpy as np; from policies.valuers.funds import blended\n"
        "print(blended(np.eye(2)[:, None], np.array([1.0, 2.0]), np.empty((1, 2))).sum())\n"
        "print('scipy.linalg' in sys.modules)"
    )
    root = Path(__file__).parents[2]
    runs = [subprocess.check_output([sys.executable, "-c", program], cwd=root) for _ in range(2)]
    assert runs[1].split() == [b"3.0", b"False"]
