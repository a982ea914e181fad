"""Runs that are broken off, damaged, repeated or overwritten."""

import errno
import json
import os
import signal
import subprocess
import sys
import time
from itertools import count
from pathlib import Path

import pandas as pd
import pytest

from markets import InputError
from runs import Results, load, run
from runs.store.folder import Folder
from runs.store.result_files import report_files
from runs.store.stored import Stored
from tests.support import hedger, policy, scenario, weekday_prices, write_series

SMALL = scenario(None, policy(term=1), paths=52_000, ticks_per_year=4, record=2)  # 4 batches


def checksums(folder):
    """They stand for the whole content: opening the results checks each file against its own."""
    stored = Stored.open(folder)
    for table in ("outcomes", "ledger", "events"):
        stored.table(table)
    return stored.manifest["parts"]


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return checksums(run(SMALL, tmp_path_factory.mktemp("unbroken")).folder)


def fail_at(monkeypatch, step):
    """Fill the disk at one of the steps that change a folder, and at all after it."""
    steps, move = count(), Folder.move

    def failing(folder, name, to):
        if next(steps) >= step:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        move(folder, name, to)

    monkeypatch.setattr(Folder, "move", failing)


def test_workers_change_nothing(tmp_path, unbroken):
    assert checksums(run(SMALL, tmp_path, workers=2).folder) == unbroken


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.slow
def test_a_disk_that_fills_at_any_step_loses_nothing(tmp_path, monkeypatch, unbroken, overwrite):
    for step in count():
        out = tmp_path / str(step)
        old = checksums(run(SMALL | {"paths": 5}, out).folder) if overwrite else None
        with monkeypatch.context() as patch:
            fail_at(patch, step)
            try:
                run(SMALL, out, overwrite=overwrite)
                break
            except OSError:
                pass
        # The old results stand, whole, until the new ones are complete.
        staged = out / ".new/manifest.json"
        if overwrite and not (staged.exists() and json.loads(staged.read_text())["complete"]):
            assert checksums(out) == old
        elif not overwrite:
            with pytest.raises(InputError, match=r"incomplete|no results folder"):
                Results(out)
        assert checksums(run(SMALL, out, overwrite=overwrite, resume=True).folder) == unbroken
        assert {path.name for path in out.glob(".*")} <= {".lock"}
    assert step > 10


def test_resuming_runs_only_what_is_missing(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        fail_at(patch, 7)
        with pytest.raises(OSError, match=r"No space.*--resume"):
            run(SMALL, tmp_path)
    with pytest.raises(InputError, match="--resume"):
        run(SMALL, tmp_path)
    told = []
    run(SMALL, tmp_path, resume=True, progress=lambda place, done, total: told.append(done))
    assert told == [2, 3, 4]


@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
@pytest.mark.slow
def test_a_stopped_command_resumes_to_the_same_result(tmp_path, hedgesim, stop):
    command = ["run", "endowment", "--set", "paths=300000", "--set", "policies.0.term=1"]
    program = [sys.executable, "-c", "from hedgesim.cli import main; main()"]
    process = subprocess.Popen(
        [*program, *command, "--workers", "2"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])},
        stderr=subprocess.PIPE,
    )
    deadline = time.monotonic() + 120
    while not any(tmp_path.glob("results/endowment/.work/*.json")):
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.005)
    process.send_signal(getattr(signal, stop))
    # The pipe closes only when the workers have gone too.
    assert b"Traceback" not in process.communicate(timeout=60)[1]
    with pytest.raises(InputError, match="incomplete"):
        Results("results/endowment")
    assert hedgesim(*command, "--resume")[0] == hedgesim(*command, "--out", "whole")[0] == 0
    assert checksums("results/endowment") == checksums("whole")


def test_resuming_refuses_a_changed_scenario_or_file(tmp_path, monkeypatch):
    dates, prices = weekday_prices()
    market = {
        "model": "history",
        "prices": write_series(tmp_path / "p.csv", dates, prices),
        "rate": 0,
    }
    hedgers = hedger(basis={"volatility": 0.2})
    study = load({"market": market, "policies": [policy(term=1)], "hedgers": hedgers})
    with monkeypatch.context() as patch:
        fail_at(patch, 2)
        with pytest.raises(OSError, match="No space"):
            run(study, tmp_path / "out")
    with pytest.raises(InputError, match=r"scenario\.policies\.0\.age has changed"):
        run(study.changed({"policies.0.age": 61}), tmp_path / "out", resume=True)
    write_series(tmp_path / "p.csv", dates, prices + 1)
    with pytest.raises(InputError, match=r"p\.csv has changed"):
        run(study, tmp_path / "out", resume=True)


@pytest.mark.parametrize("harm", [Path.unlink, lambda part: part.write_bytes(b"PAR1")])
def test_a_damaged_folder_is_not_summarized_and_can_be_repaired(tmp_path, unbroken, harm):
    run(SMALL, tmp_path)
    harm(tmp_path / "outcomes/part-0000002.parquet")
    with pytest.raises(InputError, match=r"damaged.*part-0000002"):
        Results(tmp_path).summary()
    assert checksums(run(SMALL, tmp_path, resume=True).folder) == unbroken


@pytest.mark.parametrize("place", ["{}", "memory://{}"])
def test_two_runs_cannot_write_to_one_folder(tmp_path, unbroken, place):
    out = place.format(tmp_path.as_posix())

    def intrude(place, done, total):
        if done == 1:
            with pytest.raises(InputError, match="another run is writing"):
                run(SMALL | {"seed": 2}, out, overwrite=True)

    assert checksums(run(SMALL, out, progress=intrude).folder) == unbroken
    assert run(SMALL | {"paths": 5}, out, overwrite=True).figures["paths"] == 5


def test_overwriting_replaces_the_results_and_keeps_the_users_files(tmp_path):
    run(SMALL, tmp_path)
    report_files(Folder.at(tmp_path)).write({"tables/summary.csv": b"stale"})
    (tmp_path / "notes.txt").write_text("mine")
    run(SMALL | {"paths": 5}, tmp_path / "inner")
    run(SMALL | {"paths": 7}, tmp_path, overwrite=True)
    assert len(pd.read_parquet(tmp_path / "outcomes")) == 7
    assert not (tmp_path / "tables").exists()
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert Results(tmp_path / "inner").figures["paths"] == 5


@pytest.mark.parametrize("name", ["thesis.txt", "manifest.json"])
def test_only_a_results_folder_is_overwritten(tmp_path, name):
    (tmp_path / name).write_text("{}")
    for out in (tmp_path, tmp_path / name):
        with pytest.raises(InputError, match="no results folder"):
            run(SMALL, out, overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_newer_format_is_refused_by_name(tmp_path):
    manifest = run(SMALL | {"paths": 5}, tmp_path).manifest
    newer = manifest["format_version"] + 1
    (tmp_path / "manifest.json").write_text(json.dumps(manifest | {"format_version": newer}))
    for attempt in (lambda: Results(tmp_path), lambda: run(SMALL, tmp_path, overwrite=True)):
        with pytest.raises(InputError, match=f"format version {newer}"):
            attempt()
