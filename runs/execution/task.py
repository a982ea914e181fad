"""The unit of work: run one batch and write its parts."""

from dataclasses import dataclass

from runs.store.folder import Folder, Parts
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
        for name, table in batch_tables(self.simulation, batch).items():
            parts |= self.folder.write_table(self.part(name, index), table)
        return parts

    def part(self, table: str, index: int) -> str:
        return f"{self.place}/{table}/part-{index:07d}.parquet".lstrip("/")
