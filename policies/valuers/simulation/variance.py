"""One step of Heston's variance, from one normal shock and without a branch.

The next variance is its mean times the square of a truncated normal, with the right mean and
variance. Unlike Andersen's scheme, this is smooth in the last variance, so that a vega can be a
difference on the same shocks. The normal's two coefficients are polynomials, fitted once.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from markets.core.errors import require
from markets.core.heston_law import HestonLaw
from markets.core.kernels import Singles, inline, larger
from markets.core.lanes import Lanes, spread

_DEGREE = 10
_WIDEST = 200
"""The most that the next variance's variance may be, over its squared mean."""


class VarianceSteps(NamedTuple):
    """A `HestonLaw` as a kernel reads it. Each of a policy's steps is cut into `parts`.

    shifts, scales: the coefficients of the two polynomials, highest first. Their variable runs
        from −1 to 1 as the step's relative spread r does from 0 to its most: it is
        `stretch` × r / (1 + r) − 1.
    """

    long_run: float
    reversion: float
    volatility: float
    correlation: float
    rate_reversion: float
    rate_volatility: float
    rate_correlation: float
    parts: int
    stretch: float
    shifts: Singles
    scales: Singles


@lru_cache(maxsize=8)
def variance_steps(law: HestonLaw) -> VarianceSteps:
    widest = law.volatility_of_variance**2 / (2 * law.mean_reversion * law.long_run_variance)
    require(
        widest <= _WIDEST,
        "this variance is too wild to simulate: volatility_of_variance² may be at most "
        f"{2 * _WIDEST} × mean_reversion × long_run_variance",
    )
    stretch = 2 + 2 / math.sqrt(max(widest, 0.1))
    shifts, scales = _fitted(stretch)
    rates = law.rates
    return VarianceSteps(
        long_run=float(law.long_run_variance),
        reversion=float(law.mean_reversion),
        volatility=float(law.volatility_of_variance),
        correlation=float(law.correlation),
        rate_reversion=max(float(rates.reversion), 1e-6) if rates else 1.0,
        rate_volatility=float(rates.volatility) if rates else 0.0,
        rate_correlation=float(rates.correlation) if rates else 0.0,
        parts=math.ceil(max(2, law.mean_reversion / 2, 3 * law.volatility_of_variance)),
        stretch=stretch,
        shifts=shifts,
        scales=scales,
    )


def _fitted(stretch: float) -> Singles:
    """The truncated normal is max(1 − shift × r² + scale × r × shock, 0)."""
    from scipy.special import ndtr

    means = np.concatenate([np.linspace(-4, 6, 4001), np.geomspace(6.01, 400, 800)])[::-1]
    above = ndtr(means)
    density = np.exp(-(means**2) / 2) / math.sqrt(2 * math.pi)
    second = (means**2 + 1) * above + means * density
    fourth = (means**4 + 6 * means**2 + 3) * above + (means**3 + 5 * means) * density
    spreads = np.sqrt(fourth / second**2 - 1)
    shifts = (1 - means / np.sqrt(second)) / spreads**2
    scales = 1 / (np.sqrt(second) * spreads)
    places = np.cos(np.linspace(0, np.pi, 200))
    known = stretch * spreads / (1 + spreads) - 1
    fits = [
        Polynomial.fit(places, np.interp(places, known, each), _DEGREE).coef[::-1]
        for each in (shifts, scales)
    ]
    return np.ascontiguousarray(fits, np.float32)


class Moved(NamedTuple):
    """The next variance is its mean times the square of `root`, and lies `deviations` of its own
    from that mean. `skewness` is theirs."""

    root: Lanes
    deviations: Lanes
    skewness: Lanes


@inline
def _polynomial(coefficients: Singles, place: Lanes) -> Lanes:
    """The even and the odd powers are summed side by side, which halves the wait for the result."""
    square = place * place
    even = spread(coefficients[0])
    odd = spread(0.0)
    for power in range(1, _DEGREE, 2):
        odd = odd * square + coefficients[power]
        even = even * square + coefficients[power + 1]
    return even + odd * place


@inline
def move_variance(law: VarianceSteps, relative: Lanes, shock: Lanes) -> Moved:
    """`relative` is the next variance's standard deviation over its mean."""
    bounded = relative / (1 + relative)
    place = law.stretch * bounded - 1
    shift = _polynomial(law.shifts, place)
    scale = _polynomial(law.scales, place)
    rise = larger(scale * shock - shift * relative, -1 / relative)
    root = 1 + relative * rise
    return Moved(root, rise * (1 + root), relative * (1.5 + 0.53 * bounded * bounded))
