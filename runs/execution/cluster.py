"""Runs batches on a Dask cluster, whose workers write their own parts."""

import pickle
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from markets.core.errors import InputError, require
from runs.execution.spread import Runner, spread
from runs.execution.task import Task
from runs.store.manifest import NAME, NUMERICAL
from runs.store.parts import Parts

PATIENCE = 15.0
"""The seconds to wait for the scheduler, and then for its first worker."""

_QUEUED = 2000


@contextmanager
def connected(address: str) -> Iterator[Runner]:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("--scheduler needs Dask: install the extra [cluster]") from error
    try:
        client = Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=PATIENCE)
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {address} has no workers") from None
        _check_versions(client)
        yield partial(_run_on, client)


def _check_versions(client: Any) -> None:
    """The probe is the standard library's, so it runs where hedgesim is missing too."""
    for package in NUMERICAL:
        try:
            found = {
                f"the worker {at}": theirs for at, theirs in client.run(version, package).items()
            }
            found["the scheduler"] = client.run_on_scheduler(version, package)
        except PackageNotFoundError:
            raise InputError(
                f"install {package} on the Dask scheduler and on every worker"
            ) from None
        for machine, theirs in found.items():
            _require_version(package, version(package), theirs, machine)


def _require_version(package: str, ours: str, theirs: str, machine: str) -> None:
    require(
        theirs == ours,
        f"version mismatch: {machine} has {package} {theirs}, and this machine has {ours}",
    )


def _run_on(client: Any, task: Task, batches: Sequence[int]) -> Generator[Parts, None, None]:
    import cloudpickle
    from distributed import KilledWorker

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # As a task, unlike scattered data, it is made again if the worker that holds it dies.
        shared = client.submit(pickle.loads, cloudpickle.dumps(task), pure=False)
    ours = {package: version(package) for package in NUMERICAL}
    executor = client.get_executor(pure=False)
    try:
        yield from spread(partial(executor.submit, _run, shared, ours), batches, _QUEUED)
    except (KilledWorker, CancelledError) as error:
        raise OSError(f"the Dask cluster gave up on a batch: {error}") from error
    finally:
        executor.shutdown(wait=False)


def _run(task: Task, wanted: dict[str, str], index: int) -> Parts:
    for package, ours in wanted.items():  # A worker may have joined since the first check.
        _require_version(package, ours, version(package), "a worker")
    require(
        task.folder.exists(NAME),
        f"a Dask worker cannot see {task.folder}: --out must be a shared folder or a URL",
    )
    return task(index)
