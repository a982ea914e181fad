"""How far long work has come, for whoever is watching."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Watcher = Callable[[str, int, int], None]
"""Is told the title of the work at hand, the number of its steps that are done, and of all."""

_Step = TypeVar("_Step")
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_stage: ContextVar[str] = ContextVar("stage", default="Solving the reserves")


@contextmanager
def watched(watcher: Watcher | None) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


@contextmanager
def stage(title: str) -> Iterator[None]:
    """Name the purpose of the work that is tracked within."""
    token = _stage.set(title)
    try:
        yield
    finally:
        _stage.reset(token)


def tell(title: str, done: int, total: int) -> None:
    """For work that counts its own steps."""
    if watcher := _watcher.get():
        watcher(title, done, total)


def tracked(steps: Collection[_Step], what: str) -> Iterator[_Step]:
    """The steps, each of which counts as done when the next is asked for."""
    watcher = _watcher.get()
    title = f"{_stage.get()}: {what}"
    for done, step in enumerate(steps):
        if watcher:
            watcher(title, done, len(steps))
        yield step
    if watcher and steps:
        watcher(title, len(steps), len(steps))
