"""The summary of a simulation and its stresses."""

from typing import Any

from policies.book import LARGE
from runs.analysis.breakage import Breakage
from runs.analysis.capital import tail_expectations
from runs.analysis.cash import CashNeeds
from runs.analysis.choices import choices
from runs.analysis.comparison import Pairing, comparisons, least, stress_effects
from runs.analysis.effectiveness import MONTHS_NEEDED, STEADINESS, Effectiveness
from runs.analysis.explained import explained_profit, instrument_gains, market_parts
from runs.analysis.roll_forward import whole_roll_forward
from runs.analysis.sample import Sample
from runs.analysis.statistics import Figures
from runs.analysis.steps import courses
from runs.analysis.training import TRAINING, training_notes
from runs.analysis.windows import terms_needed
from runs.analysis.wording import SHARED_MORTALITY, accuracy_notes, counted, foreseen, model_prices


def summarize(sample: Sample) -> dict[str, Any]:
    facts = sample.facts
    scenario = sample.stored.manifest["scenario"]
    mortal = "stochastic_mortality" in scenario
    prices = model_prices(scenario.get("market", {}))
    settings = ("paths", "independent", "confidence", "risk_measure", "capital")
    profit = explained_profit(sample)
    effectiveness = Effectiveness(sample)
    tallies: dict[str, Effectiveness | CashNeeds | Breakage] = {
        "effectiveness": effectiveness,
        "cash": CashNeeds(sample),
        "breakage": Breakage(sample),
    }
    for steps in courses(sample) if facts["recorded"] else ():
        for tally in tallies.values():
            tally.add(steps)
    tallied = {name: tally.figures() for name, tally in tallies.items()}
    steady: Any = tallied["effectiveness"]
    pairing = Pairing(sample)
    return {
        **{key: facts[key] for key in settings},
        "best": next(iter(least(sample.hedgers, facts["risk_measure"])), None),
        "choices": _choices(sample, pairing, effectiveness, steady),
        "separate_terms": sample.windows and sample.windows.terms,
        "hedgers": sample.hedgers,
        "attribution": sample.attribution,
        "book": facts.get("book"),
        "recorded": facts["recorded"],
        "index_only": facts.get("index_only", False),
        "error_factor": facts.get("error_factor"),
        "market_parts": market_parts(sample),
        "instrument_gains": instrument_gains(sample),
        **tallied,
        "profit": profit,
        "roll_forward": whole_roll_forward(sample),
        "cte": tail_expectations(sample),
        "comparisons": comparisons(sample, pairing) + effectiveness.comparisons(steady),
        "stresses": stress_effects(sample),
        **({TRAINING: facts[TRAINING]} if TRAINING in facts else {}),
        **{key: facts[key] for key in ("sharing", "sampling") if key in facts},
        "notes": _notes(facts, bool(profit))
        + _doubts(sample, steady)
        + [SHARED_MORTALITY] * mortal
        + prices,
    }


def _choices(
    sample: Sample, pairing: Pairing, effectiveness: Effectiveness, steady: dict[str, Figures]
) -> list[dict[str, Any]]:
    """A single path's outcome is largely luck, so there the steadiness of the profit decides."""
    if sample.facts["paths"] > 1:
        measure = sample.facts["risk_measure"]
        figures = sample.hedgers
        judge = pairing.judge(measure)
    else:
        varies = all(each[STEADINESS] for each in steady.values())
        measure = STEADINESS if varies else "worst_drawdown"
        figures = steady
        judge = effectiveness.resampled.get(measure)
    risks = {name: figures[name][measure] or 0.0 for name in least(figures, measure)}
    return choices(sample, measure, risks, judge)


def _doubts(sample: Sample, steady: dict[str, Figures]) -> list[str]:
    """Where the standard errors on a history come from, or why there are none."""
    facts = sample.facts
    if facts["paths"] == 1:
        months = max((each["months"] or 0 for each in steady.values()), default=MONTHS_NEEDED)
        few = f"Intervals need {MONTHS_NEEDED} months, and the run has {months}."
        return [few] * (months < MONTHS_NEEDED)
    if facts["independent"] or not (windows := sample.windows):
        return []
    held = f"The windows overlap, and the history holds {counted(windows.terms, 'separate term')}."
    if not windows.blocks:
        needed = terms_needed("sd", windows.confidence)
        return [f"{held} Standard errors and intervals need {needed}."]
    tails = terms_needed("value_at_risk", windows.confidence)
    return [
        f"{held} Standard errors and intervals come from resampling blocks of "
        f"{windows.blocks.length} windows."
        + f" Those of the tail would need {tails} terms."
        * (windows.terms < tails)
    ]


def _notes(facts: dict[str, Any], explained: bool) -> list[str]:
    """What qualifies the figures, and why some are missing."""
    notes = [foreseen(name) for name in facts["foresight"]]
    notes += facts.get("coincidences", [])
    notes += training_notes(facts.get(TRAINING, {}))
    notes += accuracy_notes(facts)
    is_large = facts.get("book", {}).get("model_points", 0) >= LARGE
    if is_large and not explained and facts["paths"] > 1:
        notes.append("On several paths, so large a book is explained only with explain = true.")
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
