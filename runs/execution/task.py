"""The unit of work: run one batch and write its parts."""

import json
import posixpath
from dataclasses import dataclass

from runs.store.folder import WORK, Folder
from runs.store.parts import Parts, part_name, write_part
from runs.store.tables import batch_tables
from simulator.simulation import Simulation


@dataclass(frozen=True, eq=False)
class Task:
    """`place` is where in the folder the tables go, and the first `record` paths are recorded."""

    simulation: Simulation
    folder: Folder
    place: str
    record: int

    def __call__(self, index: int) -> Parts:
        paths = self.simulation.paths_of(index)
        batch = self.simulation.run(index, range(paths.start, min(paths.stop, self.record)))
        parts: Parts = {}
        for table, rows in batch_tables(self.simulation, batch).items():
            parts |= write_part(self.folder, part_name(self.place, table, index), rows)
        # The receipt comes last, so a batch that has one is whole.
        receipt = posixpath.join(WORK, self.place, f"{index}.json")
        self.folder.write(receipt, json.dumps(parts).encode())
        return parts


def receipts(folder: Folder) -> Parts:
    """The parts of all batches that an unfinished run got through."""
    work = folder.within(WORK)
    parts: Parts = {}
    for name in work.files():
        try:
            parts |= json.loads(work.read(name) or b"{}")
        except ValueError:  # A power cut can leave a file empty; its batch is run again.
            continue
    return parts
