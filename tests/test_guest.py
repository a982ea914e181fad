"""hedgesim leaves the process that calls it as it found it."""

import gc
import json
import pickle
import subprocess
import sys
import weakref
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import hedgesim
from markets.core.garbage import set_aside, uncollected
from markets.core.threads import one_blas_thread
from tests.support import scenario

SMALL = scenario(policies=[], hedgers=[{"criterion": "delta"}], paths=5, ticks_per_year=4)


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


@pytest.fixture
def two_threads():
    with one_blas_thread(), threadpool_limits(2, "blas"):  # The first loads every library.
        if blas_threads() != {2}:
            pytest.skip("this BLAS has no threads to set")
        yield


@pytest.mark.parametrize("work", ["value", "risk", "run", "sweep", "replay"])
def test_blas_has_one_thread_during_the_work_and_its_own_after(work, two_threads, tmp_path):
    seen = set()

    class Watching(hedgesim.Payoff):
        def pays(self, spot):
            seen.update(blas_threads() if not seen else ())
            return spot

    own = {"policies": [Watching(term=1)]}
    if work == "replay":
        results = hedgesim.run(SMALL, tmp_path, **own)
        seen.clear()
        results.replay(0, **own)
    else:
        arguments = {"run": [tmp_path], "sweep": [{"seed": [1]}, tmp_path]}.get(work, [])
        getattr(hedgesim, work)(SMALL, *arguments, **own)
    assert (seen, blas_threads()) == ({1}, {2})


def test_settings_come_back_after_an_error_and_after_calls_that_overlap(two_threads):
    before = blas_threads(), gc.get_threshold(), gc.isenabled()
    with pytest.raises(hedgesim.InputError):
        hedgesim.value({"unknown": 1})
    for setting in (one_blas_thread, set_aside, uncollected):
        first, second = setting(), setting()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        second.__exit__(None, None, None)
    assert (blas_threads(), gc.get_threshold(), gc.isenabled()) == before


def test_the_collector_comes_back_if_a_call_ends_during_anothers_longer_pause():
    before = gc.get_threshold()
    first, second = set_aside(50), set_aside()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    second.__exit__(None, None, None)
    assert gc.get_threshold() == before


def test_a_function_can_be_sent_to_the_callers_own_processes():
    assert pickle.loads(pickle.dumps(hedgesim.value)) is hedgesim.value


def test_the_callers_garbage_is_still_collected_if_some_objects_were_frozen():
    """Python 3.12 starts with some that are."""

    class Cycle:
        pass

    gc.freeze()
    try:
        cycle = Cycle()
        cycle.itself = cycle
        alive = weakref.ref(cycle)
        hedgesim.value(scenario())
        del cycle
        gc.collect()
        assert alive() is None
    finally:
        gc.unfreeze()


PROGRAM = """
import gc, json, locale, logging, os, random, signal, sys, warnings
import matplotlib, numpy as np, pandas as pd, pyarrow as pa, threadpoolctl
import numba, scipy.linalg, scipy.special, scipy.stats  # These add filters of warnings.

def state():
    return {name: repr(each) for name, each in {
        "collector": (gc.isenabled(), gc.get_threshold(), gc.get_freeze_count()),
        "environment": dict(os.environ),
        "folder": os.getcwd(),
        "warnings": (warnings.filters, warnings.showwarning),
        "logging": (logging.root.level, logging.root.handlers),
        "signals": (signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)),
        "system": (sys.path, sys.getrecursionlimit(), sys.excepthook, sys.stdout.errors),
        "main": sys.modules["__main__"],
        "locale": locale.setlocale(locale.LC_ALL),
        "random": (random.getstate(), np.random.get_state()),
        "numpy": (np.geterr(), np.get_printoptions()),
        "matplotlib": dict.items(matplotlib.rcParams),
        "arrow": (pa.cpu_count(), pa.io_thread_count()),
        "threads": sorted(each["num_threads"] for each in threadpoolctl.threadpool_info()),
    }.items()}

before = state()
import hedgesim
keys = hedgesim.load("endowment", {"paths": 50, "policies.0.term": 1})
hedgesim.value(keys)
hedgesim.risk(keys, "risk")
results = hedgesim.run(keys)
results.replay(3)
results.plot("errors")
results.report(csv=True)
print(json.dumps([before, state()]))
"""


@pytest.mark.slow
def test_a_whole_study_changes_no_setting_of_the_process(tmp_path, monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS")
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]))
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=tmp_path)
    before, after = json.loads(printed)
    assert after == before


@pytest.mark.slow
def test_scipys_blas_is_held_to_one_thread_though_it_is_imported_later(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    program = (
        "import numpy, threadpoolctl; from markets.core.threads import one_blas_thread\n"
        "with one_blas_thread():\n"
        "    import scipy.linalg\n"
        "    print({each['num_threads'] for each in threadpoolctl.threadpool_info()})"
    )
    root = Path(__file__).parents[1]
    assert subprocess.check_output([sys.executable, "-c", program], cwd=root).strip() == b"{1}"
