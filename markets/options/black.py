"""Black's formula and its inverse, for arrays of options.

A price here is that of the option that is out of the money, undiscounted, as a share of the
forward: a put's below the forward, and a call's above it. `log_moneyness` is the logarithm of the
strike over the forward. A `deviation` is the volatility times the square root of the term.
"""

import math

import numpy as np
from scipy.special import ndtr

from markets.core.kernels import Array, Level

_WIDEST = 20.0
"""No deviation is sought beyond it, since the price there is its upper bound to 20 digits."""
_MOST_STEPS = 100
_TOLERANCE = 1e-7
"""Of a Newton step, relative to the deviation. The error that it leaves is near its square."""


def black_price(log_moneyness: Array, deviation: Level) -> Array:
    side = np.where(log_moneyness < 0, -1.0, 1.0)
    upper = deviation / 2 - log_moneyness / deviation
    price: Array = ndtr(side * upper) - np.exp(log_moneyness) * ndtr(side * (upper - deviation))
    return side * price


def black_vega(log_moneyness: Array, deviation: Level) -> Array:
    """The price's derivative by the deviation."""
    upper = deviation / 2 - log_moneyness / deviation
    return np.exp(-(upper**2) / 2) / math.sqrt(2 * math.pi)


def implied_volatility(price: Array, log_moneyness: Array, term: Level) -> Array:
    """The yearly volatility that gives each price, or NaN where none does. `term` is in years.

    Newton's method runs on the logarithm of the price, which is concave in the deviation. It starts
    below the root, and so rises to it without overshooting.
    """
    distance = np.abs(log_moneyness)
    # A put is worth its strike times the call on the other side of the forward.
    call = price * np.exp(-np.minimum(log_moneyness, 0.0))
    possible = (call > 1e-200) & (call < 1)
    call = np.where(possible, call, 0.5)
    deviation = _lower_bound(call, distance)
    for _ in range(_MOST_STEPS):
        value = black_price(distance, deviation)
        step = np.log(call / value) * value / black_vega(distance, deviation)
        deviation = np.minimum(deviation + step, _WIDEST)
        if np.all(np.abs(step) <= _TOLERANCE * deviation):
            break
    return np.where(possible, deviation / np.sqrt(term), np.nan)


def _lower_bound(call: Array, distance: Array) -> Array:
    """A call is worth less than one at the money, and less than the formula's first term."""
    reach = np.sqrt(-2 * np.log(np.minimum(2 * call, 1.0)))
    far = np.sqrt(reach**2 + 2 * distance) - reach
    return np.asarray(np.maximum(math.sqrt(2 * math.pi) * call, far))
