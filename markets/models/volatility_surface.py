"""Implied volatilities of every term and strike, from one that is quoted."""

import math
from dataclasses import dataclass

import numpy as np

from markets.core.errors import require, require_not_negative, require_positive
from markets.core.kernels import Level

_LEANING = 0.7
"""The size of the smile's correlation, which decides how much steeper its one wing is."""
STEEPEST = 0.4
"""Up to this skew the smile is free of arbitrage."""


@dataclass(frozen=True)
class VolatilitySurface:
    """The expected variance moves from its quoted level towards that of `long_run`.

    term: in years, that of the quoted volatility. Shorter terms have the same one.
    reversion: the yearly speed of that move. With 0, all terms have the quoted volatility.
    skew: about the slope of the volatility in log(strike / forward), at the money and at one year.
    """

    term: float = 30 / 365
    long_run: float = 0.2
    reversion: float = 2.0
    skew: float = -0.25

    def __post_init__(self) -> None:
        require_positive(term=self.term, long_run=self.long_run)
        require_not_negative(reversion=self.reversion)
        require(
            abs(self.skew) <= STEEPEST,
            f"skew must lie between -{STEEPEST} and {STEEPEST}, or prices admit arbitrage",
        )

    def kept(self, term: float) -> float:
        """The weight of the quoted variance in that of a term."""
        if term <= self.term or not self.reversion:
            return 1.0
        lasting, own = (-math.expm1(-self.reversion * each) / each for each in (term, self.term))
        return lasting / own

    def at_the_money(self, quoted: Level, term: float) -> Level:
        if (kept := self.kept(term)) == 1:
            return quoted
        volatility: Level = np.sqrt(kept * np.square(quoted) + (1 - kept) * self.long_run**2)
        return volatility


def smiled(at_the_money: Level, skew: float, log_strike: Level, term: float) -> Level:
    """The volatility at log(strike / forward), by Gatheral and Jacquier's SSVI with a power law."""
    leaning, variance = math.copysign(_LEANING, skew), np.square(at_the_money) * term + 1e-20
    away = log_strike * (2 * skew / leaning) / np.sqrt(variance * (1 + variance))
    wings = np.sqrt(np.square(away + leaning) + 1 - leaning**2)
    volatility: Level = at_the_money * np.sqrt((1 + leaning * away + wings) / 2)
    return volatility
