"""Heston's model under the pricing measure, as the valuers that need no grid read it."""

import math
from dataclasses import dataclass

import numpy as np

from markets.core.funds import Mix
from markets.core.kernels import Array, Level, rule
from markets.core.quote import INDEX, VARIANCE, Quote
from markets.core.rate_factor import RateFactor
from markets.core.risks import Risk, greek

CALMEST = 0.1
"""The least volatility that a hedge is found for. A variance that has touched zero leaves it at
once, and a hedge is needed all the same."""
_VARIANCE_BUMP = 0.002
WHOLE_INDEX = Mix(share=1.0, linked=0.0, apart=0.0, dividend_yield=0.0, premium=0.0)


@dataclass(frozen=True)
class HestonLaw:
    """The first four are θ, κ, ξ and ρ.

    mix: the fund that is modelled, in which only the market's own index has a random variance.
    rates: Hull and White's factor, if the yield curve is random too.
    """

    long_run_variance: float
    mean_reversion: float
    volatility_of_variance: float
    correlation: float
    mix: Mix = WHOLE_INDEX
    rates: RateFactor | None = None

    @property
    def is_index(self) -> bool:
        return self.mix == WHOLE_INDEX

    @property
    def is_affine(self) -> bool:
        """Whether the forward price has a characteristic function in closed form."""
        return self.is_index and not (self.rates and self.rates.correlation)

    def variance_of_swap(self, rate: Level, term: float) -> Level:
        """Today's variance, if a variance swap to `term` has this yearly `rate`."""
        decay = self.mean_reversion * term
        return self.long_run_variance + (rate - self.long_run_variance) * decay / -math.expm1(
            -decay
        )

    def risks(self, quote: Quote, variance: Array) -> list[Risk]:
        """Those of the index and of its `variance`. Both are in proportion to the volatility."""
        high = variance + _VARIANCE_BUMP
        low = np.maximum(variance - _VARIANCE_BUMP, 0.0)
        up = quote.with_factor(VARIANCE, high)
        down = quote.with_factor(VARIANCE, low)
        volatility = np.sqrt(np.maximum(variance, CALMEST**2))
        linked = self.volatility_of_variance * self.correlation
        apart = self.volatility_of_variance * math.sqrt(1 - self.correlation**2)
        return [
            Risk(greek("delta"), {INDEX: 1.0}, volatility * quote.spot),
            Risk(
                lambda exposed: exposed.value_at(up) - exposed.value_at(down),
                {INDEX: linked, VARIANCE: apart},
                volatility / (high - low),
            ),
        ]


@rule
def expected_variance(variance: float, term: float, long_run: float, reversion: float) -> float:
    """The mean of the variance's integral over a term."""
    return long_run * term - (variance - long_run) * math.expm1(-reversion * term) / reversion
