"""Implied volatilities of every term and strike, from one that is quoted."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from markets.core.errors import require, require_not_negative, require_positive
from markets.core.kernels import Array
from markets.core.quote import IMPLIED, Quote
from markets.surfaces.surface import Slice, VolatilitySurface

_CORRELATION = 0.7
"""The size of the smile's correlation, which decides how much steeper its one wing is."""
STEEPEST = 0.4
"""Up to this skew the smile is free of arbitrage."""


@dataclass(frozen=True)
class AssumedSurface(VolatilitySurface):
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

    def slice(self, quote: Quote, term: float) -> Slice:
        quoted = quote.factors[IMPLIED]
        if (kept := self.kept(term)) == 1:
            return Slice(quoted, 1.0, self._skew)
        volatility = np.sqrt(kept * np.square(quoted) + (1 - kept) * self.long_run**2)
        return Slice(volatility, kept * quoted / volatility, self._skew)

    @cached_property
    def _skew(self) -> Array | None:
        correlation = math.copysign(_CORRELATION, self.skew)
        return np.array([[2 * self.skew / correlation], [correlation]]) if self.skew else None

    @property
    def is_flat(self) -> bool:
        return not self.reversion

    @property
    def has_skew(self) -> bool:
        return bool(self.skew)
