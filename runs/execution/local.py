"""Runs batches on this machine's cores."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

from runs.execution.spread import spread
from runs.execution.task import Task
from runs.store.parts import Parts

_LONG = 2e7
"""The path-ticks, over all model points and hedgers, that repay starting more processes."""

_task: Task


def run_locally(
    workers: int | None, task: Task, batches: Sequence[int]
) -> Generator[Parts, None, None]:
    workers = min(workers or _usual_workers(task), len(batches))
    if workers <= 1:
        yield from map(task, batches)
        return
    # A forked worker inherits the reserves, the user's own classes and the loaded kernels.
    task.simulation.loop(batches[0]).run(last=1)
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, context, _adopt, (task,)) as pool:
        try:
            yield from spread(lambda index: pool.submit(_run, index), batches, 2 * workers)
        except BrokenProcessPool:
            raise OSError("a worker process was killed, perhaps for lack of memory") from None
        except BaseException:  # Parts are atomic, so nothing is gained by waiting for a batch.
            for process in set(multiprocessing.active_children()) - others:
                process.kill()
            raise


def _usual_workers(task: Task) -> int:
    simulation = task.simulation
    size = len(simulation.book.policies) + len(simulation.desks) - 1
    if simulation.paths * simulation.clock.ticks * size < _LONG:
        return 1
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _adopt(task: Task) -> None:
    global _task
    _task = task
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent answers Ctrl-C for all.
    threading.Thread(target=_follow_parent, daemon=True).start()


def _follow_parent() -> None:
    """Without this, the workers of a killed run would wait for ever, and hold its folder."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(index: int) -> Parts:
    return _task(index)
