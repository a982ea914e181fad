"""Runs a large book's batches slice by slice, and keeps the sums so far for `--resume`."""

import io
import posixpath
import time
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from policies.liability import JOURNAL
from runs.execution.spread import Runner
from runs.execution.task import Task
from runs.store.folder import WORK
from runs.store.parts import Parts
from simulator.summed import Sums

_SAVED_EVERY = 20.0
"""The seconds between two savings of a batch's sums."""


@dataclass(frozen=True, eq=False)
class SliceTask(Task):
    """Its units count on through the slices of each batch."""

    queued = 128

    def __call__(self, index: int) -> tuple[int, Sums]:  # type: ignore[override]
        batch, part = divmod(index, len(self.simulation.slices))
        return index, self.simulation.follow(batch, part, self.recorded(batch))

    def warm(self, index: int) -> None:
        self.simulation.warm(index // len(self.simulation.slices))


def run_sliced(
    runner: Runner, task: Task, batches: Sequence[int], resume: bool, tell: Callable[[int], None]
) -> Iterator[Parts]:
    """Yields each batch's parts. `tell` is told how many slices are left.

    Slices are added in their own order, whichever ends first, so any workers give the same sums.
    """
    count = len(task.simulation.slices)
    work = SliceTask(**vars(task))
    saved = {batch: _load(task, batch) for batch in batches if resume}
    firsts = {batch: saved[batch][0] if resume else 0 for batch in batches}
    units = [batch * count + part for batch in batches for part in range(firsts[batch], count)]
    early: dict[int, Sums] = {}
    left = len(units)
    last_saved = time.monotonic()
    tell(left)
    with closing(runner(work, units)) as ended:
        for batch in batches:
            sums = saved.pop(batch)[1] if resume else Sums()
            for part in range(firsts[batch], count):
                while batch * count + part not in early:
                    early.update([next(ended)])
                sums.add(early.pop(batch * count + part))
                if time.monotonic() - last_saved >= _SAVED_EVERY:
                    _save(task, batch, part + 1, sums)
                    last_saved = time.monotonic()
                tell(left := left - 1)
            yield task.written(batch, task.simulation.run(batch, task.recorded(batch), sums))
            task.folder.remove(_name(task, batch))


def _name(task: Task, batch: int) -> str:
    return posixpath.join(WORK, task.place, f"{batch}.npz")


def _save(task: Task, batch: int, done: int, sums: Sums) -> None:
    entries = [(tick, owner, rows.size) for tick, owner, rows in sums.journal]
    journal = np.concatenate([np.empty(0, JOURNAL), *(rows for *_, rows in sums.journal)])
    file = io.BytesIO()
    own = {"done": done, "entries": entries, "journal": journal}
    np.savez(file, *sums.rows.values(), names=list(sums.rows), **own)  # type: ignore[arg-type]
    task.folder.write(_name(task, batch), file.getvalue())


def _load(task: Task, batch: int) -> tuple[int, Sums]:
    """The number of a batch's slices that an earlier attempt got through, and their sums."""
    try:
        with np.load(io.BytesIO(task.folder.read(_name(task, batch)) or b"")) as saved:
            rows = {name: saved[f"arr_{at}"] for at, name in enumerate(saved["names"].tolist())}
            entries = saved["entries"].reshape(-1, 3).astype(np.int64)
            pieces = np.split(saved["journal"], np.cumsum(entries[:, 2]))
            pairs = zip(entries.tolist(), pieces, strict=False)
            return int(saved["done"]), Sums(rows, [(at[0], at[1], each) for at, each in pairs])
    except (EOFError, ValueError, KeyError, zipfile.BadZipFile):  # None was saved, or not whole.
        return 0, Sums()
