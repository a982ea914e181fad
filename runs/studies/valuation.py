"""`value`: a book's worth and risk, and each hedger's opening, without simulation."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import cache
from typing import Any

import numpy as np

from agents.basis import Valuation
from agents.desk import Desk
from agents.hedger import Hedger
from agents.information import Blind
from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import OUT_OF_RANGE, InputError, refusing_overflow, require, warn
from markets.core.garbage import set_aside
from markets.core.progress import stage
from markets.core.quote import INDEX, Quote
from markets.instruments.basket import Basket, Options, Style
from markets.instruments.own import Derivative
from markets.models.stochastic_mortality import MortalDynamics
from markets.sources.own import MarketModel
from policies.book import Book
from policies.liability import VarianceSpec
from policies.life.own_product import Product
from policies.life.payoff import Payoff
from policies.measures.appraisal import FairTerms, fair_terms, worth
from policies.measures.risk import book_risk
from policies.measures.surrender import worst_surrender_value
from policies.measures.systematic_mortality import mortality_risk
from runs.analysis.wording import model_prices
from runs.scenario.loading import ScenarioSource, load_with
from runs.scenario.own.parts import OwnParts
from runs.studies.accuracy import Figures, accuracy_today, sampled
from runs.studies.by_policy import book_greeks
from runs.studies.coinciding import coincidences
from runs.studies.study import Study
from simulator.simulation import Simulation

_FIGURES = (
    "value",
    "hedge",
    "greeks",
    "intrinsic_risk",
    "insurance_risk",
    "mortality_risk",
    "financial_risk",
    "unhedged_variance",
    *asdict(FairTerms()),
    "worst_surrender_value",
)


@refusing_overflow()
def value(
    scenario: ScenarioSource,
    *,
    hedgers: Sequence[Hedger] = (),
    market: MarketModel | None = None,
    policies: Sequence[Payoff | Product] = (),
    instruments: Mapping[str, Derivative] | None = None,
) -> dict[str, Any]:
    """The fields of `hedgesim value --json`. A figure that the model cannot give is None."""
    return valued(Study(load_with(scenario, OwnParts(market, policies, instruments)), hedgers))


def valued(study: Study) -> dict[str, Any]:
    market = study.market
    # Only tick 0 is run, so the dates stay as they are.
    clock = market.clock(study.keys.ticks_per_year)
    desks = study.desks(study.book, clock)
    figures: dict[str, Any] = dict.fromkeys(_FIGURES)
    if market.dynamics is None:
        require(
            desks,
            "this market has no model to value by: add a hedger with a basis, its own "
            "assumptions, such as basis = { volatility = 0.2 }",
        )
    else:
        try:
            with set_aside():
                figures |= _book_figures(study, market.dynamics, clock)
        except InputError as error:
            if not desks:
                raise
            warn(f"the book has no value under the market's own model: {error}")
    figures["hedgers"] = _openings(study, desks, clock) if desks else {}
    if market.dynamics is None:
        basis = desks[0].valuation
        figures |= accuracy_today(basis.book, basis.dynamics, basis.today)
    _require_finite(figures)
    notes = coincidences(study, desks) + notes_on(study)
    if figures["value"] is not None and study.book.has_several_amounts:
        notes.append(
            "The variances and the worst surrenders need a grid, which a policy with several bases "
            "or with crediting does not have. A run measures the variances."
        )
    return figures | {"notes": notes}


def notes_on(study: Study) -> list[str]:
    """What qualifies any of today's figures."""
    return model_prices(study.keys.market.resolved()) if study.keys.market else []


def _book_figures(study: Study, dynamics: Dynamics, clock: Clock) -> dict[str, Any]:
    book = study.book
    today = study.market.today(clock)
    with stage("Valuing"):
        greeks = book_greeks(Valuation(book, dynamics, clock, today))
        now = worth(book, dynamics, today)
    with stage("Finding the fair premiums"):
        fair = fair_terms(book, dynamics, today, now.value)

    def unshared(some: Book) -> Figures:
        """What is not linear in a policy's payments. A sample corrects the book's own value."""
        try:
            risks = _risks(some, dynamics)
        except InputError as error:
            warn(f"the book's risk cannot be given: {error}")
            risks = {}
        worst = worst_surrender_value(some, dynamics, today)
        if worst is not None and some is not book:
            worst += now.value - worth(some, dynamics, today).value
        return risks | {"worst_surrender_value": worst}

    report = accuracy_today(book, dynamics, today)
    if dynamics.is_read_daily:
        warn("the variances and worst_surrender_value need a grid, which this model does not have")
    if dynamics.is_read_daily or book.has_several_amounts:
        return asdict(now) | {"greeks": greeks} | asdict(fair) | report
    with stage("Measuring the risk"):
        others, errors = sampled(book, dynamics, today, unshared)
    if errors:
        report["sharing"] = report.get("sharing", {}) | errors
    return asdict(now) | {"greeks": greeks} | others | asdict(fair) | report


def _risks(book: Book, dynamics: Dynamics) -> dict[str, float | None]:
    shared: float | None = 0.0
    if isinstance(dynamics, MortalDynamics):
        common = book.fund_dynamics(dynamics)
        shared = mortality_risk(book, common) if isinstance(common, MortalDynamics) else None
        dynamics = replace(dynamics, counted=False)
    risk = book_risk(book, dynamics, VarianceSpec(unhedged=True))
    return {
        "intrinsic_risk": None
        if risk.intrinsic is None or shared is None
        else risk.intrinsic + shared,
        "insurance_risk": risk.insurance,
        "mortality_risk": shared,
        "financial_risk": risk.financial,
        "unhedged_variance": risk.unhedged,
    }


def _openings(study: Study, desks: tuple[Desk, ...], clock: Clock) -> dict[str, Any]:
    # Foresight would need the whole term played, and its opening position is random anyway.
    present = tuple(
        replace(d, information=Blind()) if d.information.anticipates else d for d in desks
    )
    loop = Simulation(study.market, study.book, present, clock, 1, study.keys.seed).loop(0)
    loop.run(last=0)
    greeks = cache(book_greeks)
    openings = {}
    for desk, account in zip(desks, loop.ledger.accounts, strict=True):
        known = not desk.information.anticipates
        held = dict(zip(desk.names, account.positions[:, 0].tolist(), strict=True))
        openings[desk.hedger.name] = {
            "price": float(account.price[0]),
            "hedge": float(account.index_units[0]) if known else None,
            "positions": held if known else None,
            # Without a model of the market's own, only the hedgers' bases give Greeks.
            **({} if study.market.dynamics else {"greeks": greeks(desk.valuation)}),
            **desk.criterion.figures(),
        }
        if known and isinstance(basket := account.marks[0].contract, Basket):
            openings[desk.hedger.name]["options"] = _series(basket.options, loop.ledger.quote)
    return openings


def _series(options: Options, today: Quote) -> list[dict[str, Any]]:
    """A row for each series of options that is bought at the start."""
    names = [INDEX, *today.indices]
    return [
        {
            "index": names[options.index[row]],
            "type": Style(options.style[row]).name.lower(),
            "term": float(options.expiry[row]),
            "strike": float(options.strikes[row, 0]),
            "units": float(options.units[row, 0]),
        }
        for row in range(options.expiry.size)
    ]


def _require_finite(figures: dict[str, Any]) -> None:
    for name, figure in figures.items():
        if isinstance(figure, dict):
            _require_finite(figure)
        elif isinstance(figure, float):
            require(np.isfinite(figure), f"{name} is not a finite number: {OUT_OF_RANGE}")
