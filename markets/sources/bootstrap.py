"""Paths resampled from a real history, by Politis and Romano's stationary block bootstrap."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import InputError, require, require_positive
from markets.core.estimators import Estimator, stated
from markets.core.kernels import Array, Integers, kernel
from markets.core.market import Dated, Market
from markets.core.paths import PathBuilder
from markets.core.quote import Quote
from markets.core.random_streams import RandomStreams
from markets.models.black_scholes import BlackScholes
from markets.sources.series import Series


@dataclass(frozen=True, eq=False, kw_only=True)
class Bootstrap(Market):
    """A path follows the history's returns from a random row, and wraps around at its end.

    At each row it may start afresh, so that blocks have a geometric length with mean `block`.
    `drift` moves all log returns alike, to give that mean total return.
    """

    prices: Series
    rate: float
    block: float = 20.0
    drift: float | None = None
    spot: float = 1.0
    dividend_yield: float = 0.0

    def __post_init__(self) -> None:
        require_positive(spot=self.spot)
        require(
            1 <= self.block <= self._returns.size / 2,
            f"block must be at least 1, and at most half of the {self._returns.size} returns",
        )

    def _log_returns(self) -> Array:
        return self.prices.log_returns()

    @cached_property
    def _returns(self) -> Array:
        returns = self._log_returns()
        if self.drift is None:
            return returns
        wanted = (self.drift - self.dividend_yield) / self.prices.rows_per_year
        return returns + wanted - _growth(returns)

    def clock(self, ticks_per_year: int | None) -> Clock:
        rows = self.prices.rows_per_year
        require(
            (ticks_per_year or rows) <= rows,
            f"the prices have {rows} rows a year, so ticks_per_year can be at most that",
        )
        return Clock(ticks_per_year or rows, 0)

    def believed(
        self, volatility: float | Estimator | None = None, rate: float | None = None
    ) -> Dynamics:
        rows = self.prices.rows_per_year
        if volatility is None:
            raise InputError(
                "a bootstrap has no model to value by: give basis.model or basis.volatility "
                f"(its returns have a volatility of {self._returns.std() * math.sqrt(rows):.3f})"
            )
        return BlackScholes(
            spot=self.spot,
            drift=_growth(self._returns) * rows + self.dividend_yield,
            volatility=stated(volatility),
            rate=self.rate if rate is None else rate,
            dividend_yield=self.dividend_yield,
        )

    def past(self) -> dict[str, Dated]:
        return {"delta": self.prices}

    def imagined(self, volatility: float | None, rate: float | None) -> Market:
        return self if rate is None else replace(self, rate=rate)

    def without_premium(self) -> Market:
        return replace(self, drift=self.rate)

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        builder = PathBuilder(clock, self.spot, len(paths), self.dividend_yield, self.rate)
        yield builder.first()
        for drawn in self._drawn(clock, len(paths), streams):
            moves = np.zeros(len(paths))
            for rows in drawn:
                moves += self._returns.take(rows)
            yield builder.next(moves)

    def _drawn(
        self, clock: Clock, count: int, streams: RandomStreams
    ) -> Iterator[Iterator[Integers]]:
        """For each tick, each path's row at every step in it. The next step overwrites them."""
        stream = streams.stream("index")
        size = self._returns.size
        rows = stream.generator.integers(size, size=count)
        passed = np.arange(clock.ticks + 1) * self.prices.rows_per_year / clock.ticks_per_year
        for taken in np.diff(np.round(passed).astype(np.int64)):
            yield (
                _follow(size, float(self.block), stream.uniforms(count), rows) for _ in range(taken)
            )


def _growth(returns: Array) -> float:
    return math.log(np.exp(returns).mean())


@kernel
def _follow(size: int, block: float, draws: Array, rows: Integers) -> Integers:
    for path in range(rows.size):
        draw = draws[path] * block  # Below 1 it starts a block, and is uniform again to place it.
        row = int(draw * size) if draw < 1 else rows[path] + 1
        rows[path] = row if row < size else 0
    return rows
