"""`run`: simulate a scenario into a results folder."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

from agents.criteria.actual import Actual
from agents.hedger import Hedger
from agents.information import Foresight
from markets.core.errors import InputError, refusing_overflow
from markets.instruments.own import Derivative
from markets.sources.own import MarketModel
from policies.liability import VarianceSpec
from policies.life.own_product import Product
from policies.life.payoff import Payoff
from policies.measures.risk import book_risk
from runs.analysis.calendars import has_theory
from runs.analysis.sample import Sample, stress_place
from runs.execution.job import Job, Progress, open_job
from runs.files.frames import is_frame
from runs.scenario.loading import ScenarioSource, load_with
from runs.scenario.own.parts import OwnParts
from runs.store.frames import frame_files
from runs.studies.accuracy import accuracy_in_run
from runs.studies.coinciding import coincidences
from runs.studies.interactive import prepared
from runs.studies.inventory import inventory
from runs.studies.results import Results
from runs.studies.study import Study
from runs.studies.training import store
from simulator.cash import has_own_cash
from simulator.simulation import Simulation


@refusing_overflow()
def run(
    scenario: ScenarioSource,
    out: str | PathLike[str] | None = None,
    *,
    hedgers: Sequence[Hedger] = (),
    market: MarketModel | None = None,
    policies: Sequence[Payoff | Product] = (),
    instruments: Mapping[str, Derivative] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: Progress | None = None,
) -> Results:
    """Simulate into the folder `out`, by default results/NAME or, if that is taken, NAME-2 and on.

    `hedgers`, `policies` and `instruments` join the scenario's, and `market` replaces its market.
    The other arguments are the flags of `hedgesim run`. Returns the folder's `Results`.
    """
    study = Study(load_with(scenario, OwnParts(market, policies, instruments)), hedgers)
    options, study.trainer = prepared(
        study.scenario.name, out, workers, scheduler, overwrite, resume, progress
    )
    plan = Plan.of(study)
    with open_job(describe(study), options) as job:
        plan.simulate(job)
    return Results(options.out)


@dataclass(frozen=True)
class Plan:
    """A study's simulation and its stresses, all checked and ready to run."""

    study: Study
    stresses: dict[str, Simulation]

    @classmethod
    def of(cls, study: Study) -> "Plan":
        base = study.simulation
        return cls(
            study, {keys.name: keys.apply(base, study.inputs) for keys in study.keys.stresses}
        )

    def simulate(self, job: Job, place: str = "") -> Sample:
        """Only the simulation at the top of the folder records paths."""
        study = self.study
        for name, content in frame_files({} if place else study.inputs.held).items():
            job.write_file(name, content)
        trained = store(job, place, study, study.hedges)
        accuracy = {} if place else accuracy_in_run(study.simulation.desks[0].valuation)
        self._simulate(job, study.simulation, place, 0 if place else study.record)
        job.manifest["simulations"][place] |= accuracy
        job.manifest["simulations"][place] |= {"training": trained} if trained else {}
        job.manifest["simulations"][place] |= {
            "stresses": list(self.stresses),
            "book": inventory(study.book, study.market.spot),
            "index_only": study.index_only,
            "coincidences": coincidences(study, study.simulation.desks),
        }
        for index, stressed in enumerate(self.stresses.values()):
            self._simulate(job, stressed, stress_place(place, index), 0)
        if not place:
            job.manifest["theory"] = {"minimum_variance": _minimum_variance(study.simulation)}
        return Sample(job.stored, place)

    def _simulate(self, job: Job, simulation: Simulation, place: str, record: int) -> None:
        job.simulate(simulation, place, record)
        keys = self.study.keys
        order = min(each.moments for each in simulation.book.liabilities)
        job.manifest["simulations"][place] |= {
            "confidence": keys.confidence,
            "risk_measure": keys.risk_measure,
            "capital": keys.capital,
            "error_factor": keys.error_factor,
            "moments": order if math.isfinite(order) else None,
            "stresses": [],
            "foresight": [d.hedger.name for d in simulation.desks if d.information == Foresight()],
            "actual": [d.hedger.name for d in simulation.desks if isinstance(d.criterion, Actual)],
            "cash_columns": has_own_cash(simulation.desks),
        }


def describe(study: Study) -> dict[str, Any]:
    """All that a study's results depend on. Its files must have been read."""
    frames = sorted(filter(is_frame, study.inputs.held))
    return {
        "name": study.scenario.name,
        "scenario": study.scenario.resolved(),
        "seed": study.keys.seed,
        "inputs": study.inputs.notes,
        "own_hedgers": [hedger.name for hedger in study.own],
        **({"dataframes": frames} if frames else {}),
    }


def _minimum_variance(simulation: Simulation) -> float | None:
    """What the risk-minimizing hedge leaves under the real measure, if it trades all the time."""
    book = simulation.book
    dynamics = simulation.market.dynamics
    if dynamics is None or not has_theory(simulation):
        return None
    coarse = replace(book, fineness=book.fineness**2 / book.resolution / 2)
    try:
        least = book_risk(coarse, dynamics, VarianceSpec(real=True)).intrinsic
    except (InputError, OverflowError):  # The hedgers have answers, but the true model has none.
        return None
    return least if least is not None and math.isfinite(least) else None
