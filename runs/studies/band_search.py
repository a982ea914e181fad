"""The search for a band's best width, where a sweep gives "band" or `{ band = "search" }`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from markets.core.errors import require, warn
from markets.core.quote import INDEX
from runs.analysis.statistics import risk_of
from runs.scenario.loading import Scenario
from runs.scenario.points import is_rule, passes, variations
from runs.studies.study import Study

SEARCH = "search"

_LADDER = 3.0 ** np.arange(-6, 1)
"""The first widths to try, as multiples of the largest position."""
_CLOSER = 3.0 ** (np.arange(-3, 4) / 4)
_SHOWN = (0.25, 0.5, 1.0, 2.0, 4.0)
"""The widths that the sweep then runs, as multiples of the best."""


def with_widths(study: Study) -> Scenario:
    """The scenario, with each band that is to be searched replaced by the best width and a few
    either side. All other keys have the scenario's own values during the search."""
    swept = {key: list(values) for key, values in variations(study.scenario).items()}
    searched = False
    for key, values in swept.items():
        for value in list(values) if is_rule(key) else ():
            if value in (SEARCH, "band") or (
                isinstance(value, dict) and value.get("band") == SEARCH
            ):
                rule = _rule(key, value)
                place = values.index(value)
                best = _best_width(study, key, rule)
                searched = True
                found = (rule(_rounded(best * multiple)) for multiple in _SHOWN)
                values[place : place + 1] = [each for each in found if each not in values]
    return study.scenario.changed({"sweep": swept}) if searched else study.scenario


def _rule(key: str, value: Any) -> Callable[[float], Any]:
    """What the key is set to for a width."""
    others = value if isinstance(value, dict) else {}
    return lambda width: width if key.endswith(".band") else others | {"band": width}


def _rounded(width: float) -> float:
    rounded = float(f"{width:.3g}")
    return int(rounded) if rounded.is_integer() else rounded


def _best_width(study: Study, key: str, rule: Callable[[float], Any]) -> float:
    """Two rounds on the run's first batch of paths, each with all its widths side by side."""

    def trial(widths: Sequence[float]) -> Study:
        swept = study.scenario.changed({"sweep": {key: [rule(width) for width in widths]}})
        return Study(passes(swept)[0].scenario().changed({"explain": False}), (), study.inputs)

    plain = trial([0.0]).simulation
    own = key.split(".")[1]
    recording = plain.run(0, range(20)).recording
    assert recording is not None
    names = ["position" if n == INDEX else f"position_{n}" for d in plain.desks for n in d.names]
    sizes = [
        max(float(np.abs(account[name]).max()) for name in names if name in account)
        if own in ("*", str(place))
        else 0.0
        for place, account in enumerate(recording.accounts)
    ]
    require(any(sizes), f"{key}: there is no band to search for, since the hedger holds nothing")
    hedger = int(np.flatnonzero(sizes)[0])
    require(
        any(plain.desks[hedger].costs) or plain.desks[hedger].hedger.costs.fixed,
        f"{key}: trading is free, so the best band is none. Give the hedger a cost",
    )
    best = sizes[hedger]
    tried = list[float]()
    for multiples in (_LADDER, _CLOSER):
        widths = [_rounded(best * multiple) for multiple in multiples]
        first = hedger * len(widths) if own == "*" else hedger
        outcomes = trial(widths).simulation.run(0).outcomes[first : first + len(widths)]
        best = widths[int(np.argmin([_risk(outcome["error"], study) for outcome in outcomes]))]
        tried += widths
    if best in (min(tried), max(tried)):
        warn(f"{key}: the best band, {best:g}, is at the edge of those that were searched")
    return best


def _risk(errors: Any, study: Study) -> float:
    """The SD does not count what trading costs, and would always pick the narrowest band. So the
    expected shortfall stands in for it."""
    measure = "expected_shortfall" if study.keys.risk_measure == "sd" else study.keys.risk_measure
    return risk_of(errors, measure, study.keys.confidence)
