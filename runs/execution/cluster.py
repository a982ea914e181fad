"""Runs batches on a Dask cluster, whose workers write their own parts."""

import logging
import pickle
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from markets.core.errors import InputError, require
from markets.core.threads import one_blas_thread
from runs.execution.spread import Runner, spread
from runs.execution.task import Task
from runs.store.manifest import NAME, NUMERICAL
from runs.store.parts import Parts

PATIENCE = 15.0
"""The seconds to wait for the scheduler, and then for its first worker."""

_LOGGERS = ("distributed", "distributed.client", "tornado.application")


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
    with _unlogged(), client:
        try:
            client.wait_for_workers(1, timeout=PATIENCE)
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {address} has no workers") from None
        with _watching(client, address):
            _check_versions(client)
        yield partial(_run_on, client, address)


@contextmanager
def _unlogged() -> Iterator[None]:
    """Dask's client logs a traceback for each thing that a lost connection breaks."""
    loggers = [logging.getLogger(name) for name in _LOGGERS]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


@contextmanager
def _watching(client: Any, address: str) -> Iterator[None]:
    """A lost scheduler shows as any of several errors, by what the client was doing just then."""
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    try:
        yield
    except Exception as error:
        if client.status != "running" or isinstance(error, CommClosedError):
            raise OSError(f"the Dask scheduler at {address} was lost") from error
        if isinstance(error, KilledWorker | CancelledError):
            cause = str(error) or "it was cancelled"
            raise OSError(f"the Dask cluster gave up on a batch: {cause}") from error
        raise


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


def _run_on(
    client: Any, address: str, task: Task, batches: Sequence[int]
) -> Generator[Parts, None, None]:
    ours = {package: version(package) for package in NUMERICAL}
    with _watching(client, address):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # As a task, unlike scattered data, it is made again if the worker that holds it dies.
            shared = client.submit(pickle.loads, task.pickled(), pure=False)
        executor = client.get_executor(pure=False)
        try:
            yield from spread(partial(executor.submit, _run, shared, ours), batches, task.queued)
        finally:
            executor.shutdown(wait=False)


@one_blas_thread()
def _run(task: Task, wanted: dict[str, str], index: int) -> Parts:
    for package, ours in wanted.items():  # A worker may have joined since the first check.
        _require_version(package, ours, version(package), "a worker")
    require(
        task.folder.exists(NAME),
        f"a Dask worker cannot see {task.folder}: --out must be a shared folder or a URL",
    )
    return task(index)
