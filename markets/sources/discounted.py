"""Paths whose prices stay as they are, while the bank earns other rates than theirs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from markets.core.clock import Clock
from markets.core.curve import Curve
from markets.core.dynamics import Dynamics
from markets.core.estimators import Estimator
from markets.core.kernels import Level
from markets.core.market import ExtendedMarket, Market
from markets.core.quote import Quote
from markets.core.random_streams import RandomStreams
from markets.core.yield_curve import ForwardCurve
from markets.models.yield_curve import OnCurve


def rediscounted(last: Quote, quote: Quote, before: Level, interest: Level) -> Quote:
    """The quote if the bank has earned `interest` more, and `before` by the `last` one."""
    paid = last.spot * last.discount
    earlier = np.exp(-before)
    weight = np.exp(-interest)
    indices = {
        name: rediscounted(last.indices[name], each, before, interest)
        for name, each in quote.indices.items()
    }
    gain = quote.gain * weight + paid * (weight - earlier)
    return replace(quote, discount=quote.discount * weight, gain=gain, indices=indices)


@dataclass(frozen=True)
class Discounted(ExtendedMarket):
    """`inner` has no interest. From each path's start the bank earns the forward `rates`."""

    rates: Curve

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        last = None
        before = 0.0
        for quote in self.inner.quotes(clock, paths, streams):
            interest = self.rates.integral(0.0, quote.time)
            shown = rediscounted(last or quote, quote, before, interest)
            shown.curve = ForwardCurve(self.rates, quote.time)
            last = quote
            before = interest
            yield shown

    def believed(
        self, volatility: float | Estimator | None = None, rate: float | None = None
    ) -> Dynamics:
        if rate is not None:
            return self.inner.believed(volatility, rate)
        short = self.rates.at(0.0)  # A risk premium is counted from it.
        return self.inner.believed(volatility, short).accruing(self.rates + Curve((-short,)))

    def as_basis(self, model: Market) -> Market:
        return self.inner.as_basis(model)

    def imagined(self, volatility: float | None, rate: float | None) -> Market:
        if rate is not None:
            return self.inner.imagined(volatility, rate)
        return super().imagined(volatility, None)

    def without_premium(self) -> Market:
        return OnCurve(self.inner.without_premium(), self.rates)
