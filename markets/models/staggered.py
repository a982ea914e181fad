"""Shifts that begin on one date, and so at a different tick in each window of a history."""

from dataclasses import dataclass, replace

import numpy as np

from markets.core.curve import Curve
from markets.core.dynamics import Dynamics, Extension, Lognormal
from markets.core.funds import Allocation
from markets.core.kernels import Array, Level
from markets.core.quote import Quote
from markets.core.yield_curve import YieldCurve

SINCE_CURVE_SHIFT = "since_curve_shift"
"""The factor that is the years since the curve was shifted. It is negative where it is not."""

VOLATILITY_SHIFTED = "volatility_shifted"
"""The factor that is 1 where the volatility is shifted, and otherwise 0."""

_MOMENT, _FOR_EVER = 1e-6, 1e3


@dataclass(frozen=True, eq=False)
class StaggeredCurve(YieldCurve):
    """What `forwards` add, on paths where they began `years` ago. A negative time adds nothing."""

    forwards: Curve
    years: Array

    def interest(self, term: float) -> Array:
        """Term × zero rate."""
        knots = np.array([0.0, *self.forwards.changes, _FOR_EVER])
        totals = np.append(0.0, np.cumsum(np.diff(knots) * self.forwards.values))
        later, now = (np.interp(self.years + each, knots, totals) for each in (term, 0.0))
        return np.where(self.years < 0, 0.0, later - now)

    def zero_rate(self, term: float) -> Level:
        term = max(term, _MOMENT)
        return self.interest(term) / term


@dataclass(frozen=True)
class Stagger:
    """The sizes of the two shifts. Called with a model, it gives the one that sees them."""

    forwards: Curve | None
    volatility: float

    def __call__(self, dynamics: Dynamics) -> Dynamics:
        raised = dynamics.with_volatility(self.volatility) if self.volatility else None
        return _Staggered(dynamics, None if dynamics.reads_curve else self.forwards, raised)


@dataclass(frozen=True)
class _Staggered(Extension):
    """It values by each day's lognormal coefficients alone. `raised` has the higher volatility."""

    forwards: Curve | None
    raised: Dynamics | None

    @property
    def is_read_daily(self) -> bool:
        return True

    def _added(self, forwards: Curve, quote: Quote) -> YieldCurve:
        return StaggeredCurve(forwards, quote.factors[SINCE_CURVE_SHIFT])

    def curve(self, quote: Quote) -> YieldCurve:
        own = self.inner.curve(quote)
        return own + self._added(self.forwards, quote) if self.forwards else own

    def lognormal(self, quote: Quote, term: float) -> Lognormal:
        model = self.inner.lognormal(quote, term)
        if self.forwards:
            rate = model.rate + self._added(self.forwards, quote).zero_rate(term)
            model = replace(model, rate=rate, flat=False)
        if self.raised:
            higher = self.raised.lognormal(quote, term)
            where = quote.factors[VOLATILITY_SHIFTED]
            model = replace(model, volatility=np.where(where, higher.volatility, model.volatility))
        return model

    def restarted(self, years: float, spot: float) -> Dynamics:
        raised = self.raised and self.raised.restarted(years, spot)
        return _Staggered(self.inner.restarted(years, spot), self.forwards, raised)

    def of_fund(self, allocation: Allocation) -> Dynamics:
        raised = self.raised and self.raised.of_fund(allocation)
        return _Staggered(self.inner.of_fund(allocation), self.forwards, raised)
