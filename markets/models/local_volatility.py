"""A diffusion whose volatility is a known function of time and of the index."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from markets.core.clock import Clock
from markets.core.curve import Curve
from markets.core.dynamics import Accruing, Dynamics
from markets.core.errors import require, require_not_negative, require_positive
from markets.core.grid import Grid
from markets.core.kernels import Array
from markets.core.quote import INDEX, Quote
from markets.core.random_streams import RandomStreams
from markets.grids.diffusion import NODES, diffuse, extent
from markets.models.black_scholes import IndexModel

_STEPS_PER_YEAR = 250
"""Longer ticks are cut into steps, at least this many a year."""


@dataclass(frozen=True, kw_only=True)
class LocalVolatility(IndexModel):
    """`volatilities` has a row for each of `times`, and in it one for each of the index's `levels`.

    The surface is linear between these, and flat beyond them. `interest` is what the index earns
    outside this model, as on a yield curve, and takes it to other levels.
    """

    spot: float = 1.0
    drift: float
    rate: float
    dividend_yield: float = 0.0
    levels: tuple[float, ...]
    times: tuple[float, ...] = (0.0,)
    volatilities: tuple[tuple[float, ...], ...]
    interest: Curve | None = None

    def __post_init__(self) -> None:
        for name, axis in ("levels", self.levels), ("times", self.times):
            require(axis and np.all(np.diff(axis) > 0), f"{name} must be a list that increases")
        require(
            [len(row) for row in self.volatilities] == [len(self.levels)] * len(self.times),
            f"volatilities needs a row for each of the {len(self.times)} times, "
            f"with one number for each of the {len(self.levels)} levels",
        )
        require_positive(spot=self.spot)
        require_not_negative(volatilities=float(self._surface.min()))
        require(
            self.levels[0] <= self.spot <= self.levels[-1],
            f"levels are values of the index, and must lie either side of spot = {self.spot:g}",
        )

    @cached_property
    def _surface(self) -> Array:
        return np.array(self.volatilities, float)

    def volatility(self, time: float, spots: Array) -> Array:
        rows = np.arange(len(self.times))
        weights = np.maximum(1 - np.abs(np.interp(time, self.times, rows) - rows), 0)
        if self.interest:
            spots = spots * math.exp(self.interest.integral(0.0, time))
        found: Array = np.interp(spots, self.levels, weights @ self._surface)
        return found

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        """Euler's scheme on the log of the index, which keeps its mean exact."""
        stream = streams.stream("index")
        steps = self.steps_in_tick(clock)
        step = clock.step / steps
        builder = self.builder(clock, paths)
        yield (quote := builder.first())
        for _ in range(clock.ticks):
            moves = np.zeros(len(paths))
            for part in range(steps):
                middle = quote.time + (part + 0.5) * step
                spots = quote.spot * np.exp(moves)
                spread = self.volatility(middle, spots) * math.sqrt(step)
                moves += spread * (stream.normals(len(paths)) - spread / 2)
                moves += (self.drift - self.dividend_yield) * step
            yield (quote := builder.next(moves))

    def steps_in_tick(self, clock: Clock) -> int:
        return math.ceil(_STEPS_PER_YEAR / clock.ticks_per_year)

    def volatility_at(self, quote: Quote) -> Array:
        earned = self.interest.integral(0.0, quote.time) if self.interest else 0.0
        return self.volatility(quote.time, quote.spot * math.exp(-earned))

    def with_volatility(self, size: float, index: str = INDEX) -> Dynamics:
        return replace(self, volatilities=tuple(map(tuple, np.abs(self._surface + size).tolist())))

    def accruing(self, rates: Curve) -> Dynamics:
        interest = self.interest + rates if self.interest else rates
        return Accruing(replace(self, interest=interest), rates)

    @property
    def scalable(self) -> bool:
        return False

    def grid(self, horizon: float, fineness: float = 1.0, reach: float = 0.0) -> Grid:
        return _Grid(self, horizon, fineness, reach)


class _Grid(Grid):
    def __init__(
        self, model: LocalVolatility, horizon: float, fineness: float, reach: float
    ) -> None:
        self._model = model
        times = horizon * (np.arange(12) + 0.5) / 12

        def variance(moves: Array) -> Array:
            spots = (model.spot * np.exp(moves + self.shift(time)) for time in times)
            squares = np.array([*map(model.volatility, times, spots)]) ** 2
            total: Array = horizon * squares.mean(axis=0)
            return total

        # Walk to each end in small parts, each at the volatility that it meets.
        ends = np.zeros(2)
        parts = 50
        for _ in range(parts):
            for side, met in enumerate(variance(ends)):
                ends[side] += extent(met, (model.drift - model.rate) * horizon, reach)[side] / parts
        usual = (ends[1] - ends[0]) / NODES
        core = math.sqrt(variance(np.zeros(1))[0])
        spacing = max(min(usual, core / 20), usual / 4) / fineness
        super().__init__(model.spot, ends[0], ends[1], spacing)

    def shift(self, time: float) -> float:
        return (self._model.rate - self._model.dividend_yield) * time

    def discount(self, start: float, end: float) -> float:
        return math.exp(-self._model.rate * (end - start))

    def expect(self, values: Array, start: float, end: float, real: bool = False) -> Array:
        model = self._model
        step = end - start
        middle = (start + end) / 2
        variance = model.volatility(middle, self.spots(middle))[None] ** 2 * step
        drift = (model.drift - model.rate) * step if real else 0.0
        return diffuse(values, variance, np.array([drift]), self.spacing)
