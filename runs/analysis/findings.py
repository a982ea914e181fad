"""What the figures of a run or a sweep say, in plain sentences."""

import math
from typing import Any

from runs.analysis.comparison import least
from runs.analysis.money import money
from runs.analysis.risks import market_risk, single_findings
from runs.analysis.verdicts import Verdict, against, is_clear, told
from runs.analysis.wording import SHARED_MORTALITY, foreseen, percent, title

_CAUSES = {
    "insurance": "insurance experience",
    "strategy": "the gap between its hedge and the ideal one, which trades at every tick",
    "market": "market moves that even the ideal hedge could not follow",
    "trading_costs": "trading costs",
    "loading": "the safety margin in its price",
}


def findings(figures: dict[str, Any]) -> list[str]:
    """The best hedger, how sure that is, what is left of its risk, and what breaks it."""
    if figures["paths"] == 1:
        return single_findings(figures)
    measure = figures["risk_measure"]
    named = title(measure, figures["confidence"])
    if not figures["choices"]:
        return [f"The {named} does not exist here. To rank the hedgers, set another risk_measure."]
    choice = figures["choices"][0]
    verdict = Verdict.of(figures, choice)
    best = verdict.subject
    alone = f"“{best}” leaves an error whose {named} is {verdict.risk(best)}."
    first = figures["best"]
    sentences = (
        *(told(figures, choice) if len(verdict.rows) > 1 else [alone]),
        foreseen(first) if foreseen(first) in figures["notes"] else None,
        _cause(figures, best),
        market_risk(figures, best),
        _rival(figures, best),
        _prices(figures),
        _ruin(figures, best),
        _breaker(figures, best),
    )
    return [sentence for sentence in sentences if sentence]


def _cause(figures: dict[str, Any], best: str) -> str | None:
    sources = figures["attribution"][best]
    for source in reversed(least(sources, "share")):
        share = sources[source]["share"]
        amount = "Nearly all" if share >= 0.995 else percent(share)
        cause = _CAUSES[source]
        if source == "market" and SHARED_MORTALITY in figures["notes"]:
            cause = "moves of shared mortality, or of the market, that the hedge could not follow"
        return f"{amount} of the variance of “{best}” comes from {cause}."
    return None


def _rival(figures: dict[str, Any], best: str) -> str | None:
    """The SD leaves out the mean and the tail's shape, so these may favour another hedger."""
    hedgers = figures["hedgers"]
    measure = "expected_shortfall"
    rival = next(iter(least(hedgers, measure)), best)
    if figures["risk_measure"] != "sd" or rival == best:
        return None
    row = against(figures, best, rival, measure)
    if not is_clear(row):
        return None
    return (
        f"By {title(measure, figures['confidence'])}, which counts the mean error too, “{rival}” "
        f"comes first: {money(hedgers[rival][measure])} against {money(hedgers[best][measure])}."
    )


def _prices(figures: dict[str, Any]) -> str | None:
    prices = [each["price"] for each in figures["hedgers"].values()]
    if math.isclose(min(prices), max(prices), rel_tol=1e-3):
        return None
    return (
        f"The prices differ, from {money(min(prices))} to {money(max(prices))}, and each error "
        "is net of its hedger's own."
    )


def _ruin(figures: dict[str, Any], best: str) -> str | None:
    if figures["capital"] is None:
        return None
    ruined = figures["hedgers"][best]["ruin_probability"]
    share = f"{100 * ruined:.3g}%" if ruined else "none"
    capital = money(figures["capital"]) if figures["capital"] >= 1e6 else f"{figures['capital']:,g}"
    return f"With a capital of {capital}, “{best}” is ruined on {share} of the paths."


def stress_measure(figures: dict[str, Any]) -> str:
    """Many stresses shift the whole error, which an SD would not show."""
    if figures["paths"] == 1:
        return "mean"
    return "expected_shortfall" if figures["risk_measure"] == "sd" else str(figures["risk_measure"])


def stress_title(figures: dict[str, Any]) -> str:
    single = figures["paths"] == 1
    return "loss" if single else title(stress_measure(figures), figures["confidence"])


def _breaker(figures: dict[str, Any], best: str) -> str | None:
    measure = stress_measure(figures)
    named = title(measure, figures["confidence"])
    rows = [
        row
        for row in figures["stresses"]
        if row["measure"] == measure and row["difference"] is not None
    ]
    own = [row for row in rows if row["hedger"] == best]
    if not own:
        return None
    worst = max(own, key=lambda row: row["difference"])
    if worst["difference"] <= 0:
        return f"No stress raises the {named} of “{best}”."
    under = (row for row in rows if row["stress"] == worst["stress"])
    leader = min(under, key=lambda row: row["stressed"])
    overtaken = leader["stressed"] < worst["stressed"]
    return (
        f"The stress that hurts “{best}” most is “{worst['stress']}”, which takes its {named} "
        f"from {money(worst['base'])} to {money(worst['stressed'])}"
        + (f"; there “{leader['hedger']}” has {money(leader['stressed'])}." if overtaken else ".")
    )


def has_errors(figures: dict[str, Any]) -> bool:
    """Whether the hedgers' figures have standard errors."""
    return any(each["mean_se"] is not None for each in figures["hedgers"].values())


def remarks(figures: dict[str, Any]) -> list[str]:
    """What a reader needs beside the table of hedgers."""
    if figures["paths"] == 1:
        return list(figures["notes"])
    lines = ["± is one standard error."] if has_errors(figures) else []
    if figures["minimum_variance"] is not None:
        sd = money(math.sqrt(figures["minimum_variance"]))
        lines.append(
            "In theory, hedging with the index alone, all the time and at no cost, would leave an "
            f"SD of {sd}."
        )
    bound = foreseen(figures["best"]) if figures["best"] else None  # It is among the findings.
    return [*lines, *(note for note in figures["notes"] if note != bound)]
