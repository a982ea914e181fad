"""The hedge that was really held beside each model's hedge, on the recorded paths.

Amounts are profits in the money of the day, net of trading costs.
"""

import numpy as np

from runs.analysis.sample import Sample
from runs.analysis.statistics import Covariance, Figures
from runs.analysis.steps import ProfitSteps

_FEWEST = 3
"""A line through fewer points tells nothing."""


class Breakage:
    """It is given the ledger part by part."""

    def __init__(self, sample: Sample) -> None:
        self._names = sample.names
        self._actual: list[str] = sample.facts.get("actual", [])
        self._monthly = Covariance()
        self._daily = Covariance()
        self._totals = np.zeros(len(sample.names))
        self._paths = 0

    def add(self, steps: ProfitSteps) -> None:
        if not self._actual:
            return
        self._monthly.add(np.add.reduceat(steps.hedge, steps.month_starts, axis=1))
        if steps.moving.any():
            self._daily.add(steps.hedge[:, steps.moving])
        self._totals += steps.hedge.sum(axis=1)
        self._paths += steps.starts.size

    def figures(self) -> dict[str, dict[str, Figures]]:
        """By the hedger who follows a file, and then by each other one whose hedge did anything."""
        places = {name: place for place, name in enumerate(self._names)}
        models = {
            name: place
            for name, place in places.items()
            if name not in self._actual and self._paths and self._totals[place]
        }
        return {
            actual: {name: self._pair(places[actual], place) for name, place in models.items()}
            for actual in self._actual
            if models
        }

    def _pair(self, actual: int, model: int) -> Figures:
        made = float(self._totals[actual]) / self._paths
        modelled = float(self._totals[model]) / self._paths
        daily = _regression(self._daily, actual, model)
        return {
            "actual": made,
            "model": modelled,
            "breakage": made - modelled,
            "ratio": made / modelled + 0.0,
            "months": self._monthly.count,
            **_regression(self._monthly, actual, model),
            **{f"daily_{name}": figure for name, figure in daily.items()},
        }


def _regression(profits: Covariance, actual: int, model: int) -> Figures:
    """Of the actual profit on the model's, with the SD of their difference."""
    if profits.count < _FEWEST:
        return dict.fromkeys(("sd", "slope", "r_squared"))
    own = float(profits.matrix[actual, actual])
    other = float(profits.matrix[model, model])
    shared = float(profits.matrix[actual, model])
    return {
        "sd": max(own - 2 * shared + other, 0.0) ** 0.5,
        "slope": shared / other + 0.0 if other else None,
        "r_squared": shared**2 / (own * other) if own and other else None,
    }
