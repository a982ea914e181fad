"""The logarithm of the mean of (index / forward)^z at expiry, under each model's pricing measure.

`powers` has the complex z, and `terms` is a column of years. The other arguments are the keys of
the model's market.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from markets.core.kernels import Array

Complex: TypeAlias = NDArray[np.complex128]
LogMoments: TypeAlias = Callable[[Complex, Array], Complex]
"""log M(z), from powers z of shape (nodes,) and terms in years of shape (terms, 1)."""


def black_scholes(powers: Complex, terms: Array, *, volatility: float) -> Complex:
    return np.asarray(terms * (volatility**2 * powers * (powers - 1) / 2))


def merton(
    powers: Complex,
    terms: Array,
    *,
    volatility: float,
    jump_intensity: float,
    jump_mean: float,
    jump_volatility: float,
) -> Complex:
    jump = np.expm1(powers * jump_mean + (powers * jump_volatility) ** 2 / 2)
    mean_jump = np.expm1(jump_mean + jump_volatility**2 / 2)
    jumps = terms * (jump_intensity * (jump - powers * mean_jump))
    return np.asarray(black_scholes(powers, terms, volatility=volatility) + jumps)


def heston(
    powers: Complex,
    terms: Array,
    *,
    variance: float,
    long_run_variance: float,
    mean_reversion: float,
    volatility_of_variance: float,
    correlation: float,
) -> Complex:
    """This is the form whose logarithm never crosses its branch cut, however long the term."""
    convexity = powers * (powers - 1)
    pull = mean_reversion - correlation * volatility_of_variance * powers
    root = np.sqrt(pull**2 - volatility_of_variance**2 * convexity)
    limit = convexity / (pull + root)
    grown = 1 - np.exp(-root * terms)
    damping = 1 + volatility_of_variance**2 * limit / (2 * root) * grown
    logarithm = np.log(np.abs(damping)) + 1j * np.angle(damping)  # NumPy's own is far slower.
    level = limit * terms - 2 / volatility_of_variance**2 * logarithm
    today = variance * convexity / (2 * root) * grown / damping
    return np.asarray(mean_reversion * long_run_variance * level + today)
