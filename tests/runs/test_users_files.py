"""No command replaces or removes a file that it cannot show it wrote, nor any of its inputs."""

import errno
import json
import os
import shutil
import time
from itertools import count
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from fsspec.implementations.local import LocalFileSystem

from markets import InputError, InputWarning
from runs import Results, risk, run, sweep
from runs.store.folder import Folder
from tests.support import hedger, policy, scenario

SMALL = scenario(None, policy(term=1), hedgers=hedger("delta"), paths=5, ticks_per_year=4)
TRADING = {"hedger": "delta", "by": "type"}
STORED = sorted(path.parent for path in Path(__file__).parent.glob("format-*/*/manifest.json"))


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def contents(folder="."):
    return {
        path.as_posix(): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    }


def mine(name, text="mine"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def assert_refused(work, message):
    before = contents()
    with pytest.raises(InputError, match=message):
        work()
    assert contents() == before


@pytest.mark.parametrize(
    "name", ["policies.csv", "trades.parquet", "groups.csv", "risk.xlsx", ".hedgesim-risk.json"]
)
def test_risk_replaces_no_file_of_the_users(name):
    mine(name)
    assert_refused(lambda: risk(SMALL, ".", overwrite=True, **TRADING), name)


def test_risk_leaves_the_files_that_it_reads_and_others_with_its_names():
    mine("policies.csv", "age,term\n50,1\n")
    mine("trades.csv", "instrument,position\nindex,1\n")
    mine("groups.csv")
    before = contents()
    book = {"file": "policies.csv", "type": "gmab", "guarantee": 1, "mortality": "g82m"}
    keys = SMALL | {"policies": book}
    arguments = {"hedger": "delta", "positions": "trades.csv", "overwrite": True}
    assert_refused(lambda: risk(keys, ".", **arguments), "policies.csv")
    for kind in ("parquet", "xlsx"):
        risk(keys, ".", formats=kind, **arguments)
    assert contents().items() > before.items()
    assert not list(Path().glob("*.parquet"))


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.filterwarnings("ignore:trades.csv")
def test_a_table_of_its_own_stays_while_it_is_an_input(kind):
    risk(SMALL, "out", hedger="delta")
    held = Path("out/../out/trades.csv")
    arguments = {"hedger": "delta", "positions": held, "formats": kind, "overwrite": True}
    assert_refused(lambda: risk(SMALL, "out", **arguments), "is an input")


def test_an_edited_table_is_the_users():
    risk(SMALL, "out", **TRADING)
    mine("out/groups.csv")
    assert_refused(lambda: risk(SMALL, "out", overwrite=True, **TRADING), "has changed")
    with pytest.warns(InputWarning, match="groups.csv is out of date"):
        risk(SMALL, "out", overwrite=True)
    assert [path.name for path in Path("out").glob("groups.*")] == ["groups.csv"]


def test_a_link_is_the_users_and_a_record_reaches_no_other_folder():
    risk(SMALL, "out")
    shutil.move("out/total.csv", "total.csv")
    Path("out/total.csv").symlink_to("../total.csv")
    assert_refused(lambda: risk(SMALL, "out", overwrite=True), "total.csv")
    Path("out/total.csv").unlink()
    record = Path("out/.hedgesim-risk.json")
    record.write_text(record.read_text().replace("total.csv", "../total.csv"))
    risk(SMALL, "out", overwrite=True)
    assert Path("total.csv").exists()


def test_tables_that_were_broken_off_at_any_step_can_be_overwritten(monkeypatch):
    risk(SMALL, "out", formats="csv", **TRADING)
    move = Folder.move
    for step in range(7):
        steps = count(-step)

        def failing(folder, name, to, steps=steps):
            if next(steps) >= 0:
                raise OSError(errno.ENOSPC, "No space")
            move(folder, name, to)

        with monkeypatch.context() as patch:
            patch.setattr(Folder, "move", failing)
            keys = SMALL | {"policies": [policy(term=2 + step)]}
            with pytest.raises(OSError, match="No space"):
                risk(keys, "out", formats="csv", overwrite=True, **TRADING)
    risk(SMALL, "out", formats="xlsx", overwrite=True)
    assert [path.name for path in Path("out").glob("[!.]*")] == ["risk.xlsx"]


@pytest.mark.parametrize("kinds", [["csv"], ["parquet"], ["xlsx"], ["csv", "parquet", "xlsx"]])
def test_the_tables_of_release_2_are_known_without_a_record(kinds):
    risk(SMALL, "out", formats=kinds, **TRADING)
    Path("out/.hedgesim-risk.json").unlink()
    assert_refused(lambda: risk(SMALL, "out"), "--overwrite")
    risk(SMALL, "out", formats="csv", overwrite=True)
    left = {path.name for path in Path("out").glob("[!.]*")}
    assert left == {"today.csv", "total.csv", "shocks.csv", "policies.csv"}


def saved_later(path):
    os.utime(path, (time.time() + 60, time.time() + 60))


@pytest.mark.parametrize(
    ("name", "edit"),
    [
        ("policies.csv", mine),
        ("policies.csv", lambda path: path.write_text(path.read_text() + "2\n")),
        ("total.parquet", saved_later),
        ("risk.xlsx", lambda path: openpyxl.load_workbook(path).save(path)),
    ],
)
def test_an_edited_table_of_release_2_is_the_users(name, edit):
    risk(SMALL, "out")
    Path("out/.hedgesim-risk.json").unlink()
    edit(Path("out", name))
    assert_refused(lambda: risk(SMALL, "out", overwrite=True), name)


@pytest.mark.parametrize("name", ["report.html", "csv/summary.csv", "csv"])
def test_a_report_replaces_no_file_of_the_users(name):
    results = run(SMALL, "out")
    mine(f"out/{name}")
    assert_refused(lambda: results.report(csv=True), name)
    run(SMALL, "out", overwrite=True)
    assert Path("out", name).read_text() == "mine"


def test_new_results_remove_the_old_report_apart_from_what_was_edited():
    run(SMALL, "out").report(csv=True)
    mine("out/csv/summary.csv")
    with pytest.warns(InputWarning, match="summary.csv is out of date"):
        run(SMALL, "out", overwrite=True)
    assert contents("out/csv") == {"out/csv/summary.csv": b"mine"}
    assert not Path("out/report.html").exists()


@pytest.mark.parametrize("stored", STORED, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_a_folder_of_an_earlier_release_is_overwritten(stored):
    shutil.copytree(stored, "out")
    mine("out/.derived.json", json.dumps(["csv/summary.csv", "report.html"]))
    mine("out/report.html", "its report")
    mine("out/csv/summary.csv")
    saved_later("out/csv/summary.csv")
    with pytest.warns(InputWarning, match="summary.csv is out of date"):
        parts = run(SMALL, "out", overwrite=True).manifest["parts"]
    left = {name.removeprefix("out/") for name in contents("out")} - {".lock"}
    assert left == {*parts, "manifest.json", "csv/summary.csv"}


@pytest.mark.parametrize(
    "name",
    ["outcomes/part-0000000.parquet", "sweep/part-0000000.parquet", ".lock", ".new", ".work"],
)
def test_a_run_replaces_no_file_of_the_users(name):
    run(SMALL, "out")
    mine(f"out/{name}")
    assert_refused(lambda: run(SMALL, "out", overwrite=True), name)
    assert_refused(lambda: sweep(SMALL, {"seed": [1]}, "out", overwrite=True), name)


def test_a_run_leaves_the_users_files_in_its_own_subfolders():
    run(SMALL, "out")
    names = ["outcomes/notes.txt", ".work/notes.txt", ".new/notes.txt", "mine/part-0000000.parquet"]
    for name in names:
        mine(f"out/{name}")
    for how in ("overwrite", "resume"):
        run(SMALL, "out", **{how: True})
        assert {Path("out", name).read_text() for name in names} == {"mine"}


def test_a_repair_keeps_the_file_that_it_takes_for_damaged():
    run(SMALL, "out")
    mine("out/outcomes/part-0000000.parquet")
    with pytest.warns(InputWarning, match="is now out/damaged/"):
        assert len(run(SMALL, "out", resume=True).outcomes()) == 5
    assert list(contents("out/damaged").values()) == [b"mine"]


def test_a_run_that_stopped_before_a_receipt_is_overwritten():
    def stop(place, done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(SMALL, "out", progress=stop)
    shutil.rmtree("out/.work")
    assert len(run(SMALL | {"paths": 7}, "out", overwrite=True).outcomes()) == 7


def test_a_run_does_not_replace_a_part_that_it_reads():
    run(SMALL, "out")
    sizes = {"file": "out/outcomes/part-0000000.parquet", "column": "price"}
    claims = {"type": "claims", "term": 1, "intensity": 1, "premium_rate": 1, "severity": sizes}
    keys = SMALL | {"policies": [claims]}
    assert_refused(lambda: run(keys, "out", overwrite=True), "is an input")


def test_a_store_takes_no_name_for_a_pattern(tmp_path):
    other = f"memory://{tmp_path.name}/a1"
    risk(SMALL, other, formats="csv")
    for kind in ("csv", "parquet"):
        risk(SMALL, f"memory://{tmp_path.name}/a[1]", formats=kind, overwrite=True)
    assert len(pd.read_csv(f"{other}/total.csv")) == 1


@pytest.mark.parametrize("command", ["run", "sweep", "risk", "init"])
@pytest.mark.parametrize("out", ["file/below", "x" * 300, "read-only/new"], ids=lambda out: out[:9])
def test_a_folder_that_cannot_be_written_is_refused_before_the_work(
    hedgesim, monkeypatch, command, out
):
    def read_only(system, path, content):  # Permissions would not stop an administrator.
        raise PermissionError(errno.EACCES, "Permission denied")

    mine("file")
    if out.startswith("read-only"):
        monkeypatch.setattr(LocalFileSystem, "pipe_file", read_only)
    monkeypatch.setattr("runs.studies.study.Study.book", property(lambda _: pytest.fail("work")))
    code, _, said = hedgesim(command, "endowment", "--out", out)
    assert (code, "cannot write to" in said) == (2, True)
    assert [path.name for path in Path().iterdir()] == ["file"]


def test_init_writes_through_no_link(hedgesim):
    Path("endowment.toml").symlink_to("elsewhere.toml")
    assert hedgesim("init", "endowment")[0] == 2
    assert not Path("elsewhere.toml").exists()


def test_a_report_can_be_written_again():
    run(SMALL, "out").report(by="year")
    assert Path(Results("out").report(by="month")).stat().st_size
