"""Renewal arrivals (Sparre Andersen): the waits between claims are independent, of any law."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from markets.core.errors import InputError, require
from markets.core.grid import bracket
from markets.core.kernels import Array, Level
from policies.claims.arrivals import Arrivals, Transform
from policies.claims.fourier import Fourier
from policies.claims.sizes import Sizes

_POINTS = 2**15
_LONGEST = 1024.0
"""After this many mean waits, the moments of the count are taken to grow linearly."""
_POINTS_BY_COUNT, _MOST_COUNTS = 2**13, 1000
_POWERS = 32
_AGES = np.linspace(0, 1, 49) ** 2
_CELLS = (1 - np.cos(np.linspace(0, np.pi, 201))) / 2


@dataclass(frozen=True, kw_only=True)
class Renewal(Arrivals):
    """The first wait starts at time 0. The state is the operational time since the last claim.

    `waiting` has a mean of 1, and `horizon` is the last time that anything is asked of.
    """

    waiting: Sizes
    horizon: float

    def until(self, term: float) -> Self:
        return replace(self, horizon=term)

    @property
    def _whole(self) -> float:
        return self.operational(self.horizon) or 1.0

    def waits(self, generator: np.random.Generator, count: int) -> Array:
        return self.waiting.draw(generator, count)

    def state(self, count: Array, wait: Array) -> Array:
        return wait

    @cached_property
    def _count(self) -> tuple[Array, Array, Array]:
        """Operational times since a claim, and the mean and variance of the count until then."""
        times = np.linspace(0, min(self._whole, _LONGEST), _POINTS)
        fourier = Fourier(_POINTS)
        wait = fourier.forward(self.waiting.lattice(times[1], _POINTS))
        masses = fourier.inverse(np.stack([wait / (1 - wait), wait / (1 - wait) ** 2]))
        mean, pairs = masses.cumsum(axis=1) - masses / 2
        mean[0] = pairs[0] = 0.0
        return times, mean, 2 * pairs - mean - mean**2

    def _moments(self, span: Level) -> tuple[Array, Array]:
        times, means, variances = self._count
        beyond = np.maximum(span - times[-1], 0.0)
        half = _POINTS // 2
        mean, variance = (
            np.interp(span, times, each) + beyond * (each[-1] - each[-half]) / times[half - 1]
            for each in (means, variances)
        )
        return np.asarray(mean), np.asarray(variance)

    @cached_property
    def _oldest(self) -> float:
        """An age that is hardly ever reached, but whose chance is still well above zero."""
        ages = self.waiting.ceiling(1e-12) * np.linspace(0, 1, 1001)
        return float(ages[self.waiting.tail(ages) > 1e-13][-1])

    def _next(self, ages: Array, span: float) -> tuple[Array, Array]:
        """Given each age, the chances that the next claim comes in each part of a span, and how
        much of the span is then left."""
        edges = ages[:, None] + min(span, self._oldest) * _CELLS
        mass, total = (self.waiting.between(edges[:, :-1], edges[:, 1:], k) for k in (0, 1))
        ended = np.clip(total / np.maximum(mass, 1e-300), edges[:, :-1], edges[:, 1:])
        return mass / self.waiting.tail(ages)[:, None], span - (ended - ages[:, None])

    def _ahead(self, ages: Array, span: float) -> tuple[Array, Array]:
        """The mean and variance of the count in a span, given the age at its start."""
        chances, left = self._next(ages, span)
        later, scatter = self._moments(left)
        mean = (chances * (1 + later)).sum(axis=1)
        return mean, (chances * (scatter + (1 + later) ** 2)).sum(axis=1) - mean**2

    def _ages(self, gone: float) -> tuple[Array, Array]:
        """The edges of cells of age, and an age in each. The last is that of no claim at all."""
        edges = min(gone, self._oldest) * _CELLS
        return edges, np.append((edges[1:] + edges[:-1]) / 2, edges[-1])

    def states(self, time: float) -> Array:
        return np.unique(min(self.operational(time), self._oldest) * _AGES)

    def mean(self, time: float) -> float:
        return float(self._moments(self.operational(time))[0])

    def remaining(self, state: Array, time: float, end: float) -> Level:
        gone = self.operational(time)
        whole = self.operational(end)
        if not gone or gone >= whole:
            return 0.0 if gone else self.mean(end)
        ages = self.states(time)
        return np.asarray(np.interp(state, ages, self._ahead(ages, whole - gone)[0]))

    def revealed(self, time: float, end: float) -> float:
        gone = self.operational(time)
        whole = self.operational(end)
        if not gone:
            return 0.0
        edges, ages = self._ages(gone)
        claims = np.append(-np.diff(self._moments(gone - edges)[0]), 1.0)
        chances = claims * self.waiting.tail(ages)
        unknown = chances @ self._ahead(ages, whole - gone)[1] / chances.sum()
        return max(float(self._moments(whole)[1] - unknown), 0.0)

    def credibility(self, time: float) -> tuple[float, float]:
        raise InputError('under renewal arrivals the risk is known only with settle = "maturity"')

    @cached_property
    def _reached(self) -> tuple[Array, Array]:
        """Operational times since a claim, and the chance of at least 0, 1, ... more by then."""
        times = np.linspace(0, self._whole, _POINTS_BY_COUNT)
        fourier = Fourier(times.size)
        sums = wait = fourier.forward(self.waiting.lattice(times[1], times.size))
        reached = [np.ones(times.size), 1 - self.waiting.tail(times)]
        while reached[-1][-1] > 1e-10:
            require(
                len(reached) < _MOST_COUNTS,
                f"under renewal arrivals a cover on the total allows for {_MOST_COUNTS:,} claims "
                "at most: use Poisson, mixed Poisson or Cox arrivals",
            )
            masses = fourier.inverse(sums := sums * wait)
            reached.append(np.append(0.0, (masses.cumsum() - masses / 2)[1:]))
        return times, np.column_stack(reached)

    def _at_least(self, spans: Array) -> Array:
        """`_reached` at some times; shape (times, counts)."""
        times, reached = self._reached
        places, shares = bracket(times, spans)
        return np.asarray(np.einsum("kt,ktn->tn", shares, reached[places]))

    def future(self, z: Transform, states: Array, time: float, end: float) -> Transform:
        span = self.operational(end) - self.operational(time)
        if self.operational(time):
            chances, left = self._next(states, span)
            later = [each @ self._at_least(rest) for each, rest in zip(chances, left, strict=True)]
            at_least = np.column_stack([np.ones(states.size), later])
        else:
            at_least = self._at_least(np.array([span]))
        return _generating(-np.diff(at_least, append=0.0), z)

    def past(self, z: Transform, time: float) -> Transform:
        gone = self.operational(time)
        states = self.states(time)
        if not gone:
            return np.ones((1, z.size), complex)
        edges, ages = self._ages(gone)
        latest = -np.diff(self._at_least(gone - edges), axis=0)
        chances = np.vstack([latest, np.eye(1, latest.shape[1])]) * self.waiting.tail(ages)[:, None]
        places, shares = bracket(states, ages)
        by_state = np.zeros((states.size, latest.shape[1]))
        np.add.at(by_state, places, shares[:, :, None] * chances / chances.sum())
        return _generating(by_state, z)

    @property
    def dispersion(self) -> float:
        return self.waiting.variance

    def growth(self, gain: float) -> float:
        from scipy.optimize import brentq

        def surplus(rate: float) -> float:
            return gain + (1 + gain) * self.waiting.exponential_moment(-rate)

        high = math.log1p(gain)
        while surplus(high) > 0 and high < 1e12:
            high *= 2
        if surplus(high) > 0:
            return math.inf
        return self.intensity * float(brentq(surplus, 0.0, high, xtol=1e-14 * high))


def _generating(chances: Array, z: Transform) -> Transform:
    """Each row's generating function, from the chances of each count."""
    total = np.zeros((len(chances), z.size), complex)
    power = np.ones(z.size, complex)
    for first in range(0, chances.shape[1], _POWERS):
        block = chances[:, first : first + _POWERS]
        powers = np.cumprod([power, *[z] * (block.shape[1] - 1)], axis=0)
        total = total + block @ powers
        power = powers[-1] * z
    return total
