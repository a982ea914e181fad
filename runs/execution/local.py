"""Runs batches on this machine's cores."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import cache, partial
from types import ModuleType

from markets.core.threads import one_blas_thread
from runs.execution.spread import spread
from runs.execution.task import Task
from runs.store.parts import Parts

_LONG = 2e7
"""The path-ticks, over all model points and hedgers, that repay starting more processes."""
_FEWEST_PATHS = 100
"""A tick on fewer paths, as on one window of a history, takes at least as long as on so many."""

_MOST_ON_WINDOWS = 61
_START = "fork" if sys.platform == "linux" else "spawn"

_load: Callable[[], Task]


def run_locally(
    workers: int | None, task: Task, batches: Sequence[int]
) -> Generator[Parts, None, None]:
    workers = min(workers or _usual_workers(task), len(batches))
    if sys.platform == "win32":
        workers = min(workers, _MOST_ON_WINDOWS)
    if workers <= 1:
        yield from map(task, batches)
        return
    # A forked worker inherits the loaded kernels, and a spawned one finds them on disk.
    task.warm(batches[0])
    context = multiprocessing.get_context(_START)
    forked = context.get_start_method() == "fork"
    load = partial(_reconnected, task) if forked else partial(pickle.loads, task.pickled())
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, context, _adopt, (load,)) as pool:

        def submit(index: int) -> Future[Parts]:
            with nullcontext() if forked else _without_main():
                return pool.submit(_run, index)

        try:
            yield from spread(submit, batches, 2 * workers)
        except BrokenProcessPool:
            raise OSError("a worker process was killed, perhaps for lack of memory") from None
        except BaseException:  # Parts are atomic, so nothing is gained by waiting for a batch.
            for process in set(multiprocessing.active_children()) - others:
                process.kill()
            raise


def _reconnected(task: Task) -> Task:
    """A connection to a store does not survive a fork, and unpickling makes a new one."""
    return replace(task, folder=pickle.loads(pickle.dumps(task.folder)))


@contextmanager
def _without_main() -> Iterator[None]:
    """Keep a process that is spawned now from running the user's script again. It has no need to,
    since the classes that the script defines are sent to it whole."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _usual_workers(task: Task) -> int:
    simulation = task.simulation
    size = len(simulation.book.policies) + len(simulation.desks) - 1
    paths = max(simulation.paths, _FEWEST_PATHS)
    if task.folder.in_memory or paths * simulation.clock.ticks * size < _LONG:
        return 1
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _adopt(load: Callable[[], Task]) -> None:
    global _load
    _load = cache(load)  # The first batch calls it, so that a failure reaches the parent as itself.
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent answers Ctrl-C for all.
    threading.Thread(target=_follow_parent, daemon=True).start()


def _follow_parent() -> None:
    """Without this, the workers of a killed run would wait for ever, and hold its folder."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@one_blas_thread()
def _run(index: int) -> Parts:
    return _load()(index)
