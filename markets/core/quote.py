"""What the market shows at one tick."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from markets.core.clock import Clock
from markets.core.kernels import Array, Integers, Level, Mask, at, exp, kernel, widen

MORTALITY = "mortality"
"""The factor that multiplies every life's hazard, where there is one."""

VARIANCE = "variance"
"""The factor that is the yearly variance of returns, where that is random."""


@dataclass(slots=True)
class Quote:
    """The present, on every path of a batch. Arrays have shape (paths,) and are never reused.

    spot: the index, not discounted.
    log_return: log(spot / the spot at time 0).
    discount: the value at time 0 of 1 paid now.
    gain: the discounted gain on one unit of the index since the last tick, dividends included.
    factors: other state by name, such as "variance" or "rate".
    open: where the market is open; None if everywhere.
    last_open: the last earlier tick at which it was open.
    """

    tick: int
    time: float
    spot: Array
    log_return: Array
    discount: Level
    gain: Array
    factors: Mapping[str, Array] = field(default_factory=dict)
    open: Mask | None = None
    last_open: Integers | int = -1

    def bumped(self, log_move: float) -> "Quote":
        """The same moment with the index moved."""
        spot = self.spot * np.exp(log_move)
        return replace(self, spot=spot, log_return=self.log_return + log_move)


class PathBuilder:
    """Turns a market's log returns into quotes, one tick after another."""

    def __init__(self, clock: Clock, spot: float, paths: int, dividend_yield: float = 0.0) -> None:
        self._clock = clock
        self._initial = float(spot)
        self._reinvested = float(np.exp(dividend_yield * clock.step))
        self._last = Quote(
            -1, 0.0, np.full(paths, self._initial), np.zeros(paths), 1.0, np.empty(0)
        )

    def first(self, factors: Mapping[str, Array] | None = None) -> Quote:
        start = self._last
        self._last = replace(start, tick=0, gain=np.zeros_like(start.spot), factors=factors or {})
        return self._last

    def next(
        self,
        shocks: Array,
        discount: Level,
        factors: Mapping[str, Array] | None = None,
        *,
        mean: float = 0.0,
        scale: float = 1.0,
    ) -> Quote:
        """The quote after the log of the index has moved by mean + scale × shocks."""
        last, paths = self._last, shocks.size
        tick = last.tick + 1
        log_return, spot, gain = np.empty(paths), np.empty(paths), np.empty(paths)
        _move(
            (last.log_return, last.spot, log_return, spot, gain),
            shocks,
            (float(mean), float(scale), self._initial, self._reinvested),
            last.discount,
            discount,
        )
        time = self._clock.time(tick)
        self._last = Quote(
            tick, time, spot, log_return, discount, gain, factors or {}, None, last.tick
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
        log_return[path], spot[path] = moved, level
        gain[path] = level * at(discount, path) * reinvested - paid
