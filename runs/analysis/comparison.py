"""Differences between hedgers, and between a stress and its base, paired on the same paths.

To first order each figure is the mean of a score over the paths. So the correlation of two scores
turns two standard errors into that of their difference. Windows that overlap are resampled instead.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any

import numpy as np

from markets.core.kernels import Array
from runs.analysis.choices import Judge
from runs.analysis.resampling import Resampled
from runs.analysis.sample import Sample
from runs.analysis.statistics import Covariance, Figures, student_reach
from runs.analysis.windows import Windows

_REACH = 1.959963984540054
"""The standard errors on either side of a 95% interval."""
_ROUNDING = 1e-9

_SCORES: dict[str, Callable[[Array, Any], Any]] = {
    "mean": lambda errors, figures: errors,
    "sd": lambda errors, figures: (errors - (figures["mean"] or 0.0)) ** 2,
    "mse": lambda errors, figures: errors**2,
    "value_at_risk": lambda errors, figures: errors > figures["value_at_risk"],
    "expected_shortfall": lambda errors, figures: np.maximum(errors - figures["value_at_risk"], 0),
}
_RUIN = "ruin_probability"


class Pairing:
    """The hedgers of samples that met the same paths, numbered through in order."""

    def __init__(self, *samples: Sample, measures: Sequence[str] | None = None) -> None:
        facts = samples[0].facts
        self.measures = measures or [*_SCORES, *([] if facts["capital"] is None else [_RUIN])]
        self._figures = [figures for sample in samples for figures in sample.hedgers.values()]
        self._correlation = np.empty(0)
        self._paths = facts["paths"]
        self._independent = facts["independent"]
        windows = [sample.windows for sample in samples if sample.windows]
        self._resampled: Callable[[str], Resampled | None] | None = (
            cache(reduce(Windows.beside, windows).resampled) if windows else None
        )
        if facts["independent"] and len(self._figures) > 1:
            scores = Covariance()
            for parts in zip(*(s.parts("error", "worst_shortfall") for s in samples), strict=True):
                scores.add(np.array([self._scores(m, parts, facts) for m in self.measures], float))
            self._correlation = scores.correlation

    def _scores(
        self, measure: str, parts: Sequence[dict[str, Array]], facts: dict[str, Any]
    ) -> list[Any]:
        if measure == _RUIN:
            return [row > facts["capital"] for part in parts for row in part["worst_shortfall"]]
        errors = (row for part in parts for row in part["error"])
        return list(itertools.starmap(_SCORES[measure], zip(errors, self._figures, strict=True)))

    def difference(self, measure: str, one: int, other: int) -> Figures:
        """One's figure less the other's, with its standard error and its 95% interval."""
        found: Figures = dict.fromkeys(("difference", "difference_se", "low", "high"))
        (a, a_se), (b, b_se) = (
            (self._figures[index][measure], self._figures[index][f"{measure}_se"])
            for index in (one, other)
        )
        if a is None or b is None:
            return found
        gap = found["difference"] = 0.0 if math.isclose(a, b, rel_tol=_ROUNDING) else a - b
        if a_se is None or b_se is None:
            return found
        if not self._independent:
            resampled = self._resampled and self._resampled(measure)
            return found | (resampled.difference(one, other) if resampled else {})
        apart = max(1 - float(self._correlation[self.measures.index(measure), one, other]), 0.0)
        error = math.sqrt((a_se - b_se) ** 2 + 2 * apart * a_se * b_se)
        error = error if gap or apart > _ROUNDING else 0.0
        return found | {
            "difference_se": error,
            "low": gap - _REACH * error,
            "high": gap + _REACH * error,
        }

    def judge(self, measure: str) -> Judge | None:
        """None without standard errors. A history's years depend on each other even where its
        windows do not overlap, so it is always resampled."""
        if any(each[f"{measure}_se"] is None for each in self._figures):
            return None
        return self._resampled(measure) if self._resampled else _ByPaths(self, measure, self._paths)


@dataclass(frozen=True)
class _ByPaths:
    """The judge of independent paths."""

    pairing: Pairing
    measure: str
    paths: int

    def trails(self, one: int, other: int, rivals: int) -> bool:
        found = self.pairing.difference(self.measure, one, other)
        reach = student_reach(self.paths - 1, rivals)
        return (found["difference"] or 0.0) > reach * (found["difference_se"] or 0.0)


def comparisons(sample: Sample, pairing: Pairing) -> list[dict[str, Any]]:
    """A row for each measure and each hedger against an earlier one."""
    names = sample.names
    return [
        {"hedger": names[one], "against": names[other], "measure": measure}
        | pairing.difference(measure, one, other)
        for other, one in itertools.combinations(range(len(names)), 2)
        for measure in pairing.measures
    ]


def stress_effects(base: Sample) -> list[dict[str, Any]]:
    """A row for each stress, hedger and measure."""
    rows: list[dict[str, Any]] = []
    for stress, stressed in base.stresses.items():
        pairing = Pairing(base, stressed)
        rows += [
            {
                "stress": stress,
                "hedger": name,
                "measure": measure,
                "base": base.hedgers[name][measure],
                "stressed": stressed.hedgers[name][measure],
            }
            | pairing.difference(measure, len(base.names) + index, index)
            for index, name in enumerate(base.names)
            for measure in pairing.measures
        ]
    return rows


def least(figures: dict[str, Figures], measure: str) -> list[str]:
    """The hedgers that have the measure, from the least risk to the most."""
    risks = {name: risk for name, each in figures.items() if (risk := each[measure]) is not None}
    return sorted(risks, key=risks.__getitem__)
