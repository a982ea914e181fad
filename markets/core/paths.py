"""Turns a market's log returns into quotes, one tick after another."""

import math
from collections.abc import Mapping

import numpy as np

from markets.core.clock import Clock
from markets.core.kernels import Array, Level, at, exp, kernel, widen
from markets.core.quote import Quote
from markets.core.yield_curve import FlatCurve


class PathBuilder:
    """The bank earns the constant `rate`, unless each tick is given a discount of its own."""

    def __init__(
        self, clock: Clock, spot: float, paths: int, dividend_yield: float = 0.0, rate: float = 0.0
    ) -> None:
        self._clock = clock
        self._initial = float(spot)
        self._rate = rate
        self._reinvested = float(np.exp(dividend_yield * clock.step))
        self._curve = FlatCurve(float(rate))
        spots = np.full(paths, self._initial)
        (returns, gains) = np.zeros((2, paths))
        self._last = Quote(0, 0.0, spots, returns, 1.0, gains, curve=self._curve)

    def first(self, factors: Mapping[str, Array] | None = None) -> Quote:
        self._last.factors = factors or {}
        return self._last

    def next(
        self,
        shocks: Array,
        factors: Mapping[str, Array] | None = None,
        *,
        discount: Level | None = None,
        mean: float = 0.0,
        scale: float = 1.0,
    ) -> Quote:
        """The quote after the log of the index has moved by mean + scale × shocks."""
        last = self._last
        paths = shocks.size
        tick = last.tick + 1
        time = self._clock.time(tick)
        if discount is None:
            discount = math.exp(-self._rate * time)
        log_return = np.empty(paths)
        spot = np.empty(paths)
        gain = np.empty(paths)
        _move(
            (last.log_return, last.spot, log_return, spot, gain),
            shocks,
            (float(mean), float(scale), self._initial, self._reinvested),
            last.discount,
            discount,
        )
        self._last = Quote(
            tick,
            time,
            spot,
            log_return,
            discount,
            gain,
            factors or {},
            None,
            last.tick,
            self._curve,
        )
        return self._last


@kernel
def _move(
    series: tuple[Array, Array, Array, Array, Array],
    shocks: Array,
    constants: tuple[float, float, float, float],
    last_discount: Level,
    discount: Level,
) -> None:
    widen()
    last_log_return, last_spot, log_return, spot, gain = series
    mean, scale, initial, reinvested = constants
    for path in range(spot.size):
        moved = last_log_return[path] + (mean + scale * shocks[path])
        level = initial * exp(moved)
        paid = last_spot[path] * at(last_discount, path)
        log_return[path] = moved
        spot[path] = level
        gain[path] = level * at(discount, path) * reinvested - paid
