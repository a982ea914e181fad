"""Keeps a pool of workers busy without queueing every batch at once."""

from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from typing import Any

from runs.execution.task import Task
from runs.store.parts import Parts

Runner = Callable[[Task, Sequence[int]], Generator[Any, None, None]]
"""Runs some of a task's units, and yields each one's result as it ends."""


def spread(
    submit: Callable[[int], Future[Parts]], batches: Sequence[int], most: int
) -> Iterator[Parts]:
    waiting = iter(batches)
    running = {submit(index) for index in islice(waiting, most)}
    while running:
        done, running = wait(running, return_when=FIRST_COMPLETED)
        running |= {submit(index) for index in islice(waiting, len(done))}
        for future in done:
            yield future.result()
