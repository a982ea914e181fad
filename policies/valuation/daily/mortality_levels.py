"""The mortality factor, held on a few levels between which a reserve is a polynomial."""

import math

import numpy as np
from numpy.polynomial import chebyshev

from markets.core.grid import subdivide
from markets.core.kernels import Array
from markets.core.quote import MORTALITY, Quote
from markets.models.mortality_factor import MortalityFactor
from policies.life.cohorts import Cohorts
from policies.life.schedule import Schedule

_ERROR, _FEWEST, _MOST = 5e-5, 3, 12


class MortalityLevels:
    """The factor's expectation of a polynomial is one of the same degree, so Chebyshev's points
    do the work of a much finer chain. Without a factor there is the one level 1.

    generator: takes values on the `levels` to their expected yearly change.
    """

    def __init__(self, factor: MortalityFactor | None, cohorts: Cohorts) -> None:
        self.levels: Array = np.ones(1)
        self.generator: Array = np.zeros((1, 1))
        if factor is None or not cohorts.mortal.any():
            return
        low, high = factor.levels(float(cohorts.maturity.max()), 1.0)[[0, -1]]
        self._middle, self._half = (high + low) / 2, (high - low) / 2
        count = _enough(self._half * _exposure(factor, cohorts))
        points, series = chebyshev.chebpts1(count), np.eye(count)
        self.levels = self._middle + self._half * points
        self._to_series = np.linalg.inv(chebyshev.chebvander(points, count - 1))
        slope, bend = (
            chebyshev.chebval(points, chebyshev.chebder(series, order, 1 / self._half))
            for order in (1, 2)
        )
        drift, variance = factor.reversion * (1 - self.levels), factor.volatility**2 * self.levels
        self.generator = (drift * slope + variance / 2 * bend).T @ self._to_series

    def weights(self, quote: Quote) -> Array:
        """Each level's weight on each path, shape (levels, paths)."""
        if self.levels.size == 1:
            return np.ones((1, quote.spot.size))
        points = np.clip((quote.factors[MORTALITY] - self._middle) / self._half, -1, 1)
        terms = np.cos(np.arange(self.levels.size)[:, None] * np.arccos(points))
        weights: Array = self._to_series.T @ terms
        return weights


def _exposure(factor: MortalityFactor, cohorts: Cohorts) -> float:
    """The most hazard that the factor's level at any one time goes on to multiply."""
    times = subdivide(cohorts.dates, 0.25)
    schedule, coming, most = Schedule(cohorts, times), 0.0, 0.0
    for step in range(times.size - 1, 0, -1):
        coming *= math.exp(-factor.reversion * (times[step] - times[step - 1]))
        coming += float(schedule.fixed_hazards(step)[:, cohorts.mortal].max())
        most = max(most, coming)
    return most


def _enough(reach: float) -> int:
    """How many points interpolate exp(−x) within `_ERROR`, for x up to `reach` either way."""
    counts = range(_FEWEST, _MOST)
    return next((n for n in counts if 2 * (reach / 2) ** n < _ERROR * math.factorial(n)), _MOST)
