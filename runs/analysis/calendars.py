"""The extra risk of trading on fixed dates: Møller's (1998, §6) figure beside the simulation's."""

from dataclasses import replace
from functools import cache

from agents.basis import Basis
from agents.criteria.basic import Delta, RiskMinimizing
from agents.desk import Desk
from agents.information import Live
from agents.rebalancing import Calendar
from markets.core.quote import INDEX
from policies.liability import VarianceSpec
from policies.measures.calendar import calendar_risk
from policies.measures.risk import book_risk
from runs.analysis.sample import Sample
from runs.analysis.statistics import Figures, Moments
from simulator.simulation import Simulation

_MOST_POINTS = 200
"""In a larger book a figure from theory would take longer than the run."""


def has_theory(simulation: Simulation) -> bool:
    """Whether a variance from theory can stand beside the run's. It is that of the whole term, with
    lives that are drawn at random and no later policies."""
    book = simulation.book
    clock = simulation.clock
    return (
        len(book.policies) <= _MOST_POINTS
        and book.at_first is book
        and clock.ticks >= clock.tick_at(book.term)
        and all(getattr(form, "course", "random") == "random" for form in book.columns.forms)
    )


def _dates_per_year(desk: Desk) -> int | None:
    """None unless the hedger is the one that the theory is about."""
    hedger = desk.hedger
    complete = desk.valuation.dynamics.has_formulas
    minimizes = hedger.criterion == RiskMinimizing() or (complete and hedger.criterion == Delta())
    informed = hedger.basis == Basis() and desk.information == Live()
    plain = desk.names == (INDEX,) and not hedger.limits and desk.is_ideal
    if minimizes and informed and plain and isinstance(hedger.rebalance, Calendar):
        return hedger.rebalance.per_year
    return None


def calendar_figures(simulation: Simulation, sample: Sample) -> dict[str, Figures]:
    """By hedger, where the theory applies. It is under the minimal martingale measure.

    The simulation's figure is the variance from the strategy and the market, less what the market
    would leave to one who traded all the time.
    """
    book = simulation.book
    dynamics = simulation.market.dynamics
    if dynamics is None or dynamics.has_random_rates or not has_theory(simulation):
        return {}

    @cache
    def extra(per_year: int) -> float | None:
        # The grid's error is the same for every calendar, so it is a small share of a sparse one's.
        fineness = book.fineness / (2 if per_year <= 12 else 1)
        return calendar_risk(replace(book, fineness=fineness), dynamics, per_year)

    theory = {
        index: risk
        for index, desk in enumerate(simulation.desks)
        if (per_year := _dates_per_year(desk)) and (risk := extra(per_year)) is not None
    }
    if not theory:
        return {}
    floor = (
        0.0 if dynamics.has_formulas else book_risk(book, dynamics, VarianceSpec()).financial or 0.0
    )
    moments = {index: Moments() for index in theory}
    for part in sample.parts("strategy", "market"):
        for index, tally in moments.items():
            tally.add(part["strategy"][index] + part["market"][index])
    found: dict[str, Figures] = {}
    for index, tally in moments.items():
        figures = sample.known(tally.figures())
        variance = figures["variance"]
        found[sample.names[index]] = {
            "calendar_theory": theory[index],
            "calendar_simulated": None if variance is None else variance - floor,
            "calendar_simulated_se": figures["variance_se"],
        }
    return found
