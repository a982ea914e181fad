"""Local workers: spawned as on macOS and Windows, writing to a store, and short of memory."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

from markets import InputError
from runs import run
from runs.execution import local
from tests.support import hedger, policy, scenario

TWO_BATCHES = scenario(None, policy(term=1), paths=13_000, record=3)

SCRIPT = f"""
import hedgesim, runs.execution.local
runs.execution.local._START = "spawn"

class Half(hedgesim.Criterion):
    def target(self, view):
        return view.delta / 2

own = [hedgesim.Hedger("half", Half())]
one, two = (hedgesim.run({TWO_BATCHES}, str(n), hedgers=own, workers=n) for n in (1, 2))
print(one.manifest["parts"] == two.manifest["parts"])
"""


@pytest.mark.slow
def test_spawned_workers_take_a_criterion_from_a_script_without_running_it_again(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    line = [sys.executable, "script.py"]
    done = subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout == "True\n", done.stderr


def test_a_hedger_that_cannot_be_sent_is_refused(tmp_path, monkeypatch):
    from agents import Criterion, Hedger

    class Locked(Criterion):
        lock = threading.Lock()

        def target(self, view):
            return view.delta

    monkeypatch.setattr(local, "_START", "spawn")
    with pytest.raises(InputError, match="cannot be sent"):
        run(TWO_BATCHES, tmp_path, hedgers=[Hedger("locked", Locked())], workers=2)


def test_windows_gets_at_most_61_workers(tmp_path, monkeypatch):
    def pool(workers, *rest):
        raise InputError(f"{workers} workers")

    monkeypatch.setattr(local, "ProcessPoolExecutor", pool)
    monkeypatch.setattr(local, "sys", type("Windows", (), {"platform": "win32"}))
    with pytest.raises(InputError, match="61 workers"):
        run(TWO_BATCHES | {"paths": 3_000_000}, tmp_path, workers=100)


def test_a_folder_in_memory_takes_one_worker(tmp_path, monkeypatch):
    out = f"memory://{tmp_path.name}"
    with pytest.raises(InputError, match="--workers 1"):
        run(TWO_BATCHES, out, workers=2)
    monkeypatch.setattr(local, "_LONG", 0)  # Otherwise a long run would take all cores.
    assert len(run(TWO_BATCHES, out).outcomes()) == 13_000


def test_a_ledger_in_pieces_has_the_same_rows_and_can_be_repaired(tmp_path, monkeypatch):
    keys = scenario(None, policy(term=1), [hedger(), hedger("none")], paths=30, record=25)
    whole = run(keys, tmp_path / "whole")
    monkeypatch.setattr("runs.execution.task._PIECE", 200)
    run(keys, tmp_path / "cut")
    pieces = sorted((tmp_path / "cut/ledger").iterdir())
    assert len(pieces) > 3
    pieces[2].unlink()
    cut = run(keys, tmp_path / "cut", resume=True)
    assert_frame_equal(cut.outcomes(), whole.outcomes())
    assert_frame_equal(cut.events(), whole.events())
    ledgers = (each.ledger().set_index(["hedger", "path", "time"]) for each in (cut, whole))
    assert_frame_equal(*(each.sort_index() for each in ledgers))


def test_lack_of_memory_is_one_line(hedgesim, monkeypatch):
    monkeypatch.setattr("runs.execution.task.batch_tables", lambda *given: bytearray(2**62))
    code, _, errors = hedgesim("run", "endowment", "--set", "paths=5")
    assert (code, errors.count("\n")) == (1, 1)
    assert "out of memory. Lower record" in errors


@pytest.fixture
def s3(monkeypatch, tmp_path):
    """An S3 server of our own on loopback, with the one bucket `desk`."""
    s3fs, moto = pytest.importorskip("s3fs"), pytest.importorskip("moto.server")
    server = moto.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    settings = {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(tmp_path / "none"),
        "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "none"),
        "no_proxy": "127.0.0.1",
    }
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setitem(pytest.importorskip("fsspec.config").conf, "s3", {"endpoint_url": endpoint})
    store = s3fs.S3FileSystem(endpoint_url=endpoint)
    store.mkdir("desk")
    yield store
    server.stop()


@pytest.mark.slow
def test_two_workers_write_to_s3_and_a_mistyped_bucket_is_not_created(s3, tmp_path):
    stored = run(TWO_BATCHES, "s3://desk/study", workers=2)
    assert stored.manifest["parts"] == run(TWO_BATCHES, tmp_path / "local").manifest["parts"]
    again = run(TWO_BATCHES | {"paths": 9}, "s3://desk/study", overwrite=True)
    assert len(again.outcomes()) == 9
    with pytest.raises(InputError, match=r"s3://deks/study.*bucket does not exist"):
        run(TWO_BATCHES, "s3://deks/study", workers=2)
    assert s3.ls("", refresh=True) == ["desk"]
