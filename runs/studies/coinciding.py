"""Says where risk-minimizing is the same as a delta hedge, and which key would part them."""

from collections.abc import Sequence

import numpy as np

from agents.criteria.basic import Greeks, RiskMinimizing
from agents.desk import Desk
from agents.past_moves import factors_of
from markets.core.quote import INDEX
from markets.core.risks import Risk, greek
from markets.core.sensitivities import greek_name
from runs.studies.study import Study


def coincidences(study: Study, desks: Sequence[Desk]) -> list[str]:
    """A note for each risk-minimizing hedger whose basis makes it hold another hedger's delta."""
    notes = []
    for desk in desks:
        twins = [other for other in desks if _may_coincide(study, desk, other)]
        if not twins or not _holds_delta(study, desk):
            continue
        traded = _traded(study, desk)
        if twins := [other for other in twins if _traded(study, other) == traded]:
            names = " and ".join(f"“{other.hedger.name}”" for other in twins)
            informed = any(_differ_by_events(study, desk, other) for other in twins)
            apart = ", apart from what each knows of insurance events" if informed else ""
            notes.append(
                f"“{desk.hedger.name}” coincides with {names}{apart}: its basis has no risk that "
                f"makes the hedge of least variance differ from the delta. {_remedy(study, desk)}"
            )
    return notes


def _may_coincide(study: Study, desk: Desk, other: Desk) -> bool:
    """In a model, what they know of insurance events is the very difference that is studied."""
    return (
        isinstance(desk.criterion, RiskMinimizing)
        and isinstance(other.criterion, Greeks)
        and tuple(other.criterion.match) == ("delta",)
        and desk.valuation is other.valuation
        and desk.hedger.rebalance == other.hedger.rebalance
        and desk.hedger.limits == other.hedger.limits
        and desk.hedger.delay == other.hedger.delay
        and desk.opening == other.opening
        and not (study.market.dynamics and _differ_by_events(study, desk, other))
    )


def _differ_by_events(study: Study, desk: Desk, other: Desk) -> bool:
    options = all(getattr(keys, "type", None) == "option" for keys in study.keys.policies)
    certain = options or study.keys.experience == "expected"
    return desk.information != other.information and not certain


def _traded(study: Study, desk: Desk) -> set[int]:
    """The places, among its model's risks, of those that move any of its instruments."""
    valuation = desk.valuation
    risks = valuation.dynamics.risks(valuation.today)
    places = set[int]()
    for instrument in desk.traded:
        mark = instrument.listing(study.market, valuation.clock)(valuation.today)
        exposures = mark.sensitivities(valuation.dynamics).exposures(risks)
        places |= {place for place, exposure in enumerate(exposures) if np.any(exposure)}
    return places


def _holds_delta(study: Study, desk: Desk) -> bool:
    """Whether its instruments move with indices alone, and none of the book's other risks does."""
    valuation = desk.valuation
    deltas = {name: greek_name("delta", name) for name in (INDEX, *valuation.today.indices)}
    mixes = {form.allocation for form in valuation.book.columns.forms}
    held = {name for mix in mixes for name, _ in mix or [(INDEX, 1.0)]}
    unheld = {greek(delta) for name, delta in deltas.items() if name not in held}
    risks = valuation.dynamics.risks(valuation.today)
    places = _traded(study, desk)
    traded = [risks[place] for place in places]
    others = [
        r for place, r in enumerate(risks) if place not in places and r.exposure not in unheld
    ]
    if estimate := desk.covariance:
        hedged = unheld | {risk.exposure for risk in traded}
        return not estimate.smiled and all(greek(name) in hedged for name in estimate.past.greeks)
    linear = {risk.exposure for risk in traded} <= set(map(greek, deltas.values()))
    return linear and not _sources(traded) & _sources(others)


def _sources(risks: Sequence[Risk]) -> set[str]:
    return {source for risk in risks for source, loading in risk.loadings.items() if loading}


def _remedy(study: Study, desk: Desk) -> str:
    basis = desk.hedger.basis
    market = study.keys.market
    if basis.heston and not desk.covariance:
        return "They differ where basis.correlation is not zero."
    if basis.model or market is None or market.model not in ("history", "bootstrap"):
        own = market and study.market.dynamics and basis.volatility is None and not basis.model
        return (
            f"They differ where {'market' if own else 'basis'}.model has jumps, or a volatility or "
            "rates that move with the index."
        )
    risks = "market.curves or a further index"
    if market.model == "history":
        risks = f'basis.volatility = "implied" on a history of that, {risks}'
    if desk.covariance:
        return f"basis.covariance needs another risk to allow for: {risks}."
    factors = factors_of(study.market, desk.valuation.dynamics, basis.volatility == "implied")
    return (
        'Set basis.covariance = "trailing" to allow for how volatility, rates and other indices '
        "have moved with the index." + ("" if len(factors) > 1 else f" It needs {risks}.")
    )
