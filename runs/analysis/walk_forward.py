"""A sweep's rule as it could have been chosen at the time, beside the one chosen in hindsight.

Each year takes the rule of least risk over the windows that had ended before it began.
"""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from markets.core.kernels import Array
from runs.analysis.choices import Row
from runs.analysis.money import money
from runs.analysis.sample import Sample
from runs.analysis.statistics import risk_of
from runs.analysis.verdicts import interval, is_clear
from runs.analysis.wording import counted

_TERMS_TO_LEARN = 3
"""The separate terms that must have ended before the first choice."""
_FEWEST_JUDGED = 3


def walk_forward(sample: Sample, labels: Sequence[str]) -> Row | None:
    """For the rival rules with these labels. None without a history that is long enough."""
    if (windows := sample.windows) is None:
        return None
    measure = sample.facts["risk_measure"]
    errors = windows.errors[[sample.names.index(label) for label in labels]]

    def risk(own: Array) -> float:
        return risk_of(own, measure, windows.confidence)

    def least(among: Any) -> int:
        return int(np.argmin([risk(own[among]) for own in errors]))

    years = windows.starts.astype("datetime64[Y]")
    picks = np.full(years.size, -1)
    chosen = []
    for year in np.unique(years):
        ended = windows.ends <= year
        if ended.any() and windows.only(ended, errors).terms >= _TERMS_TO_LEARN:
            picks[years == year] = pick = least(ended)
            chosen.append({"year": year.item().year, "label": labels[pick]})
    judged = np.flatnonzero(picks >= 0)
    if judged.size < _FEWEST_JUDGED:
        return None
    hindsight = least(judged)
    pair = windows.only(
        judged, np.array([errors[picks[judged], judged], errors[hindsight, judged]])
    )
    walked, fixed = map(risk, pair.errors)
    resampled = pair.resampled(measure)
    return {
        "windows": judged.size,
        "separate_terms": pair.terms,
        "risk": walked,
        "hindsight": labels[hindsight],
        "hindsight_risk": fixed,
        "difference": walked - fixed,
        **dict.fromkeys(("difference_se", "low", "high")),
        **(resampled.difference(0, 1) if resampled else {}),
        "years": chosen,
    }


def walk_rows(walks: Sequence[Row]) -> list[Row]:
    """The walks as one table, with a row for each year of each."""
    return [
        {"point": walk["point"], "hedger": walk["hedger"], **year}
        | {key: figure for key, figure in walk.items() if key != "years"}
        for walk in walks
        for year in walk["years"]
    ]


def walk_spans(walk: Row) -> list[tuple[str, str]]:
    """The years in which each rule was in force, with its label."""
    spans = []
    for label, own in groupby(walk["years"], key=lambda year: year["label"]):
        years = [each["year"] for each in own]
        spans.append((" to ".join(map(str, sorted({years[0], years[-1]}))), label))
    return spans


def walk_told(walk: Row, named: str) -> str:
    """`named` is the title of the risk measure."""
    opening = f"Chosen each year from {walk['years'][0]['year']} on past windows alone, the rule"
    spans = walk_spans(walk)
    if [label for _, label in spans] == [walk["hindsight"]]:
        return f"{opening} was always “{walk['hindsight']}”, which hindsight picks too."
    changes = {1: f"was always “{spans[0][1]}”", 2: "changed once"}
    course = changes.get(len(spans), f"changed {len(spans) - 1} times")
    if interval(walk):
        verdict = "more than chance" if is_clear(walk) else "within chance"
        sure = f"The gap is {verdict} (95% interval {interval(walk)})."
    elif walk["difference_se"] is not None:
        sure = "The two differ in too few years to say whether the gap is chance."
    else:
        terms = counted(walk["separate_terms"], "separate term")
        sure = f"Those years hold only {terms}, too few to say whether the gap is chance."
    return (
        f"{opening} {course}. Its {named} was {money(walk['risk'])}, against "
        f"{money(walk['hindsight_risk'])} for “{walk['hindsight']}”, which hindsight picks for the "
        f"same windows. {sure}"
    )
