"""What the figures of a run or a sweep say, in plain sentences."""

import math
from typing import Any

from runs.analysis.comparison import least
from runs.analysis.money import Money, money
from runs.analysis.risks import market_risk, single_findings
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
    ranked = least(figures["hedgers"], measure)
    if not ranked:
        return [f"The {named} does not exist here. To rank the hedgers, set another risk_measure."]
    best = ranked[0]
    sentences = (
        _leader(figures, ranked, named),
        *(lead(second, against(figures, second, best, measure)) for second in ranked[1:2]),
        foreseen(best) if foreseen(best) in figures["notes"] else None,
        _cause(figures, best),
        market_risk(figures, best),
        _rival(figures, best),
        _prices(figures),
        _ruin(figures, best),
        _breaker(figures, best),
    )
    return [sentence for sentence in sentences if sentence]


def against(figures: dict[str, Any], name: str, other: str, measure: str) -> dict[str, Any]:
    """The comparison of one hedger less another, whichever way round it is listed."""
    row: dict[str, Any] = next(
        row
        for row in figures["comparisons"]
        if row["measure"] == measure and {row["hedger"], row["against"]} == {name, other}
    )
    if row["hedger"] == name:
        return row
    opposites = {"difference": "difference", "low": "high", "high": "low"}
    return row | {key: row[old] and -row[old] for key, old in opposites.items()}


def is_clear(row: dict[str, Any]) -> bool:
    """Whether a difference's interval leaves out zero."""
    return row["low"] is not None and not row["low"] <= 0 <= row["high"]


def interval(row: dict[str, Any], unit: float = 1.0) -> str:
    if row["low"] is None:
        return ""
    return " to ".join(money(row[end] / unit, 3) for end in ("low", "high"))


def _leader(figures: dict[str, Any], ranked: list[str], named: str) -> str:
    first, last = (figures["hedgers"][ranked[at]][figures["risk_measure"]] for at in (0, -1))
    said = money if figures["risk_measure"] == "mse" else Money.of(figures).said
    if len(ranked) == 1:
        return f"“{ranked[0]}” leaves an error whose {named} is {said(first)}."
    return (
        f"“{ranked[0]}” leaves the least risk: its {named} is {said(first)}, "
        f"against {said(last)} for “{ranked[-1]}”."
    )


def lead(second: str, gap: dict[str, Any]) -> str:
    """How far the best is ahead of the second, given the second's difference from it."""
    if not gap["difference"]:
        return f"“{second}” does exactly as well."
    ahead = f"It leads “{second}” by {money(gap['difference'], 3)}"
    if gap["low"] is None:
        return f"{ahead}, but these paths cannot say whether that is chance."
    verdict = "more than chance" if is_clear(gap) else "too little to tell them apart"
    return f"{ahead}, which is {verdict} (95% interval {interval(gap)})."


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
    if not row["difference"] or (figures["independent"] and not is_clear(row)):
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


def remarks(figures: dict[str, Any]) -> list[str]:
    """What a reader needs beside the table of hedgers."""
    if figures["paths"] == 1:
        return list(figures["notes"])
    lines = ["± is one standard error."] if figures["independent"] else []
    if figures["minimum_variance"] is not None:
        sd = money(math.sqrt(figures["minimum_variance"]))
        lines.append(
            "In theory, hedging with the index alone, all the time and at no cost, would leave an "
            f"SD of {sd}."
        )
    told = foreseen(figures["best"]) if figures["best"] else None  # It is among the findings.
    return [*lines, *(note for note in figures["notes"] if note != told)]
