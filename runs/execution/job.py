"""One results folder, from its first manifest to its last."""

import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial

import pyarrow as pa

from markets.core.errors import InputError, require
from runs.execution.cluster import connected
from runs.execution.local import run_locally
from runs.execution.resumption import Earlier
from runs.execution.sliced import run_sliced
from runs.execution.spread import Runner
from runs.execution.task import Task
from runs.store.folder import TEMPORARY, WORK, Folder
from runs.store.lock import LOCK, locked
from runs.store.manifest import NAME, Manifest, new_manifest, read_manifest, write_manifest
from runs.store.ownership import Ownership
from runs.store.parts import is_table_part, part_name, write_part
from runs.store.replacement import discard, is_ready, promote, tidy
from runs.store.result_files import (
    STAGE,
    check_replaceable,
    inputs_of,
    result_files,
    set_damaged_aside,
)
from runs.store.stored import Stored
from simulator.simulation import Simulation

Progress = Callable[[str, int, int], None]
"""Is told the simulation's place in the folder, its batches done, and their number.
While a hedge is trained, the place is "training NAME"."""


@dataclass(frozen=True, kw_only=True)
class Options:
    """How and where to run. None of it changes a result."""

    out: str
    workers: int | None = None
    scheduler: str | None = None
    overwrite: bool = False
    resume: bool = False
    progress: Progress | None = None

    def __post_init__(self) -> None:
        require(self.out, "--out must not be empty")
        require(self.workers is None or self.workers >= 1, "workers must be 1 or more")
        require(not (self.workers and self.scheduler), "give --workers or --scheduler, not both")


@dataclass(frozen=True)
class Job:
    """Keys that are added to `manifest` are kept when the job ends."""

    manifest: Manifest
    _out: Folder
    _folder: Folder
    _earlier: Earlier | None
    _runner: Runner
    _tell: Progress

    @property
    def stored(self) -> Stored:
        """What has been written so far."""
        return Stored(self._folder, self.manifest)

    def simulate(self, simulation: Simulation, place: str = "", record: int = 0) -> None:
        """Run every batch. The tables go under `place`, by default the top of the folder."""
        manifest = self.manifest
        earlier = self._earlier
        total = simulation.batches
        manifest["simulations"][place] = {
            "paths": simulation.paths,
            "recorded": record,
            "ticks": simulation.clock.ticks,
            "ticks_per_year": simulation.clock.ticks_per_year,
            "hedgers": [desk.hedger.name for desk in simulation.desks],
            "independent": simulation.market.independent(simulation.clock),
        }
        if earlier:  # A later simulation may read a file that the first did not.
            earlier.require_same({"inputs": manifest["inputs"]}, self._folder)
        if not earlier or place not in earlier.manifest["simulations"]:
            write_manifest(self._folder, manifest | {"parts": {}})
        kept = [earlier.intact(place, index) if earlier else {} for index in range(total)]
        wanted = [index for index, parts in enumerate(kept) if not parts]
        for parts in kept:
            manifest["parts"] |= parts
        task = Task(simulation, self._folder, place, record)
        if steps := total * len(simulation.slices):

            def tell(left: int) -> None:
                self._tell(place, steps - left, steps)

            for parts in run_sliced(self._runner, task, wanted, earlier is not None, tell):
                manifest["parts"] |= parts
            return
        self._tell(place, total - len(wanted), total)
        with closing(self._runner(task, wanted)) as ended:
            for done, parts in enumerate(ended, total - len(wanted) + 1):
                manifest["parts"] |= parts
                self._tell(place, done, total)

    def write_file(self, name: str, content: bytes) -> None:
        """Add a file that is no table, and is checked like one."""
        if not self._folder.exists(NAME):  # Without it the folder could not be resumed.
            write_manifest(self._folder, self.manifest | {"parts": {}})
        checksum = {name: zlib.crc32(content)}
        if self._folder is not self._out:  # Find out now whether it can take the old one's place.
            old = result_files(self._out, inputs_of(self.manifest))
            old.check(old.lacking(checksum))
        Ownership(self._folder, "run", inputs_of(self.manifest)).write({name: content})
        self.manifest["parts"] |= checksum

    def write(self, name: str, table: pa.Table) -> None:
        """Add a table of one part."""
        self.manifest["parts"] |= write_part(self._folder, part_name("", name, 0), table)


def _occupied(out: Folder) -> bool:
    return any(name != LOCK and not TEMPORARY.fullmatch(name) for name in out.entries())


def check_vacant(options: Options) -> None:
    """Refuse a folder that the job would not write to, before any slow work is done."""
    out = Folder.at(options.out)
    require(not out.is_file(), f"{out} is a file, and no results folder")
    require(
        not (out.in_memory and (options.scheduler or (options.workers or 1) > 1)),
        f"other workers cannot see {out}, which is in this process's memory: --out must be a "
        "shared folder or a store's URL, or pass --workers 1",
    )
    out.require_writable()
    if not _occupied(out):
        return
    complete = read_manifest(out)["complete"]
    require(
        options.overwrite or options.resume,
        f"{out} holds results: pass --overwrite to replace them, or another --out"
        if complete
        else f"{out} holds an incomplete run, which another process may still be writing: "
        "pass --resume to finish it, or --overwrite to start again",
    )


@contextmanager
def open_job(description: Manifest, options: Options) -> Iterator[Job]:
    """`description` is all that the results depend on: the scenario, its inputs, and so on."""
    out = Folder.at(options.out)
    with ExitStack() as stack:
        runner: Runner = partial(run_locally, options.workers)
        if options.scheduler:
            runner = stack.enter_context(connected(options.scheduler))
        check_vacant(options)
        renew = stack.enter_context(locked(out))
        check_vacant(options)  # Another run may have come and gone since.
        folder, earlier = _destination(out, description, options)

        def tell(place: str, done: int, total: int) -> None:
            renew()
            if options.progress:
                options.progress(place, done, total)

        job = Job(new_manifest(description), out, folder, earlier, runner, tell)
        try:
            yield job
        except InputError:
            if not (earlier or folder.exists(WORK)):  # Leave no husk in the next attempt's way.
                Ownership(folder, "run", vouched=job.manifest["parts"]).clear()
                folder.remove(NAME)
                out.prune(STAGE)
            raise
        except OSError as error:
            raise OSError(f"{error}. Once that is mended, --resume finishes the run") from error
        renew()
        _finish(out, folder, job.manifest)


def _destination(
    out: Folder, description: Manifest, options: Options
) -> tuple[Folder, Earlier | None]:
    """Where to write, and the attempt to go on from."""
    if is_ready(out):
        promote(out)
    stage = out.within(STAGE)
    inputs = inputs_of(description)
    if not _occupied(out):
        return out, None
    if options.resume:
        folder = stage if stage.exists(NAME) else out
        earlier = Earlier(folder, read_manifest(folder))
        # The run that was to replace these results may have stopped before it wrote anything.
        not_begun = options.overwrite and earlier.manifest["complete"]
        if not (not_begun and earlier.change(description)):
            earlier.require_same(description, out)
            set_damaged_aside(folder, inputs)
            return folder, earlier
        check_replaceable(out)  # Unless it is to resume, a job has been checked before its plan.
    old = result_files(out, inputs)
    old.require_unread(filter(is_table_part, old.claimed()))
    discard(stage, inputs)
    return stage, None


def _finish(out: Folder, folder: Folder, manifest: Manifest) -> None:
    parts = dict(sorted(manifest["parts"].items()))
    write_manifest(folder, manifest | {"complete": True, "parts": parts})
    if folder is not out:
        promote(out)
    tidy(out)
