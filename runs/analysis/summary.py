"""The summary of a simulation and its stresses."""

from typing import Any

from policies.book import LARGE
from runs.analysis.breakage import Breakage
from runs.analysis.capital import tail_expectations
from runs.analysis.cash import CashNeeds
from runs.analysis.comparison import comparisons, least, stress_effects
from runs.analysis.effectiveness import Effectiveness
from runs.analysis.explained import explained_profit, instrument_gains, market_parts
from runs.analysis.roll_forward import whole_roll_forward
from runs.analysis.sample import Sample
from runs.analysis.steps import courses
from runs.analysis.training import TRAINING, training_notes
from runs.analysis.wording import SHARED_MORTALITY, accuracy_notes, foreseen, model_prices


def summarize(sample: Sample) -> dict[str, Any]:
    facts = sample.facts
    scenario = sample.stored.manifest["scenario"]
    mortal = "stochastic_mortality" in scenario
    prices = model_prices(scenario.get("market", {}))
    settings = ("paths", "independent", "confidence", "risk_measure", "capital")
    profit = explained_profit(sample)
    tallies: dict[str, Effectiveness | CashNeeds | Breakage] = {
        "effectiveness": Effectiveness(sample),
        "cash": CashNeeds(sample),
        "breakage": Breakage(sample),
    }
    for steps in courses(sample) if facts["recorded"] else ():
        for tally in tallies.values():
            tally.add(steps)
    return {
        **{key: facts[key] for key in settings},
        "best": next(iter(least(sample.hedgers, facts["risk_measure"])), None),
        "hedgers": sample.hedgers,
        "attribution": sample.attribution,
        "book": facts.get("book"),
        "recorded": facts["recorded"],
        "index_only": facts.get("index_only", False),
        "error_factor": facts.get("error_factor"),
        "market_parts": market_parts(sample),
        "instrument_gains": instrument_gains(sample),
        **{name: tally.figures() for name, tally in tallies.items()},
        "profit": profit,
        "roll_forward": whole_roll_forward(sample),
        "cte": tail_expectations(sample),
        "comparisons": comparisons(sample),
        "stresses": stress_effects(sample),
        **({TRAINING: facts[TRAINING]} if TRAINING in facts else {}),
        **{key: facts[key] for key in ("sharing", "sampling") if key in facts},
        "notes": _notes(facts, bool(profit)) + [SHARED_MORTALITY] * mortal + prices,
    }


def _notes(facts: dict[str, Any], explained: bool) -> list[str]:
    """What qualifies the figures, and why some are missing."""
    notes = [foreseen(name) for name in facts["foresight"]]
    notes += facts.get("coincidences", [])
    notes += training_notes(facts.get(TRAINING, {}))
    notes += accuracy_notes(facts)
    if facts.get("book", {}).get("model_points", 0) >= LARGE and not explained:
        notes.append("On several paths, so large a book is explained only with explain = true.")
    if not facts["independent"]:
        notes.append(
            "The windows overlap, so they are not independent and no standard error or "
            "interval is given."
        )
    lost = (
        (1, "mean, SD, variance or expected shortfall"),
        (2, "SD, variance or mean square, and its mean and expected shortfall no standard error"),
        (3, "skewness, and its SD, variance and mean square no standard error"),
        (4, "standard error for its SD, variance, mean square or skewness"),
        (6, "standard error for its skewness"),
    )
    order = facts["moments"]
    if what := next((what for needed, what in lost if order and order <= needed), None):
        notes.append(
            f"The payments' moments of order {order:g} and above are infinite, so the error has "
            f"no {what}."
        )
    return notes
