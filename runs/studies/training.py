"""Gives each `optimized` hedger its hedge: one that is stored or loaded, or else one it trains."""

import posixpath
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from agents.criteria.optimized import Optimized
from agents.desk import Desk
from markets.core import progress
from markets.core.errors import InputError, naming, require, warn
from runs.analysis.sample import within
from runs.analysis.training import TRAINING, seen_before, stored_hedges
from runs.execution.job import Job, Options, Progress
from runs.scenario.criteria.optimized import OptimizedKeys
from runs.store.folder import Folder
from runs.store.hedges import FOLDER, Hedge, digest, file_names
from runs.store.stored import Stored
from runs.studies.training_market import Subject, resampled, stage_of, tested_dates
from simulator.training.fitting import Goal
from simulator.training.training import train

_UNSEEN = ("paths", "record", "risk_measure", "capital", "hedgers", "stresses", "sweep", "ruin")
"""The keys of a scenario on which no training depends."""
_TERM_ROUNDING = 0.05
"""The years by which two clocks may end apart on the same term."""
_BOOK = ("policies", "claims", "funds", "fund_map")
_AIMS = ("objective", "confidence", "risk_aversion", "speculate")
_CONDITIONS = ("cost", "fixed_cost", "rebalance", "limits", "information")


@dataclass
class Trainer:
    """Studies that share one never train the same hedge twice.

    given: hedges by their hedgers' names, which are taken as they are.
    """

    progress: Progress | None = None
    given: Mapping[str, Hedge] = field(default_factory=dict)
    _known: dict[str, Hedge] = field(default_factory=dict)

    @classmethod
    def for_job(cls, options: Options) -> "Trainer":
        """When a job is resumed, it knows the intact hedges of the earlier attempt."""
        trainer = cls(options.progress)
        folder = Folder.at(options.out)
        for name in folder.files() if options.resume else ():
            if posixpath.basename(posixpath.dirname(name)) == FOLDER:
                with suppress(InputError):  # A damaged one is trained again, like a damaged batch.
                    hedge = Hedge.read(folder.read(name) or b"")
                    trainer._known[digest(hedge.trained_for)] = hedge
        return trainer

    @classmethod
    def for_replay(cls, stored: Stored, place: str) -> "Trainer":
        return cls(given=stored_hedges(stored, place))

    def hedges(self, study: Subject, desks: Sequence[Desk]) -> dict[str, Hedge]:
        """By name, for each of the scenario's hedgers that is trained."""
        found = {}
        for keys, desk in zip(study.keys.hedgers, desks, strict=False):
            if isinstance(keys, OptimizedKeys):
                with naming(f"hedger {keys.name!r}"):
                    found[keys.name] = self.given.get(keys.name) or self._hedge(study, keys, desk)
                if _in_sample(study, found[keys.name]):
                    warn(seen_before(keys.name, found[keys.name].figures))
        return found

    def _hedge(self, study: Subject, keys: OptimizedKeys, desk: Desk) -> Hedge:
        purpose = _purpose(study, keys)
        if keys.load is not None:
            return _loaded(study, keys.load, purpose, desk)
        if digest(purpose) not in self._known:
            self._known[digest(purpose)] = self._trained(study, keys, desk, purpose)
        return self._known[digest(purpose)]

    def _trained(
        self, study: Subject, keys: OptimizedKeys, desk: Desk, purpose: dict[str, Any]
    ) -> Hedge:
        def tell(done: int, total: int) -> None:
            if self.progress:
                self.progress(f"{TRAINING} {keys.name}", done, total)
            else:  # Outside a run, as in `value` and `risk`.
                progress.tell(f"Training {keys.name}", done, total)

        objective = keys.build_objective(study.keys.confidence)
        goal = Goal(objective, keys.speculate, keys.training.paths, keys.training.steps)
        trained = train(stage_of(study, keys, desk.ideal()), goal, tell)
        aims = {key: purpose["hedger"].get(key) for key in _AIMS}
        figures = aims | trained.figures | {"prices": resampled(study, keys)}
        figures["years"] = study.clock.time(study.clock.ticks)
        return Hedge(purpose, trained.policy, figures, trained.charts)


