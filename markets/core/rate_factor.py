"""Hull and White's factor in the short rate: dx = −reversion × x dt + volatility × dW, from x = 0.

The short rate is today's forward rate, plus x, plus the small drift that makes bonds worth what
today's curve says. Nobody is paid for the factor's risk, so it moves alike under both measures.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from markets.core.errors import require, require_not_negative, require_positive
from markets.core.kernels import Array, Level, at, exp, kernel, widen
from markets.core.random_streams import Stream
from markets.core.yield_curve import YieldCurve

_SLOW = 1e-3
"""Below this product of reversion and time, series replace differences that would cancel."""


@dataclass(frozen=True)
class RateFactor:
    """`volatility` is absolute: 0.01 is a point a year. `correlation` is with the index."""

    reversion: float
    volatility: float
    correlation: float = 0.0

    def __post_init__(self) -> None:
        require_positive(volatility=self.volatility)
        require_not_negative(reversion=self.reversion)
        require(abs(self.correlation) <= 1, "correlation must lie between -1 and 1")

    def loading(self, term: float) -> float:
        """The move of a zero rate for each unit of the factor's."""
        decay = self.reversion * term
        return -math.expm1(-decay) / decay if decay else 1.0

    def duration(self, term: float) -> float:
        """The share of a zero bond's price that is lost for each unit of the factor: B."""
        return term * self.loading(term)

    def variance(self, time: float) -> float:
        """That of the factor itself, so many years after it was known."""
        return self.volatility**2 * time * self.loading(2 * time)

    def bond_volatility(self, term: float) -> tuple[float, float]:
        """The means of a zero bond's volatility and of its square, over the rest of its life."""
        decay = self.reversion * term
        most = self.volatility * term
        if decay < _SLOW:
            first = 1 / 2 - decay / 6 + decay**2 / 24
            second = 1 / 3 - decay / 4 + 7 * decay**2 / 60
        else:
            first = (1 - (loading := self.loading(term))) / decay
            second = (1 - 2 * loading + self.loading(2 * term)) / decay**2
        return most * first, most**2 * second

    def fitting(self, time: float) -> float:
        """The interest by `time` that makes up for the convexity of discounting at random rates."""
        return time * self.bond_volatility(time)[1] / 2

    def zero_rate(self, level: Level, time: float, term: float) -> Level:
        """What the factor adds to the zero rate that today's curve implies for a later time."""
        loading = self.loading(term)
        elapsed = time * self.loading(time)
        # The factor's variance by then is volatility² × elapsed × (1 − reversion × elapsed / 2).
        convexity = term * loading * (1 - self.reversion * elapsed / 2)
        return loading * (level + self.volatility**2 * elapsed * (elapsed + convexity) / 2)

    def path(
        self, step: float, paths: int, stream: Stream, index: Iterator[Array] | None
    ) -> Iterator[tuple[Array, Array]]:
        """At each tick, the factor and its integral so far, drawn from their exact joint law.

        `index` gives the normals that move the index, unless the two are uncorrelated.
        """
        mean, square = self.bond_volatility(step)
        root = math.sqrt(step)
        correlation = self.correlation
        weights = (
            *(correlation, math.sqrt(1 - correlation**2)),
            *(root * mean, root * math.sqrt(max(square - mean**2, 0.0))),
            *(root * self.volatility, self.duration(step), float(self.reversion)),
        )

        def moved(last: Array, own: Array) -> Array:
            _move(last, next(index) if index else own, own, weights, new := np.empty((2, paths)))
            return new

        state = np.zeros((2, paths))
        while True:
            yield state[0], state[1]
            state = moved(state, stream.normals(2 * paths))


@kernel
def _move(last: Array, index: Array, own: Array, weights: tuple[float, ...], out: Array) -> None:
    widen()
    linked, apart, along, across, spread, duration, reversion = weights
    levels = last[0]
    integrals = last[1]
    paths = last.shape[1]
    moved = out[0]
    summed = out[1]
    within = own[paths:]
    for path in range(paths):
        shock = linked * index[path] + apart * own[path]
        interest = duration * levels[path] + along * shock + across * within[path]
        moved[path] = levels[path] - reversion * interest + spread * shock
        summed[path] = integrals[path] + interest


@dataclass(eq=False)
class FactorCurve(YieldCurve):
    """What the factor adds to the curve, at a `time` when it stands at `level`.

    linked: by an index's name, the part of its volatility that moves with the market's own index.
    """

    factor: RateFactor
    level: Array
    time: float
    linked: Callable[[str], Level]

    def zero_rate(self, term: float) -> Level:
        return self.factor.zero_rate(self.level, self.time, term)

    def discount(self, term: float, amount: Level = 1.0) -> Array:
        duration, offset = _exponents(self.factor, self.time, term)
        _bonds(self.level, duration, offset, amount, prices := np.empty(self.level.size))
        return prices

    def loading(self, term: float) -> float:
        return self.factor.loading(term)

    def convexity(self, term: float, index: str) -> Level:
        """It is exact if the index keeps the day's volatility."""
        mean, square = self.factor.bond_volatility(term)
        return term * (square + self.factor.correlation * mean * self.linked(index))


@lru_cache(maxsize=4096)
def _exponents(factor: RateFactor, time: float, term: float) -> tuple[float, float]:
    """What a bond's log price loses for each unit of the factor, and whatever the factor is."""
    return float(factor.duration(term)), float(term * factor.zero_rate(0.0, time, term))


@kernel
def _bonds(levels: Array, duration: float, offset: float, amount: Level, prices: Array) -> None:
    widen()
    for path in range(levels.size):
        prices[path] = at(amount, path) * exp(-duration * levels[path] - offset)
