"""The mortality factor, held on a few levels between which a reserve is a polynomial."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from markets.core.dynamics import Dynamics
from markets.core.kernels import Array
from markets.core.quote import MORTALITY, Quote
from markets.models.mortality_factor import MortalityFactor
from markets.models.stochastic_mortality import mortality_factor
from policies.valuers.compiled import Compiled

_ERROR, _FEWEST, _MOST = 5e-5, 3, 12


class MortalityLevels(NamedTuple):
    """The factor's expectation of a polynomial is one of the same degree, so Chebyshev's points
    do the work of a much finer chain. Without a factor there is the one level 1.

    middle, half: the centre of the factor's range, and half of its width.
    to_series: takes values on the `levels` to Chebyshev's coefficients.
    generator: takes them to their expected yearly change.
    """

    levels: Array
    generator: Array
    to_series: Array
    middle: float
    half: float


def mortality_levels(factor: MortalityFactor | None, months: Array) -> MortalityLevels:
    """`months` are the hazards of death that some lives gather by each month."""
    if factor is None or not months.size:
        return MortalityLevels(np.ones(1), np.zeros((1, 1)), np.ones((1, 1)), 1.0, 1.0)
    low, high = factor.levels((months.shape[1] - 2) / 12, 1.0)[[0, -1]].tolist()
    middle = (high + low) / 2
    half = (high - low) / 2
    count = _enough(half * _exposure(factor, months))
    points = chebyshev.chebpts1(count)
    levels = middle + half * points
    to_series = np.linalg.inv(chebyshev.chebvander(points, count - 1))
    slope, bend = (
        chebyshev.chebval(points, chebyshev.chebder(np.eye(count), order, 1 / half))
        for order in (1, 2)
    )
    drift = factor.reversion * (1 - levels)
    variance = factor.volatility**2 * levels
    generator = (drift * slope + variance / 2 * bend).T @ to_series
    return MortalityLevels(levels, generator, np.ascontiguousarray(to_series), middle, half)


def levels_for(policies: Compiled, dynamics: Dynamics) -> MortalityLevels:
    """Those that suit the curves of hazard that a model's factor multiplies."""
    if (factor := mortality_factor(dynamics)) is None:
        return mortality_levels(None, np.empty(0))
    contracts = policies.book.contracts[policies.forms]
    edges = np.arange(policies.curves.shape[1])
    owner, edge = np.nonzero(edges < contracts["moves"][:, None])
    mortal = policies.book.moves["mortal"][contracts["first_move"][owner].astype(int) + edge]
    deaths = policies.months[np.unique(policies.curves[owner, edge][mortal > 0])]
    return mortality_levels(factor, deaths)


def level_weights(mortality: MortalityLevels, quote: Quote) -> Array:
    """Each level's weight on each path, shape (paths, levels)."""
    if mortality.levels.size == 1:
        return np.ones((quote.spot.size, 1))
    points = np.clip((quote.factors[MORTALITY] - mortality.middle) / mortality.half, -1, 1)
    terms = np.cos(np.arccos(points)[:, None] * np.arange(mortality.levels.size))
    weights: Array = terms @ mortality.to_series
    return weights


def _exposure(factor: MortalityFactor, months: Array) -> float:
    """The most hazard that the factor's level at any one time goes on to multiply."""
    coming = most = 0.0
    for hazard in np.diff(months).max(axis=0)[::-1].tolist():
        coming = coming * math.exp(-factor.reversion / 12) + hazard
        most = max(most, coming)
    return most


def _enough(reach: float) -> int:
    """How many points interpolate exp(−x) within `_ERROR`, for x up to `reach` either way."""
    counts = range(_FEWEST, _MOST)
    return next((n for n in counts if 2 * (reach / 2) ** n < _ERROR * math.factorial(n)), _MOST)
