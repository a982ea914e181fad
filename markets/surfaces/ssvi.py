"""Gatheral and Jacquier's SSVI: the smile of one term, and what follows from it.

A total variance is the square of a volatility times its term. At k = log(strike / forward) the
smile's total variance w solves (w − Ak)(w + Bk) = θw, where θ is that at the money, and A and B are
the slopes of its two wings.
"""

from typing import NamedTuple

import numpy as np

from markets.core.kernels import Array, Level

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(32)
_WEIGHTS /= _WEIGHTS.sum()


class Skew(NamedTuple):
    """The shape of a smile, apart from its level: SSVI's η and ρ, with a power law."""

    steepness: Level
    correlation: Level


def steepest(correlation: Level) -> Level:
    """Up to this steepness a smile admits no arbitrage between strikes, whatever its level."""
    limit: Level = 2 / np.sqrt(1 + np.abs(correlation))
    return limit


class Smiles(NamedTuple):
    """Any number of smiles, as three arrays of one shape.

    variance: the total variance at the money, θ.
    call_wing, put_wing: the slopes A and B, which are above zero.

    No option is cheaper in one smile than in another if each wing has grown from that other, and
    their sum has not grown by a larger factor than the variance (Hendriks and Martini).
    """

    variance: Array
    call_wing: Array
    put_wing: Array

    @classmethod
    def of_skew(cls, variance: Array, skew: Skew) -> "Smiles":
        half = skew.steepness * np.sqrt(variance / (1 + variance)) / 2
        return cls(variance, half * (1 + skew.correlation), half * (1 - skew.correlation))

    @property
    def skew(self) -> Skew:
        wings = self.call_wing + self.put_wing
        steepness = wings * np.sqrt(1 + 1 / self.variance)
        return Skew(steepness, (self.call_wing - self.put_wing) / wings)

    def total(self, log_strike: Array) -> Array:
        """The total variance at log(strike / forward)."""
        calls = self.call_wing * log_strike
        puts = self.put_wing * log_strike
        middle = self.variance + calls - puts
        total: Array = (middle + np.sqrt(np.square(middle) + 4 * calls * puts)) / 2
        return total

    def variance_swap(self) -> Array:
        """The total variance that the log contract prices, as the VIX does.

        It is the mean of w over a standard normal −d₂ (Gatheral), which here has a closed form.
        """
        calls = 1 + self.call_wing / 2
        puts = 1 - self.put_wing / 2
        wings = np.square(self.call_wing / calls) + np.square(self.put_wing / puts)
        swap: Array = self.variance / (calls * puts) + wings / 2
        return swap

    def skewness(self) -> Array:
        """That of the log return under the pricing measure, by quadrature over z = −d₂."""
        variance, call_wing, put_wing = (each[..., None] for each in self)
        calls = 1 + call_wing / 2
        puts = 1 - put_wing / 2
        odd = (call_wing / calls - put_wing / puts) / 2
        even = (call_wing / calls + put_wing / puts) / 2
        root = np.sqrt(np.square(even * _NODES) + variance / (calls * puts))
        deviation = odd * _NODES + root
        slope = odd + np.square(even) * _NODES / root
        away = deviation * (_NODES - deviation / 2) + self.variance_swap()[..., None] / 2
        second = (np.square(away) - 2 * away * slope) @ _WEIGHTS
        third = (away**3 - 3 * np.square(away) * slope) @ _WEIGHTS
        skewness: Array = third / second**1.5
        return skewness
