"""The binomial market: at each step the index moves up or down by a fixed share."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from markets.core.clock import INSTANT, Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import require, require_positive, warn
from markets.core.grid import Grid, subdivide
from markets.core.kernels import Array, Integers
from markets.core.market import Market
from markets.core.quote import INDEX, Quote
from markets.core.random_streams import RandomStreams
from markets.core.tradeoff import Tradeoff
from markets.grids.diffusion import NODES
from markets.grids.lattice import extended, span
from markets.models.black_scholes import IndexModel


@dataclass(frozen=True, kw_only=True)
class Binomial(IndexModel, Tradeoff):
    """`up` and `down` are the returns of one step, without dividends.

    `rate` is yearly and continuous. Without `probability_up` the index earns that rate.
    """

    spot: float = 1.0
    up: float
    down: float
    steps_per_year: int
    rate: float
    probability_up: float | None = None
    dividend_yield: float = 0.0
    drift: float = field(init=False)

    def __post_init__(self) -> None:
        require_positive(spot=self.spot, steps_per_year=self.steps_per_year)
        require(-1 < self.down < self.up, "down must lie above -1 and below up")
        require(
            0 < self.chance_up(real=False) < 1,
            f"up and down admit arbitrage: they must lie either side of {self._forward:.6g}, "
            "the rate_per_step net of dividends",
        )
        chance = self.chance_up(real=True)
        require(0 < chance < 1, "probability_up admits arbitrage unless it lies between 0 and 1")
        growth = math.log1p(self.down + chance * (self.up - self.down))
        object.__setattr__(self, "drift", growth * self.steps_per_year + self.dividend_yield)

    @property
    def _forward(self) -> float:
        return math.expm1((self.rate - self.dividend_yield) / self.steps_per_year)

    def restarted(self, years: float, spot: float) -> Dynamics:
        steps = years * self.steps_per_year
        require(
            math.isclose(steps, round(steps)),
            "policies can join a book only on a step of the tree: raise market.steps_per_year",
        )
        return super().restarted(years, spot)

    def chance_up(self, real: bool) -> float:
        if real and self.probability_up is not None:
            return self.probability_up
        return (self._forward - self.down) / (self.up - self.down)

    def excess(self, move: float) -> float:
        """The discounted return of a step, dividends included."""
        return (1 + move) / (1 + self._forward) - 1

    def steps(self, time: float) -> int:
        """The moves that have begun. What happens between two ticks is settled at the later."""
        return math.ceil((time - INSTANT) * self.steps_per_year)

    def clock(self, ticks_per_year: int | None) -> Clock:
        return Clock(self.steps_per_year, 0)

    def check_as_basis(self, market: Market, clock: Clock) -> None:
        require(
            clock.ticks_per_year == self.steps_per_year,
            f"a binomial basis moves once a tick, and this market has {clock.ticks_per_year} ticks "
            "a year: set ticks_per_year to that, or use another basis",
        )

    def without_premium(self) -> Market:
        return replace(self, probability_up=None)

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        stream = streams.stream("index")
        rising = self.chance_up(real=True)
        builder = self.builder(clock, paths)
        yield builder.first()
        for _ in range(clock.ticks):
            rises = stream.uniforms(len(paths)) < rising
            moves = np.where(rises, math.log1p(self.up), math.log1p(self.down))
            yield builder.next(moves)

    def brownian(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Array]:
        return Market.brownian(self, clock, paths, streams)

    def volatility_at(self, quote: Quote) -> float:
        """Half of the gap between the two log returns, scaled to a year."""
        return (math.log1p(self.up) - math.log1p(self.down)) / 2 * math.sqrt(self.steps_per_year)

    def with_volatility(self, size: float, index: str = INDEX) -> Dynamics:
        wider = math.exp(size / math.sqrt(self.steps_per_year))
        return replace(self, up=(1 + self.up) * wider - 1, down=(1 + self.down) / wider - 1)

    def tradeoff(self) -> Tradeoff:
        return self

    def _moment(self, power: int) -> float:
        chance = self.chance_up(real=True)
        up = self.excess(self.up)
        down = self.excess(self.down)
        return chance * up**power + (1 - chance) * down**power

    def leverage(self, time: float) -> float:
        return self._moment(1) / self._moment(2)

    def weight(self, time: float, horizon: float) -> float:
        left = max(self.steps(horizon) - self.steps(time), 0)
        return (1 - self._moment(1) * self.leverage(time)) ** left

    def grid(self, horizon: float, fineness: float = 1.0, reach: float = 0.0) -> Grid:
        return _Grid(self, horizon, fineness, reach)


class _Grid(Grid):
    """The tree, with nodes between its own for the resets of a guarantee to land on.

    The hedge cannot be read from the values of one date. So a second row holds the value if the
    next move were known to be up.
    """

    lead = 0.0

    def __init__(self, model: Binomial, horizon: float, fineness: float, reach: float) -> None:
        self._model = model
        up = math.log1p(model.up)
        down = math.log1p(model.down)
        self._middle = (up + down) / 2
        half = (up - down) / 2

        def cumulant(chance: float, powers: Array) -> Array:
            rise = math.log(chance) + half * powers
            fall = math.log1p(-chance) - half * powers
            total: Array = model.steps(horizon) * np.logaddexp(rise, fall)
            return total

        low, high = span((partial(cumulant, model.chance_up(real)) for real in (False, True)), 20)
        low = low - reach - half
        high = high + reach + half
        self._stride = math.ceil(NODES * fineness * half / (high - low))
        super().__init__(model.spot, low, high, half / self._stride, rows=2)

    def shift(self, time: float) -> float:
        return self._middle * self._model.steps(time)

    def settlement(self, time: float) -> float:
        return self._model.steps(time) / self._model.steps_per_year

    def discount(self, start: float, end: float) -> float:
        return math.exp(-self._model.rate * (self.settlement(end) - self.settlement(start)))

    def expect(self, values: Array, start: float, end: float, real: bool = False) -> Array:
        model = self._model
        stride = self._stride
        result = values.copy()
        chance = model.chance_up(real)
        for _ in range(model.steps(end) - model.steps(start)):
            wide = extended(result[..., 0, :], self.spacing, stride, stride)
            risen = wide[..., 2 * stride :]
            fallen = wide[..., : -2 * stride]
            result[..., 0, :] = fallen + chance * (risen - fallen)
            result[..., 1, :] = risen
        return result

    def delta(self, values: Array, time: float) -> Array:
        """The units that replicate the next step."""
        gain = self.spots(time) * self._model.excess(self._model.up)
        return np.repeat((values[..., 1:, :] - values[..., :1, :]) / gain, 2, axis=-2)

    def locate(self, quote: Quote) -> tuple[Integers, Array]:
        return np.zeros((1, quote.spot.size), np.int64), np.ones((1, quote.spot.size))

    def times(self, marks: Array, longest: float) -> Array:
        per_year = self._model.steps_per_year
        horizon = float(marks.max())
        if np.abs(marks * per_year - np.round(marks * per_year)).max() > INSTANT * per_year:
            warn("a date that lies between two binomial steps is valued at the later one")
        ticks = np.arange(self._model.steps(horizon)) / per_year
        return subdivide(np.concatenate([marks, ticks]), longest)
