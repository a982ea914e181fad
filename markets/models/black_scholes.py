"""Geometric Brownian motion with a constant rate and dividend yield."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from markets.core.clock import Clock
from markets.core.errors import require_positive
from markets.core.grid import Grid
from markets.core.kernels import Array
from markets.core.market import Lognormal, SteadyTradeoff, Tradeoff
from markets.core.quote import PathBuilder, Quote
from markets.core.random_streams import RandomStreams
from markets.grids.diffusion import NODES, diffuse, extent
from markets.models.model import Model


@dataclass(frozen=True, kw_only=True)
class BlackScholes(Model):
    """`drift` is the mean total return, dividends included. All rates are yearly and continuous."""

    spot: float = 1.0
    drift: float
    volatility: float
    rate: float
    dividend_yield: float = 0.0

    def __post_init__(self) -> None:
        require_positive(spot=self.spot, volatility=self.volatility)

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        stream = streams.stream("index")
        mean = (self.drift - self.dividend_yield - self.volatility**2 / 2) * clock.step
        scale = self.volatility * math.sqrt(clock.step)
        builder = PathBuilder(clock, self.spot, len(paths), self.dividend_yield)
        yield builder.first()
        for tick in range(1, clock.ticks + 1):
            discount = math.exp(-self.rate * clock.time(tick))
            yield builder.next(stream.normals(len(paths)), discount, mean=mean, scale=scale)

    @property
    def has_formulas(self) -> bool:
        return True

    def lognormal(self, quote: Quote) -> Lognormal:
        return Lognormal(float(self.volatility), float(self.rate), float(self.dividend_yield))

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
        model, step = self._model, end - start
        drift = (model.drift - model.rate) * step if real else 0.0
        variance = np.array([[model.volatility**2 * step]])
        return diffuse(values, variance, np.array([drift]), self.spacing)
