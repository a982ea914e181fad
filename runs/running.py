"""`run`: simulate a scenario into a results folder."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike, fspath
from typing import Any

from agents.hedger import Hedger
from markets.errors import InputError
from policies.liability import Lens
from policies.risk import book_risk
from runs.execution.job import Options, Progress, check_vacant, open_job
from runs.results import Results
from runs.scenario.loading import Source, load
from runs.study import Study
from simulator.simulation import Simulation

_MOST_POINTS_FOR_THEORY = 200
"""In a larger book the minimum would take longer than the run; `value` still gives its risk."""


def run(
    scenario: Source,
    out: str | PathLike[str] | None = None,
    *,
    hedgers: Sequence[Hedger] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: Progress | None = None,
) -> Results:
    """Simulate into the folder `out`, by default results/NAME. `hedgers` join the scenario's."""
    study = Study(load(scenario), hedgers)
    options = Options(
        out=f"results/{study.scenario.name}" if out is None else fspath(out),
        workers=workers,
        scheduler=scheduler,
        overwrite=overwrite,
        resume=resume,
        progress=progress,
    )
    check_vacant(options)
    simulation = study.simulation
    with open_job(describe(study), options) as job:
        job.simulate(simulation, record=study.record)
        job.manifest["theory"] = {"minimum_variance": _minimum_variance(simulation)}
    return Results(options.out)


def describe(study: Study) -> dict[str, Any]:
    """All that a study's results depend on. Its files must have been read."""
    return {
        "name": study.scenario.name,
        "scenario": study.scenario.resolved(),
        "seed": study.keys.seed,
        "inputs": study.inputs.notes,
        "own_hedgers": [hedger.name for hedger in study.own],
    }


def _minimum_variance(simulation: Simulation) -> float | None:
    """What the risk-minimizing hedge leaves under the real measure, if it trades all the time."""
    book, dynamics = simulation.book, simulation.market.dynamics
    if dynamics is None or len(book.policies) > _MOST_POINTS_FOR_THEORY:
        return None
    coarse = replace(book, fineness=book.fineness**2 / book.resolution / 2)
    try:
        return book_risk(coarse, dynamics, Lens(real=True)).intrinsic
    except InputError:  # The hedgers have their own bases, and the true model has no answer.
        return None
