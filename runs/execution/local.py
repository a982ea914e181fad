"""Runs batches on this machine's cores."""

import multiprocessing
import os
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor

from runs.execution.task import Task
from runs.store.folder import Parts

_LONG = 2e7
"""The path-ticks, over all model points and hedgers, that repay starting more processes."""

_task: Task


def run_locally(task: Task, batches: Sequence[int], workers: int | None) -> Iterator[Parts]:
    workers = min(workers or _usual_workers(task), len(batches))
    if workers <= 1:
        yield from map(task, batches)
        return
    # A forked worker inherits the reserves, the user's own classes and the loaded kernels.
    task.simulation.loop(batches[0]).run(last=min(2, task.simulation.clock.ticks))
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(workers, context, _adopt, (task,))
    try:
        yield from pool.map(_run, batches)
    finally:
        pool.shutdown(cancel_futures=True)


def _usual_workers(task: Task) -> int:
    simulation = task.simulation
    size = len(simulation.book.policies) + len(simulation.desks) - 1
    if simulation.paths * simulation.clock.ticks * size < _LONG:
        return 1
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _adopt(task: Task) -> None:
    global _task
    _task = task


def _run(index: int) -> Parts:
    return _task(index)
