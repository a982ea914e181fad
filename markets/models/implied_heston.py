"""Heston's model as a hedger on a history assumes it: on each day's curve, and with each day's
variance read from the implied volatility."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from markets.core.curve import Curve
from markets.core.dynamics import Dynamics, Extension, Lognormal
from markets.core.errors import InputError
from markets.core.funds import Mix
from markets.core.grid import Grid
from markets.core.heston_law import HestonLaw
from markets.core.kernels import Array, Level
from markets.core.quote import IMPLIED, INDEX, RATES, VARIANCE, Quote
from markets.core.rate_factor import RateFactor
from markets.core.risks import Exposed, Risk
from markets.models.heston_fund import HestonFund
from markets.models.marked_to_market import MarkedToMarket, Reading, remarked

LEAST_VARIANCE = 1e-4
_USUAL_TERM = 30 / 365
_RATE_BUMP = 0.001
_TERMS = (0.25, 0.5, 1.0, 1.5, *map(float, range(2, 31)), 40.0, 60.0, 100.0)


@dataclass(frozen=True)
class ImpliedHeston(Extension):
    """`inner` reads the day's curve and its quoted volatility, which is taken as that of a variance
    swap to `term`. Any factor in rates starts each day from that day's curve."""

    law: HestonLaw
    term: float

    @property
    def heston(self) -> HestonLaw:
        return self.law

    @property
    def is_read_daily(self) -> bool:
        return True

    @property
    def is_known_ahead(self) -> bool:
        return False

    @property
    def has_formulas(self) -> bool:
        return False

    def lognormal(self, quote: Quote, term: float) -> Lognormal:
        raise InputError("a heston basis has no Black–Scholes coefficients")

    def grid(self, horizon: float, fineness: float = 1.0, reach: float = 0.0) -> Grid:
        raise InputError(
            'basis.variance = "implied" serves life policies and options, and the criteria delta, '
            "greeks, risk-neutral and risk-minimizing. For others, give basis.volatility"
        )

    def mixed(self, mix: Mix) -> Dynamics:
        return HestonFund(self, mix)

    def _variance(self, quote: Quote) -> Array:
        if VARIANCE in quote.factors:  # It has been moved, to measure a risk.
            return quote.factors[VARIANCE]
        quoted = self.inner.volatility_at(quote) + np.zeros(quote.spot.size)
        return np.maximum(self.law.variance_of_swap(quoted**2, self.term), LEAST_VARIANCE)

    def volatility_at(self, quote: Quote) -> Level:
        return np.sqrt(self._variance(quote))

    def volatility_bumped(self, quote: Quote, size: float, index: str = INDEX) -> Quote:
        """Vega is to the quoted volatility, as under any other basis on a history."""
        if IMPLIED in quote.factors:
            return quote.with_factor(IMPLIED, quote.factors[IMPLIED] + size)
        return super().volatility_bumped(quote, size, index)

    def risks(self, quote: Quote) -> list[Risk]:
        risks = self.law.risks(quote, self._variance(quote))
        if (rates := self.law.rates) is None:
            return risks
        bumps = (_bump(rates, size).delayed(quote.time) for size in (_RATE_BUMP, -_RATE_BUMP))
        up, down = map(quote.with_rates, bumps)

        def exposure(exposed: Exposed) -> Level:
            return (exposed.value_at(up) - exposed.value_at(down)) / (2 * _RATE_BUMP)

        loadings = {INDEX: rates.correlation, RATES: math.sqrt(1 - rates.correlation**2)}
        return [*risks, Risk(exposure, loadings, rates.volatility)]


@cache
def _bump(rates: RateFactor, size: float) -> Curve:
    """The forward rates that a move in the factor adds."""
    return Curve.of_zero_rates(_TERMS, tuple(size * rates.loading(term) for term in _TERMS))


def implied_heston(implied: Dynamics, law: HestonLaw) -> Dynamics:
    """Put Heston's model in the place of Black and Scholes's in a market's `implied` dynamics."""

    def changed(marked: MarkedToMarket) -> Dynamics:
        if not isinstance(marked, MarkedToMarket):
            raise InputError('basis.variance = "implied" needs a history or a bootstrap')
        own = replace(marked, surface=None)
        if isinstance(own.rate, Reading):
            own = replace(own, rate=replace(own.rate, on_lattice=False))
        return ImpliedHeston(own, law, marked.surface.term if marked.surface else _USUAL_TERM)

    return remarked(implied, changed)
