"""Geometric Brownian motion with a constant rate and dividend yield."""

import math
from collections.abc import Iterator
from dataclasses import Field, dataclass, replace
from typing import Any, ClassVar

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
from markets.core.tradeoff import SteadyTradeoff, Tradeoff
from markets.core.yield_curve import FlatCurve, YieldCurve
from markets.grids.diffusion import NODES, diffuse, extent
from markets.models.indices import Fund
from markets.models.model import Model


class IndexModel(Model):
    """A model of the index with a constant rate, which a hedger who states a volatility takes for
    Black–Scholes. Each kind is a frozen dataclass, whose `drift` is the mean total return."""

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]
    drift: float
    rate: float

    def curve(self, quote: Quote) -> YieldCurve:
        return FlatCurve(float(self.rate))

    def restarted(self, years: float, spot: float) -> Dynamics:
        return replace(self, spot=spot) if self.scalable else super().restarted(years, spot)

    def builder(self, clock: Clock, paths: range) -> PathBuilder:
        return PathBuilder(clock, self.spot, len(paths), self.dividend_yield, self.rate)

    def steps_in_tick(self, clock: Clock) -> int:
        """The number of normals that `quotes` draws for the index in each tick."""
        return 1

    def brownian(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Array]:
        """The same stream gives the same normals again."""
        stream = streams.stream("index")
        steps = self.steps_in_tick(clock)
        while steps == 1:
            yield stream.shared_normals(len(paths))
        while True:
            total = stream.normals(len(paths))
            for _ in range(1, steps):
                total += stream.normals(len(paths))
            yield total / math.sqrt(steps)

    def without_premium(self) -> Market:
        return replace(self, drift=self.rate)

    def believed(
        self, volatility: float | Estimator | None = None, rate: float | None = None
    ) -> Dynamics:
        if volatility is None:
            return self if rate is None else replace(self, rate=rate)
        return BlackScholes(
            spot=self.spot,
            drift=self.drift,
            volatility=stated(volatility),
            rate=self.rate if rate is None else rate,
            dividend_yield=self.dividend_yield,
        )


@dataclass(frozen=True, kw_only=True)
class BlackScholes(IndexModel):
    """`drift` is the mean total return, dividends included. All rates are yearly and continuous."""

    spot: float = 1.0
    drift: float
    volatility: float
    rate: float
    dividend_yield: float = 0.0

    def __post_init__(self) -> None:
        require_positive(spot=self.spot)
        require_not_negative(volatility=self.volatility)

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        stream = streams.stream("index")
        mean = (self.drift - self.dividend_yield - self.volatility**2 / 2) * clock.step
        scale = self.volatility * math.sqrt(clock.step)
        builder = self.builder(clock, paths)
        yield builder.first()
        for _ in range(clock.ticks):
            yield builder.next(stream.shared_normals(len(paths)), mean=mean, scale=scale)

    @property
    def has_formulas(self) -> bool:
        return True

    def lognormal(self, quote: Quote, term: float) -> Lognormal:
        return Lognormal(float(self.volatility), float(self.rate), float(self.dividend_yield))

    @property
    def diffusion(self) -> Diffusion:
        return Diffusion.of_index(Curve((self.volatility,)), Curve((self.drift - self.rate,)))

    def volatility_at(self, quote: Quote) -> float:
        return self.volatility

    def with_volatility(self, size: float, index: str = INDEX) -> "BlackScholes":
        return replace(self, volatility=bumped_volatility(self.volatility, size))

    def mixed(self, mix: Mix) -> Dynamics:
        fund = replace(
            self,
            volatility=float(mix.volatility(self.volatility)),
            drift=self.rate + mix.share * (self.drift - self.rate) + mix.premium,
            dividend_yield=mix.share * self.dividend_yield + mix.dividend_yield,
        )
        return Fund(fund, mix, Curve((self.volatility,)))

    def tradeoff(self) -> Tradeoff:
        return SteadyTradeoff(self.drift - self.rate, self.volatility**2)

    def grid(self, horizon: float, fineness: float = 1.0, reach: float = 0.0) -> Grid:
        return _Grid(self, horizon, fineness, reach)


class _Grid(Grid):
    def __init__(self, model: BlackScholes, horizon: float, fineness: float, reach: float) -> None:
        self._model = model
        excess = (model.drift - model.rate) * horizon
        low, high = extent(model.volatility**2 * horizon, excess, reach)
        super().__init__(model.spot, low, high, (high - low) / (NODES * fineness))

    def shift(self, time: float) -> float:
        return (self._model.rate - self._model.dividend_yield) * time

    def discount(self, start: float, end: float) -> float:
        return math.exp(-self._model.rate * (end - start))

    def expect(self, values: Array, start: float, end: float, real: bool = False) -> Array:
        model = self._model
        step = end - start
        drift = (model.drift - model.rate) * step if real else 0.0
        variance = np.array([[model.volatility**2 * step]])
        return diffuse(values, variance, np.array([drift]), self.spacing)
