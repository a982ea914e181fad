"""One results folder, from its first manifest to its last."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from markets.errors import require
from runs.execution.local import run_locally
from runs.execution.task import Task
from runs.store.folder import Folder
from runs.store.manifest import Manifest, new_manifest, read_manifest
from runs.store.stored import Stored
from simulator.simulation import Simulation

Progress = Callable[[str, int, int], None]
"""Is told the simulation's place in the folder, its batches done, and their number."""


@dataclass(frozen=True, kw_only=True)
class Options:
    """How and where to run. None of it changes a result."""

    out: str
    workers: int | None = None
    scheduler: str | None = None
    overwrite: bool = False
    resume: bool = False
    progress: Progress | None = None


class Job:
    """Keys that are added to `manifest` are kept when the job ends."""

    def __init__(self, folder: Folder, manifest: Manifest, options: Options) -> None:
        self._folder, self.manifest, self._options = folder, manifest, options

    @property
    def stored(self) -> Stored:
        """What has been written so far."""
        return Stored(self._folder.path, self.manifest)

    def simulate(self, simulation: Simulation, place: str = "", record: int = 0) -> None:
        """Run every batch. The tables go under `place`, by default the top of the folder."""
        task, batches = Task(simulation, self._folder, place, record), range(simulation.batches)
        tell = self._options.progress or (lambda place, done, total: None)
        tell(place, 0, len(batches))
        for done, parts in enumerate(run_locally(task, batches, self._options.workers), 1):
            self.manifest["parts"] |= parts
            tell(place, done, len(batches))
        self.manifest["simulations"][place] = {
            "paths": simulation.paths,
            "recorded": record,
            "ticks": simulation.clock.ticks,
            "ticks_per_year": simulation.clock.ticks_per_year,
            "hedgers": [desk.hedger.name for desk in simulation.desks],
            "independent": simulation.market.independent(simulation.clock),
        }

    def write(self, name: str, table: pa.Table) -> None:
        """Add a table of one part."""
        self.manifest["parts"] |= self._folder.write_table(f"{name}/part-0000000.parquet", table)


def check_vacant(options: Options) -> None:
    """Refuse a folder that the job would not write to, before any slow work is done."""
    out = Path(options.out)
    require(options.workers is None or options.workers >= 1, "workers must be 1 or more")
    if out.exists() and (out.is_file() or any(out.iterdir())):
        read_manifest(out)
        require(options.overwrite, f"{out} holds results: pass --overwrite, or another --out")


@contextmanager
def open_job(description: Manifest, options: Options) -> Iterator[Job]:
    """`description` is all that the results depend on: the scenario, its inputs, and so on."""
    check_vacant(options)
    out = Path(options.out).resolve()
    replacing = out.exists() and any(out.iterdir())
    folder = Folder(out.with_name(f".{out.name}.new") if replacing else out)
    if replacing:
        shutil.rmtree(folder.path, ignore_errors=True)
    job = Job(folder, new_manifest(description), options)
    folder.write_manifest(job.manifest)
    yield job
    folder.write_manifest(job.manifest | {"complete": True})
    if replacing:
        old = out.rename(out.with_name(f".{out.name}.old"))
        folder.path.rename(out)
        shutil.rmtree(old)
