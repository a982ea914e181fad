"""The volatility of a strike, from that at the money and the figures of its term's skew.

The first two figures are the steepness η and the correlation ρ of Gatheral and Jacquier's SSVI with
a power law. The volatility's slope in log(strike / forward) is then about ηρ / (2 √term) at the
money. Any further figures bend that smile towards a chain's quotes: they are the coefficients of a
polynomial in the logarithm of the volatility, which vanishes at the money and in both far wings.
"""

import math

import numpy as np

from markets.core.kernels import Array, Level, borrowing, exp, unaliased, widen

STEEPNESS, CORRELATION, FIRST_BEND = range(3)
BEND_WIDTH = 2.5
"""About the standard deviations from the money within which a bend has its shape."""


def smiled(at_the_money: Level, skew: Array, log_strike: Array, term: float) -> Array:
    """The yearly volatility at each log(strike / forward). `skew` is a `Lognormal`'s."""
    deviations = np.full(log_strike.shape, at_the_money * math.sqrt(term))
    ratios = np.empty(log_strike.shape)
    smile_ratios(deviations, skew + np.zeros(log_strike.shape), log_strike, ratios)
    return at_the_money * ratios


@borrowing
def smile_ratios(deviations: Array, skew: Array, log_strikes: Array, out: Array) -> None:
    """Each option's volatility over that at the money. `skew` has shape (figures, options), and a
    deviation is the volatility at the money times the root of the term."""
    widen()
    unaliased()
    for option in range(out.size):
        variance = deviations[option] ** 2 + 1e-20
        correlation = skew[CORRELATION, option]
        away = log_strikes[option] * skew[STEEPNESS, option] / math.sqrt(variance * (1 + variance))
        wings = math.sqrt((away + correlation) ** 2 + 1 - correlation**2)
        out[option] = math.sqrt((1 + correlation * away + wings) / 2)
    for option in range(out.size if len(skew) > FIRST_BEND else 0):
        reach = (BEND_WIDTH * deviations[option]) ** 2 + log_strikes[option] ** 2 + 1e-20
        place = log_strikes[option] / math.sqrt(reach)
        bend = 0.0
        for figure in range(len(skew) - 1, FIRST_BEND - 1, -1):
            bend = bend * place + skew[figure, option]
        out[option] *= exp(place * (1 - place**2) * bend)


def bend_basis(distances: Array, count: int) -> Array:
    """What a unit of each of `count` bends adds to the log of the volatility, along a last axis.
    A distance is log(strike / forward) over the deviation at the money."""
    places = distances / np.sqrt(BEND_WIDTH**2 + np.square(distances))
    powers = np.vander(places.ravel(), count, increasing=True).reshape(*places.shape, count)
    basis: Array = (places * (1 - np.square(places)))[..., None] * powers
    return basis
