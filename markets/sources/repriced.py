"""Any market with shifts in its yield curve and its implied volatility, which hedgers see."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from markets.core.clock import Clock
from markets.core.curve import Curve
from markets.core.errors import require
from markets.core.kernels import Array
from markets.core.market import ExtendedMarket
from markets.core.quote import IMPLIED, Quote, Shift
from markets.core.random_streams import RandomStreams
from markets.models.staggered import SINCE_CURVE_SHIFT, VOLATILITY_SHIFTED, Stagger, StaggeredCurve
from markets.sources.discounted import rediscounted
from markets.sources.stress import NO_SHOCK, Shock


@dataclass(frozen=True, eq=False)
class Repriced(ExtendedMarket):
    """The indices' paths stay as they were. A shift is taken to last, until it ends.

    forwards: are added to the forward rates while `curve` holds, by years from its start.
    volatility: is added to the volatility that options and books are valued by.
    """

    forwards: Curve | None = None
    curve: Shock = NO_SHOCK
    volatility: Shock = NO_SHOCK

    @property
    def staggered(self) -> bool:
        """Whether the shifts fall on different ticks of different paths."""
        shocks = self.curve, self.volatility
        return any(np.any(at != at[0]) for shock in shocks for at in (shock.start, shock.end))

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        curve = self.curve
        forwards = self.forwards
        begun = curve.start if curve.start.size == 1 else curve.start[paths]
        shifted = self._by_path if self.staggered else self._alike
        last = None
        (before, interest) = np.zeros((2, len(paths)))
        for quote in self.inner.quotes(clock, paths, streams):
            years = np.where(curve.covers(quote.tick, paths), (quote.tick - begun) * clock.step, -1)
            shown = rediscounted(last, quote, before, interest) if last and forwards else quote
            if forwards:
                coming = StaggeredCurve(forwards, years).interest(clock.step)
                before = interest
                interest = interest + coming
            last = quote
            raised = self.volatility.covers(quote.tick, paths)
            if IMPLIED in quote.factors:
                require(
                    np.all(quote.factors[IMPLIED] + raised * self.volatility.size > 0),
                    "implied_shift: it would take the implied volatility below zero",
                )
            yield shifted(shown, years, raised.astype(float))

    def _alike(self, quote: Quote, years: Array, raised: Array) -> Quote:
        """Models whose rates and volatilities are fixed beforehand are solved again."""
        if self.forwards and years[0] >= 0:
            quote = quote.with_rates(self.forwards.starting(round(quote.time - years[0], 9)))
        if raised[0]:
            size = self.volatility.size
            model = self.dynamics
            # Where the volatility is part of the state it moves there too.
            factors = model.volatility_bumped(quote, size).factors if model else quote.factors
            quote = replace(quote.with_volatility(size), factors=factors)
        return quote

    def _by_path(self, quote: Quote, years: Array, raised: Array) -> Quote:
        factors = {**quote.factors, SINCE_CURVE_SHIFT: years, VOLATILITY_SHIFTED: raised}
        curve = quote.curve + StaggeredCurve(self.forwards, years) if self.forwards else quote.curve
        shift = Shift(by_path=Stagger(self.forwards, self.volatility.size))
        return replace(quote, factors=factors, curve=curve, shift=shift)
