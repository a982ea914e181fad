"""`sweep`: run every combination of some keys' values, on common random numbers."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from os import PathLike
from typing import Any

from agents.hedger import Hedger
from markets.core.errors import naming, refusing_overflow
from markets.instruments.own import Derivative
from markets.sources.own import MarketModel
from policies.life.own_product import Product
from policies.life.payoff import Payoff
from runs.analysis.calendars import calendar_figures
from runs.analysis.cash import peak_needs
from runs.analysis.frontier import SWEEP, mark_frontiers, sweep_table
from runs.analysis.sample import Sample
from runs.execution.job import Progress, open_job
from runs.scenario.loading import ScenarioSource, load_with
from runs.scenario.own.parts import OwnParts
from runs.scenario.points import Pass, described, is_rule, passes, variations
from runs.studies.band_search import with_widths
from runs.studies.interactive import prepared
from runs.studies.results import Results
from runs.studies.running import Plan, describe
from runs.studies.study import Study


@refusing_overflow()
def sweep(
    scenario: ScenarioSource,
    vary: Mapping[str, Sequence[Any]] | None = None,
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
    """Sweep into the folder `out`, by default results/NAME-sweep. See `run` for the rest.

    `vary` gives the values to try by dotted path, in place of the scenario's `sweep` table.
    """
    own = OwnParts(market, policies, instruments)
    base = Study(load_with(scenario, own, {"sweep": _listed(vary)} if vary else None), hedgers)
    name = f"{base.scenario.name}-sweep"
    options, trainer = prepared(name, out, workers, scheduler, overwrite, resume, progress)
    if (searched := with_widths(base)) is not base.scenario:
        base = Study(searched, hedgers, base.inputs)
    varied = variations(base.scenario)
    planned = passes(base.scenario)
    places = ["", *(f"passes/{index}" for index in range(1, len(planned)))]
    scenarios = {place: each.scenario() for place, each in zip(places, planned, strict=True)}

    def plan(place: str, each: Pass) -> Plan:
        with naming(f"with {described(each.shared)}") if each.shared else nullcontext():
            return Plan.of(Study(scenarios[place], hedgers, base.inputs, trainer=trainer))

    # Reserves are too large to keep for every pass, so later passes are checked and then let go.
    first = plan("", planned[0])
    for place, each in zip(places[1:], planned[1:], strict=True):
        plan(place, each)
    description = describe(base) | {
        "varied": varied,
        "passes": {place: each.resolved() for place, each in scenarios.items()},
    }
    with open_job(description, options) as job:
        rows: list[dict[str, Any]] = []
        for place, each in zip(places, planned, strict=True):
            ready = plan(place, each) if place else first
            rows += _rows(each, ready.study, ready.simulate(job, place))
        job.write(SWEEP, sweep_table(rows, varied))
    return Results(options.out)


def _listed(vary: Mapping[str, Any]) -> dict[str, Any]:
    """NumPy arrays and ranges as lists of plain numbers."""
    plain = {k: v.tolist() if hasattr(v, "tolist") else v for k, v in vary.items()}
    return {key: list(v) if isinstance(v, range) else v for key, v in plain.items()}


def _rows(each: Pass, study: Study, base: Sample) -> Iterator[dict[str, Any]]:
    """A row for each point, hedger and stress. Those that differ in their rule alone are rivals."""
    ruled = any(map(is_rule, each.points[0].values))
    theory = calendar_figures(study.simulation, base) if ruled else {}
    own = {hedger.name: hedger.name for hedger in study.own}
    for stress, sample in ((None, base), *base.stresses.items()):
        rivals = defaultdict(list)
        peaks = peak_needs(sample)
        for point in each.points:
            others = repr([value for key, value in point.values.items() if not is_rule(key)])
            for name, label in (point.labels | own).items():
                row = {"point": point.index, **point.values, "hedger": name, "stress": stress}
                row |= {"label": label, "place": sample.place, **sample.hedgers[label]}
                row |= peaks.get(label, {})
                rivals[others, name].append(row | ({} if stress else theory.get(label, {})))
        mark_frontiers(list(rivals.values()), sample)
        for rows in rivals.values():
            yield from rows
