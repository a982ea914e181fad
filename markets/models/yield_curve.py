"""Any model on a yield curve that is known today, in place of a constant rate."""

from collections.abc import Iterator
from dataclasses import dataclass

from markets.core.clock import Clock
from markets.core.curve import Curve
from markets.core.dynamics import Accruing, Dynamics
from markets.core.estimators import Estimator
from markets.core.market import ExtendedMarket, Market
from markets.core.quote import Quote
from markets.core.random_streams import RandomStreams
from markets.core.yield_curve import ForwardCurve


@dataclass(frozen=True)
class OnCurve(ExtendedMarket):
    """`inner` has no interest. The bank earns the forward `rates`, and so does every index."""

    rates: Curve

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        for quote in self.inner.quotes(clock, paths, streams):
            interest = self.rates.integral(0.0, quote.time)
            yield quote.accrued(interest, ForwardCurve(self.rates, quote.time))

    def extended(self, dynamics: Dynamics) -> Dynamics:
        return Accruing(dynamics, self.rates)

    def believed(
        self, volatility: float | Estimator | None = None, rate: float | None = None
    ) -> Dynamics:
        dynamics = super().believed(volatility)
        return dynamics if rate is None else dynamics.accruing(self.rates.mapped(rate.__sub__))

    def imagined(self, volatility: float | None, rate: float | None) -> Market:
        rates = self.rates if rate is None else Curve((rate,))
        return OnCurve(self.inner.imagined(volatility, None), rates)

    def as_basis(self, model: Market) -> Market:
        return self.inner.as_basis(model)  # A basis that is a model states its own rates.
