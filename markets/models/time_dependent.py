"""Black–Scholes with a drift, a volatility and a rate that are known functions of time."""

import math
import operator
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from markets.core.clock import Clock
from markets.core.curve import Curve
from markets.core.dynamics import Diffusion, Dynamics, Lognormal, bumped_volatility
from markets.core.errors import require_not_negative, require_positive
from markets.core.estimators import Estimator, stated
from markets.core.funds import Mix
from markets.core.grid import Grid
from markets.core.kernels import Array
from markets.core.market import Market
from markets.core.paths import PathBuilder
from markets.core.quote import INDEX, Quote
from markets.core.random_streams import RandomStreams
from markets.core.tradeoff import Tradeoff, leverage_of
from markets.core.yield_curve import ForwardCurve, YieldCurve
from markets.grids.diffusion import NODES, diffuse, extent
from markets.models.indices import Fund
from markets.models.model import Model


@dataclass(frozen=True, kw_only=True)
class TimeDependent(Model, Tradeoff):
    """`rate` is the short rate and `drift` the mean total return.

    Listed options are priced `by_formula`. A book is valued on the grid.
    """

    spot: float = 1.0
    drift: Curve
    volatility: Curve
    rate: Curve
    dividend_yield: float = 0.0
    by_formula: bool = False

    def __post_init__(self) -> None:
        require_positive(spot=self.spot)
        require_not_negative(volatility=min(self.volatility.values))

    def excess(self, start: float, end: float) -> float:
        return self.drift.integral(start, end) - self.rate.integral(start, end)

    def without_premium(self) -> Market:
        return replace(self, drift=self.rate)

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        stream = streams.stream("index")
        builder = PathBuilder(clock, self.spot, len(paths), self.dividend_yield)
        yield replace(builder.first(), curve=ForwardCurve(self.rate))
        for tick in range(1, clock.ticks + 1):
            start = clock.time(tick - 1)
            end = clock.time(tick)
            variance = self.volatility.integral(start, end, power=2)
            mean = self.drift.integral(start, end) - self.dividend_yield * clock.step - variance / 2
            shocks = stream.normals(len(paths))
            discount = math.exp(-self.rate.integral(0.0, end))
            quote = builder.next(shocks, discount=discount, mean=mean, scale=math.sqrt(variance))
            quote.curve = self.curve(quote)
            yield quote

    def brownian(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Array]:
        stream = streams.stream("index")
        return (stream.normals(len(paths)) for _ in range(clock.ticks))

    def curve(self, quote: Quote) -> YieldCurve:
        return ForwardCurve(self.rate, quote.time)

    @property
    def diffusion(self) -> Diffusion:
        return Diffusion.of_index(self.volatility, self.drift + self.rate.mapped(operator.neg))

    def volatility_at(self, quote: Quote) -> float:
        return self.volatility.at(quote.time)

    @cached_property
    def traded_index(self) -> Dynamics:
        return replace(self, by_formula=True)

    @property
    def has_formulas(self) -> bool:
        return self.by_formula

    def lognormal(self, quote: Quote, term: float) -> Lognormal:
        period = quote.time, quote.time + term
        volatility = math.sqrt(self.volatility.mean(*period, power=2))
        return Lognormal(
            volatility,
            self.rate.mean(*period),
            float(self.dividend_yield),
            flat=False,
            pass_through=self.volatility.mean(*period) / volatility if volatility else 1.0,
        )

    def restarted(self, years: float, spot: float) -> Dynamics:
        drift, volatility, rate = (c.after(years) for c in (self.drift, self.volatility, self.rate))
        return replace(self, spot=spot, drift=drift, volatility=volatility, rate=rate)

    def with_volatility(self, size: float, index: str = INDEX) -> Dynamics:
        return replace(self, volatility=self.volatility.mapped(partial(bumped_volatility, size)))

    def mixed(self, mix: Mix) -> Dynamics:
        own = self.drift.mapped(lambda drift: mix.share * drift + mix.premium)
        fund = replace(
            self,
            volatility=self.volatility.mapped(lambda each: float(mix.volatility(each))),
            drift=own + self.rate.mapped(lambda rate: (1 - mix.share) * rate),
            dividend_yield=mix.share * self.dividend_yield + mix.dividend_yield,
        )
        return Fund(fund, mix, self.volatility)

    def believed(
        self, volatility: float | Estimator | None = None, rate: float | None = None
    ) -> Dynamics:
        return replace(
            self,
            volatility=self.volatility if volatility is None else Curve((stated(volatility),)),
            rate=self.rate if rate is None else Curve((rate,)),
        )

    def tradeoff(self) -> Tradeoff:
        return self

    @cached_property
    def _sharpe_ratio(self) -> Curve:
        changes = tuple(sorted({*self.drift.changes, *self.volatility.changes, *self.rate.changes}))
        ratios = (self.leverage(time) * self.volatility.at(time) for time in (0.0, *changes))
        return Curve(tuple(ratios), changes)

    def leverage(self, time: float) -> float:
        excess = self.drift.at(time) - self.rate.at(time)
        return leverage_of(excess, self.volatility.at(time) ** 2)

    def weight(self, time: float, horizon: float) -> float:
        return math.exp(-self._sharpe_ratio.integral(time, horizon, power=2))

    def grid(self, horizon: float, fineness: float = 1.0, reach: float = 0.0) -> Grid:
        return _Grid(self, horizon, fineness, reach)


class _Grid(Grid):
    def __init__(self, model: TimeDependent, horizon: float, fineness: float, reach: float) -> None:
        self._model = model
        variance = model.volatility.integral(0.0, horizon, power=2)
        excesses = [model.excess(0.0, time) for time in np.linspace(0, horizon, 25)]
        low = extent(variance, min(excesses), reach)[0]
        high = extent(variance, max(excesses), reach)[1]
        super().__init__(model.spot, low, high, (high - low) / (NODES * fineness))

    def shift(self, time: float) -> float:
        return self._model.rate.integral(0.0, time) - self._model.dividend_yield * time

    def discount(self, start: float, end: float) -> float:
        return math.exp(-self._model.rate.integral(start, end))

    def expect(self, values: Array, start: float, end: float, real: bool = False) -> Array:
        variance = np.array([[self._model.volatility.integral(start, end, power=2)]])
        drift = np.array([self._model.excess(start, end) if real else 0.0])
        return diffuse(values, variance, drift, self.spacing)