def equipped(desks: Sequence[Desk], hedges: Mapping[str, Hedge]) -> tuple[Desk, ...]:
    """The desks, each with its own of the hedges."""
    return tuple(
        replace(desk, criterion=Optimized(hedge.policy, hedge.figures))
        if (hedge := hedges.get(desk.hedger.name))
        else desk
        for desk in desks
    )


def store(job: Job, place: str, study: Subject, hedges: Mapping[str, Hedge]) -> dict[str, Any]:
    """Write the hedges' files. Returns, by hedger, what the manifest says of them."""
    facts = {}
    for name, file in file_names(hedges).items():
        hedge = hedges[name]
        path = within(place, file)
        job.write_file(path, hedge.as_file())
        facts[name] = hedge.figures | {"in_sample": _in_sample(study, hedge), "file": path}
    return facts


def _in_sample(study: Subject, hedge: Hedge) -> bool:
    """Whether it was trained on any return of the period under test."""
    seen = hedge.figures.get("prices")
    tested = seen and tested_dates(study)
    return bool(seen and tested and seen[0] < tested[1] and tested[0] < seen[1])


def _purpose(study: Subject, keys: OptimizedKeys) -> dict[str, Any]:
    """All that a training depends on, with each file's checksum in place of its name."""
    hashes = {note["file"]: note["sha256"] for note in study.setting.inputs.notes}

    def portable(given: Any) -> Any:
        if isinstance(given, dict):
            return {key: portable(each) for key, each in given.items()}
        if isinstance(given, list):
            return list(map(portable, given))
        return hashes.get(given, given) if isinstance(given, str) else given

    rest = {key: each for key, each in study.keys.resolved().items() if key not in _UNSEEN}
    hedger = {key: each for key, each in keys.resolved().items() if key != "name"}
    if keys.load is None:
        hedger["objective"] = keys.aim
        if keys.aim == "expected_shortfall":
            hedger["confidence"] = keys.confidence or study.keys.confidence
    listed = rest.pop("instruments", {})
    book = {key: rest.pop(key, None) for key in _BOOK}
    del rest["confidence"]
    instruments = [{"name": name, **listed.get(name, {})} for name in keys.instruments]
    parts = {"book": book | {"spot": study.setting.spot}, "instruments": instruments}
    return dict(portable(parts | {"hedger": hedger, "scenario": rest}))


def _loaded(study: Subject, file: str, now: dict[str, Any], desk: Desk) -> Hedge:
    """The market may differ. The book, the instruments and the aim may not."""
    hedge = study.setting.inputs.read(file, "hedge", None, lambda p, _: Hedge.read(p.read_bytes()))
    then = hedge.trained_for
    with naming(f"load: {file} does not fit this scenario"):
        for key, wanted in now["book"].items():
            same = then["book"].get(key) == wanted
            require(same, f"it was trained for another book, with other {key}")
        traded, trained = ([i | {"cost": 0} for i in each["instruments"]] for each in (now, then))
        names = ", ".join(each["name"] for each in trained)
        require(traded == trained, f"it was trained for other instruments or terms ({names})")
        for key in _AIMS:
            asked = now["hedger"].get(key)
            had = hedge.figures.get(key)
            agreed = asked == had or (asked is None and key != "speculate")
            require(agreed, f"it was trained with {key} = {str(had).lower()}")
        years = hedge.figures["years"]
        reaches = study.clock.time(study.clock.ticks) < years + _TERM_ROUNDING
        require(reaches, f"it was trained for the first {years:g} years only")
        count = len(hedge.policy.order) if hedge.policy else len(desk.traded)
        require(count == len(desk.traded), "it is for another number of instruments")
    changed = [key for key in _CONDITIONS if now["hedger"].get(key) != then["hedger"].get(key)]
    if changed := changed + ["instruments' costs"] * (now["instruments"] != then["instruments"]):
        warn(f"hedger {desk.hedger.name!r} loads a hedge trained with other {', '.join(changed)}")
    return hedge
