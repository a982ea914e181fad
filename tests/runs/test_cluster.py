"""A real Dask scheduler and two worker processes, all on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path

import pytest

from markets import InputError
from runs import run
from tests.support import policy, scenario

pytestmark = pytest.mark.slow

pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
KEYS = scenario(None, policy("endowment", term=2), paths=200_000, record=3)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, processes = tmp_path_factory.mktemp("cluster"), []
    card = folder / "scheduler.json"

    def start(*arguments):
        environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
        command = [sys.executable, "-m", "dask", *arguments, "--scheduler-file", card, *LOOPBACK]
        processes.append(
            subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL)
        )

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", folder)
        deadline = time.monotonic() + 90
        while not (card.exists() and card.read_text().endswith("}")):
            assert time.monotonic() < deadline
            time.sleep(0.1)
        address = json.loads(card.read_text())["address"]
        from distributed import Client

        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
        yield address, processes[1:], processes[0]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_large_books_slices_give_the_same_on_a_cluster(cluster, tmp_path):
    policies = [policy("endowment", lives=1, age=60 + at / 50, term=1) for at in range(1000)]
    keys = scenario(None, policies, paths=20)
    there = run(keys, tmp_path / "there", scheduler=cluster[0])
    assert there.figures["sharing"]["shared"] == 1000
    assert there.outcomes().equals(run(keys, tmp_path / "here", workers=1).outcomes())


def test_a_version_mismatch_is_named(cluster, tmp_path, monkeypatch):
    from runs.execution.cluster import _require_version

    def as_if_older(package, ours, theirs, machine):
        _require_version(package, "0.1" if package == "hedgesim" else ours, theirs, machine)

    monkeypatch.setattr("runs.execution.cluster._require_version", as_if_older)
    with pytest.raises(InputError, match=f"has hedgesim {version('hedgesim')}, and this .* 0.1"):
        run(KEYS, tmp_path / "out", scheduler=cluster[0])
    assert not (tmp_path / "out").exists()


def test_a_folder_that_the_workers_cannot_see_is_refused(cluster, tmp_path):
    with pytest.raises(InputError, match="must be a shared folder"):
        run(KEYS, f"memory://{tmp_path.name}", scheduler=cluster[0])


def test_results_equal_a_local_runs_though_a_worker_is_killed(cluster, tmp_path):
    address, workers, _ = cluster

    def kill_one(place, done, total):
        if done == 3:
            workers[0].kill()

    spread = run(KEYS, (tmp_path / "spread").as_uri(), scheduler=address, progress=kill_one)
    local = run(KEYS, tmp_path / "local", workers=1)
    assert workers[0].poll() is not None
    assert spread.manifest["parts"] == local.manifest["parts"]
    assert spread.figures["hedgers"] == local.figures["hedgers"]


def test_a_lost_scheduler_gives_one_message(cluster, tmp_path):
    """It ends the cluster, so it is the last test to use it."""
    address, _, scheduler = cluster
    program = "import runs.execution.cluster as c, hedgesim.cli as h; c.PATIENCE = 5; h.main()"
    line = [sys.executable, "-c", program, "run", "endowment", "--set", "paths=20_000_000"]
    line += ["--scheduler", address, "--out", tmp_path]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as command:
        try:
            while command.poll() is None and not list(tmp_path.glob("outcomes/*")):
                time.sleep(0.1)
            scheduler.kill()
            errors = command.communicate(timeout=90)[1]
        finally:
            command.kill()
    assert command.returncode == 1
    assert errors == (
        f"error: the Dask scheduler at {address} was lost. "
        "Once that is mended, --resume finishes the run\n"
    )


def test_an_unreachable_scheduler_is_a_clear_error(hedgesim, monkeypatch):
    monkeypatch.setattr("runs.execution.cluster.PATIENCE", 1.0)
    with socket.socket() as held:  # Ours, and not listening.
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        code, _, errors = hedgesim("run", "endowment", "--scheduler", address)
    assert code == 2
    assert f"cannot reach a Dask scheduler at {address}" in errors
