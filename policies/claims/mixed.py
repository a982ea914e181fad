"""Mixed Poisson and Cox arrivals, whose counts are negative binomial."""

import math
from dataclasses import dataclass

import numpy as np

from markets.core.clock import INSTANT
from markets.core.errors import require
from markets.core.kernels import Array, Level
from policies.claims.arrivals import Arrivals, Transform
from policies.valuers.grid.interpolation import lagrange

_STATES = 49
_RARE = 1e-11
_MOST_PERIODS = 100_000


@dataclass(frozen=True, kw_only=True)
class Mixed(Arrivals):
    """Poisson, given a level that is gamma with mean 1 and is never seen. The state is the count.

    With a `period` the level is drawn again that often, which is Ammeter's Cox process.
    """

    shape: float
    period: float = math.inf

    def levels(self, generator: np.random.Generator, paths: int) -> Array:
        return generator.gamma(self.shape, 1 / self.shape, paths)

    def resets(self, term: float) -> Array:
        periods = math.ceil((term - INSTANT) / self.period)
        require(periods <= _MOST_PERIODS, f"the term may hold at most {_MOST_PERIODS:,} periods")
        return self.period * np.arange(1.0, periods)

    def _period(self, time: float, end: float) -> tuple[float, float]:
        """The start of the period that holds `time`, and its end or `end`."""
        gone = math.floor((time + INSTANT) / self.period)
        start = gone * self.period if gone else 0.0
        return min(start, time), min(start + self.period, end)

    def _span(self, start: float, end: float) -> float:
        return self.operational(end) - self.operational(start)

    def _whole_periods(self, start: float, end: float) -> tuple[Array, Array]:
        """The operational lengths of the periods from one reset on, and how often each occurs."""
        marks = [start, *(start + self.resets(end - start)), end]
        lengths, times = np.unique(
            np.diff([self.operational(mark) for mark in marks]).round(12), return_counts=True
        )
        return lengths, times.astype(float)

    def _unconditional(self, z: Transform, start: float, end: float) -> Transform:
        lengths, times = self._whole_periods(start, end)
        logs = times @ np.log1p(lengths[:, None] / self.shape * (1 - z))
        return np.asarray(np.exp(-self.shape * logs))

    def remaining(self, state: Array, time: float, end: float) -> Level:
        start, stop = self._period(time, end)
        level = (self.shape + state) / (self.shape + self._span(start, time))
        return level * self._span(time, stop) + self._span(stop, end)

    def revealed(self, time: float, end: float) -> float:
        start, stop = self._period(time, end)
        lengths, times = self._whole_periods(0.0, start)
        seen = self._span(start, time)
        whole = self._span(start, stop)
        latest = seen * (self.shape + whole) ** 2 / (self.shape * (self.shape + seen))
        return float(times @ (lengths + lengths**2 / self.shape)) + latest

    def credibility(self, time: float) -> tuple[float, float]:
        seen = self._span(self._period(time, time)[0], time)
        return 1 / (self.shape + seen), seen / (self.shape * (self.shape + seen))

    def states(self, time: float) -> Array:
        from scipy.special import gammaincinv

        seen = self._span(self._period(time, time)[0], time)
        if seen < INSTANT:
            return np.zeros(1)
        low, high = seen / self.shape * gammaincinv(self.shape, [_RARE, 1 - _RARE])
        roots = np.linspace(max(math.sqrt(low) - 3.5, 0.0), math.sqrt(high) + 3.5, _STATES)
        return np.unique(np.round(roots**2))

    def future(self, z: Transform, states: Array, time: float, end: float) -> Transform:
        start, stop = self._period(time, end)
        odds = self._span(time, stop) / (self.shape + self._span(start, time))
        latest = np.exp(-(self.shape + states[:, None]) * np.log1p(odds * (1 - z)))
        return np.asarray(latest * self._unconditional(z, stop, end))

    def past(self, z: Transform, time: float) -> Transform:
        from scipy.special import betaln

        start = self._period(time, time)[0]
        states = self.states(time)
        weights = np.full(states.size, float(states.size == 1))
        if states.size > 1:
            odds = self._span(start, time) / self.shape
            counts = np.arange(float(states[0]), states[-1])
            logs = counts * math.log(odds) - (self.shape + counts) * math.log1p(odds)
            chances = np.exp(logs - betaln(self.shape, counts + 1)) / (self.shape + counts)
            places, shares = lagrange(states, counts, 4)
            np.add.at(weights, places, shares * chances)
        latest = weights[:, None] * z ** states[:, None]
        return np.asarray(latest * self._unconditional(z, 0.0, start))

    @property
    def ergodic(self) -> bool:
        return self.period < math.inf

    @property
    def dispersion(self) -> float:
        return 1 + self.intensity * self.period / self.shape

    def growth(self, gain: float) -> float:
        odds = self.intensity * self.period * gain / self.shape
        return -self.shape / self.period * math.log1p(-odds) if odds < 1 else math.inf
