"""The unit of work: run one batch and write its parts."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass, replace

import cloudpickle

from markets.core.errors import InputError
from markets.core.kernels import Array
from runs.store.folder import Folder
from runs.store.parts import Parts, part_name, write_part
from runs.store.receipts import write_receipt
from runs.store.tables import batch_tables
from simulator.simulation import Batch, Simulation

_PIECE = 1_000_000
"""The recorded rows that go into one file. A table takes several times the memory of its rows."""


@dataclass(frozen=True, eq=False)
class Task:
    """`place` is where in the folder the tables go, and the first `record` paths are recorded."""

    simulation: Simulation
    folder: Folder
    place: str
    record: int

    queued = 2000
    """The most units to hand a cluster at once."""

    def __call__(self, index: int) -> Parts:
        return self.written(index, self.simulation.run(index, self.recorded(index)))

    def warm(self, index: int) -> None:
        """Do beforehand what every forked worker would otherwise do for itself."""
        self.simulation.warm(index)

    def recorded(self, index: int) -> range:
        paths = self.simulation.paths_of(index)
        return range(paths.start, min(paths.stop, self.record))

    def written(self, index: int, batch: Batch) -> Parts:
        parts: Parts = {}
        for number, piece in enumerate(_pieces(self.simulation, batch)):
            for table, rows in batch_tables(self.simulation, piece).items():
                if not (number and table == "outcomes"):
                    name = part_name(self.place, table, index, number)
                    parts |= write_part(self.folder, name, rows)
        # The receipt comes last, so a batch that has one is whole.
        write_receipt(self.folder, self.place, index, parts)
        return parts

    def pickled(self) -> bytes:
        """For another process. Classes from a notebook or a script are included whole."""
        try:
            return bytes(cloudpickle.dumps(self))
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"a hedger cannot be sent to other processes ({error}): run with one worker"
            ) from error


def _pieces(simulation: Simulation, batch: Batch) -> Iterator[Batch]:
    """The batch several times over, each with the next few of its recorded paths."""
    if (whole := batch.recording) is None or not whole.paths.size:
        yield batch
        return
    events = sum(rows.size for *_, rows in whole.journal) // whole.paths.size
    step = max(_PIECE // ((simulation.clock.ticks + 1) * len(simulation.desks) + events), 1)
    for first in range(0, whole.paths.size, step):
        own = slice(first, first + step)
        low, high = whole.paths[own][[0, -1]]
        piece = replace(
            whole,
            paths=whole.paths[own],
            market=_of_paths(whole.market, own),
            accounts=[_of_paths(account, own) for account in whole.accounts],
            notes={name: column[:, own] for name, column in whole.notes.items()},
            journal=[
                (tick, owner, rows[(low <= rows["path"]) & (rows["path"] <= high)])
                for tick, owner, rows in whole.journal
            ],
        )
        yield replace(batch, recording=piece)


def _of_paths(columns: dict[str, Array], paths: slice) -> dict[str, Array]:
    return {name: column[:, paths] for name, column in columns.items()}
