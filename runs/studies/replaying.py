"""`replay`: simulate one stored path again, with its whole ledger."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow as pa

from agents.hedger import Hedger
from markets.core.errors import InputError, require, suggestion
from markets.core.threads import one_blas_thread
from runs.analysis.frontier import SWEEP
from runs.analysis.sample import Sample, within
from runs.scenario.loading import reload
from runs.scenario.own.parts import OwnParts
from runs.store.frames import stored_frames
from runs.store.manifest import release_of
from runs.store.profits import PROFIT
from runs.store.stored import Stored
from runs.store.tables import batch_tables
from runs.studies.replay_check import check_replay
from runs.studies.study import Study
from runs.studies.training import Trainer
from simulator.simulation import Simulation


@dataclass(frozen=True)
class Replay:
    """Which path to rebuild.

    path: its number, or "worst" for that of the largest error.
    hedger: the only one to show.
    stress: the name of one to rebuild it under.
    point: of a sweep, by default the first.
    own: the hedgers written in Python that the run had, and `parts` its other such objects.
    """

    path: int | str
    hedger: str | None = None
    stress: str | None = None
    point: int | None = None
    own: Sequence[Hedger] = ()
    parts: OwnParts = field(default_factory=OwnParts)

    def tables(self, stored: Stored) -> dict[str, pa.Table]:
        """The path's outcomes, ledger and events. They are refused unless they match the stored."""
        tables = self._rebuilt(stored)
        return {name: tables[name] for name in ("outcomes", "ledger", "events")}

    def explained(self, stored: Stored, name: str = PROFIT) -> pa.Table:
        """The path's explained profit or its roll-forward, by day."""
        tables = self._rebuilt(stored)
        require(PROFIT in tables, "this run explains no profit: run it again with explain = true")
        return tables[name]

    @one_blas_thread()
    def _rebuilt(self, stored: Stored) -> dict[str, pa.Table]:
        base = Sample(stored, self._place(stored))
        _require_among("stress", self.stress, list(base.stresses))
        _require_among("hedger", self.hedger, base.names)
        sample = base if self.stress is None else base.stresses[self.stress]
        path = self._number(sample)
        simulation = self._simulation(base)
        batch = simulation.run(simulation.batch_of(path), [path])
        assert batch.recording
        tables = batch_tables(simulation, batch, daily=True)
        outcomes = tables["outcomes"] = _where(tables["outcomes"], "path", path)
        then = _stored_outcomes(sample, path)
        check_replay(then, outcomes, simulation.desks, batch.recording, stored.manifest)
        if self.hedger is not None:
            own = [name for name, table in tables.items() if "hedger" in table.column_names]
            tables |= {name: _where(tables[name], "hedger", self.hedger) for name in own}
        return tables

    def _place(self, stored: Stored) -> str:
        if self.point is None:
            return ""
        require(stored.has(SWEEP), f"--point is for a sweep, and {stored.folder} holds a run")
        rows = stored.table(SWEEP, ["point", "stress", "place"]).to_pylist()
        places = {row["point"]: row["place"] for row in rows if row["stress"] is None}
        require(self.point in places, f"no point {self.point}: they are 0 to {len(places) - 1}")
        return str(places[self.point])

    def _number(self, sample: Sample) -> int:
        if self.path == "worst":
            names = sample.names if self.hedger is None else [self.hedger]
            figures: list[Any] = [sample.hedgers[name] for name in names]
            return int(max(figures, key=lambda each: each["worst_error"])["worst_path"])
        paths = sample.facts["paths"]
        require(
            str(self.path).isdecimal() and int(self.path) < paths,
            f'no path {self.path}: give a number from 0 to {paths - 1}, or "worst"',
        )
        return int(self.path)

    def _simulation(self, base: Sample) -> Simulation:
        manifest = base.stored.manifest
        require(
            [hedger.name for hedger in self.own] == manifest["own_hedgers"],
            f"the run's hedgers written in Python were {manifest['own_hedgers']}: replay it "
            "from Python, and pass the same ones as `hedgers`",
        )
        keys = manifest["passes"][base.place] if "passes" in manifest else manifest["scenario"]
        held: dict[str, Any] = dict(stored_frames(base.stored.folder, manifest))
        self.parts.joined({}, held)
        study = Study(reload(keys, held=held), self.own, release=release_of(manifest))
        study.trainer = Trainer.for_replay(base.stored, base.place)
        hashes = {note["file"]: note["sha256"] for note in manifest["inputs"]}
        simulation = study.simulation
        if study.keys.explain is None and not simulation.book.is_large:
            simulation = replace(simulation, explains=True)
        if self.stress is not None:
            stresses = {stress.name: stress for stress in study.keys.stresses}
            simulation = stresses[self.stress].apply(simulation, study.inputs)
        for note in study.inputs.notes:
            require(
                hashes.get(note["file"]) == note["sha256"],
                f"{note['file']} has changed since the run, so its paths cannot be rebuilt",
            )
        return simulation


def _require_among(kind: str, name: str | None, known: list[str]) -> None:
    if name is not None and name not in known:
        hint = suggestion(name, known) if known else "the run had none"
        raise InputError(f"unknown {kind} {name!r}; {hint}")


def _where(table: pa.Table, column: str, value: object) -> pa.Table:
    return table.filter(table[column].to_numpy() == value)


def _stored_outcomes(sample: Sample, path: int) -> pa.Table:
    parts = sample.stored.parts(within(sample.place, "outcomes"))
    return next(rows for part in parts if (rows := _where(part, "path", path)).num_rows)
