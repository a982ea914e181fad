"""The windows of a backtest as series in calendar time, and how much evidence they hold."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from markets.core.kernels import Array
from runs.analysis.resampling import (
    FEWEST_BLOCKS,
    Blocks,
    Resampled,
    grown,
    log_spread,
    mean_of,
    spread_of,
)
from runs.analysis.statistics import Tail

_TERMS_A_BLOCK = 2
_IN_THE_TAIL = 2
"""The separate terms that a tail must be expected to hold."""
_FOR_MEAN_SQUARE = 40
"""The few worst windows make most of a mean square."""
_TAILS = ("value_at_risk", "expected_shortfall", "ruin_probability")
MEASURES = ("mean", "sd", "variance", "mse", "skewness", *_TAILS)


def terms_needed(measure: str, confidence: float) -> int:
    """The fewest separate terms on which a figure's 95% intervals cover often enough."""
    if measure == "mse":
        return _FOR_MEAN_SQUARE
    least = FEWEST_BLOCKS * _TERMS_A_BLOCK + 1
    for_tail = math.ceil(_IN_THE_TAIL / (1 - confidence) - 1e-9)
    return max(least, for_tail) if measure in _TAILS else least


@dataclass(frozen=True, eq=False)
class Windows:
    """Windows of so many `years` each, which start on evenly spaced dates.

    errors: shape (hedgers, windows).
    ruined: likewise, 1 where the capital ran out. It is None without a capital.
    """

    starts: NDArray[np.datetime64]
    years: float
    confidence: float
    errors: Array
    ruined: Array | None = None

    @property
    def ends(self) -> NDArray[np.datetime64]:
        return self.starts + np.timedelta64(math.ceil(365.25 * self.years), "D")

    @property
    def terms(self) -> int:
        """The number of windows that would fit one after the other."""
        span = (self.starts[-1] - self.starts[0]) / np.timedelta64(1, "D") / 365.25
        return min(int(span / self.years + 1.05), self.starts.size)

    @cached_property
    def blocks(self) -> Blocks | None:
        return Blocks.fitting(self.starts.size, (self.terms - 1) // _TERMS_A_BLOCK)

    def only(self, windows: NDArray[Any], errors: Array) -> "Windows":
        """Some of the windows, with other errors."""
        return replace(self, starts=self.starts[windows], errors=errors, ruined=None)

    def beside(self, other: "Windows") -> "Windows":
        """With the hedgers of the same windows in another simulation after its own."""
        errors = np.vstack([self.errors, other.errors])
        if self.ruined is None or other.ruined is None:
            return replace(self, errors=errors)
        return replace(self, errors=errors, ruined=np.vstack([self.ruined, other.ruined]))

    def resampled(self, measure: str) -> Resampled | None:
        """None if there are too few separate terms for the measure."""
        blocks = self.blocks
        errors = self.errors
        if blocks is None or self.terms < terms_needed(measure, self.confidence):
            return None
        match measure:
            case "mean":
                return mean_of(blocks, errors)
            case "sd" | "variance":
                return spread_of(blocks, errors, 1 if measure == "sd" else 2)
            case "mse":
                usual = np.mean(errors**2, axis=1, keepdims=True)
                return Resampled(
                    blocks, errors[None] ** 2, lambda m: log_spread(m[0], usual), grown
                )
            case "skewness":
                spread = errors.std(axis=1, keepdims=True) + 1e-300
                scaled = (errors - errors.mean(axis=1, keepdims=True)) / spread
                return Resampled(blocks, np.array([scaled, scaled**2, scaled**3]), _skewness)
            case "ruin_probability":
                return None if self.ruined is None else mean_of(blocks, self.ruined)
        return mean_of(blocks, np.array([self._tail_scores(own, measure) for own in errors]))

    def _tail_scores(self, errors: Array, measure: str) -> Array:
        """Values whose mean is the tail's figure, and moves as that does to first order."""
        tail = Tail(errors.size, self.confidence)
        tail.add(errors)
        figures = tail.figures()
        quantile = figures["value_at_risk"] or 0.0
        chance = 1 - self.confidence
        if measure == "expected_shortfall":
            return quantile + np.maximum(errors - quantile, 0.0) / chance
        beyond = errors > quantile
        slope = (figures["value_at_risk_se"] or 0.0) * (errors.size / chance / (1 - chance)) ** 0.5
        scores: Array = quantile + slope * (beyond - beyond.mean())
        return scores


def _skewness(means: Array) -> Array:
    first, second, third = means
    variance = np.maximum(second - first**2, 1e-8)
    skewness: Array = (third - 3 * first * second + 2 * first**3) / variance**1.5
    return skewness
