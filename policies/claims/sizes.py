"""The law of a claim's size. All that is computed from it comes from its partial moments."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from markets.core.kernels import Array, Level

_LADDER = 2.0 ** (np.arange(-240, 480) / 4)
_QUADRATURE_CELLS = 8000


class Sizes(ABC):
    """The law of a number X that is zero or more."""

    @abstractmethod
    def draw(self, generator: np.random.Generator, count: int) -> Array: ...

    @abstractmethod
    def between(self, low: Level, high: Level, order: int) -> Array:
        """E[X^order; low < X ≤ high], for 0 ≤ low ≤ high. Only `high` may be infinite."""

    @property
    def moments(self) -> float:
        """The order below which the moments are finite."""
        return math.inf

    @property
    def abscissa(self) -> float:
        """The r below which E[exp(rX)] is finite. Zero marks a heavy, subexponential tail."""
        return math.inf

    def tail(self, level: Level) -> Array:
        return self.between(level, math.inf, 0)

    def moment(self, order: int) -> float:
        return float(self.between(0.0, math.inf, order)) if order < self.moments else math.inf

    @cached_property
    def mean(self) -> float:
        return self.moment(1)

    @cached_property
    def variance(self) -> float:
        return max(self.moment(2) - self.mean**2, 0.0)

    def excess(self, level: Level) -> Array:
        """E[(X − level)⁺]."""
        return np.maximum(self.between(level, math.inf, 1) - level * self.tail(level), 0.0)

    def ceiling(self, chance: float) -> float:
        """A size that is exceeded with at most this chance, within a fifth of the least such."""
        return float(_LADDER[np.count_nonzero(self.tail(_LADDER[:-1]) > chance)])

    @property
    def unit(self) -> float | None:
        """A size that has a chance of its own, so that a lattice should have a point on it."""
        return None

    def layer(self, retention: float, limit: float) -> "Sizes":
        """The law of min((X − retention)⁺, limit)."""
        return Layered(self, retention, limit) if retention or limit < math.inf else self

    def masses(self, points: Array) -> Array:
        """Weights on points from 0 upwards, of which every other one is midway between two.

        They keep the first two moments within each three points, so some may be negative
        (Gerber's local moment matching). What lies beyond the last point is left out.
        """
        low = points[:-2:2]
        high = points[2::2]
        step = points[1::2] - points[:-2:2]
        within = [self.between(low, high, order) for order in range(3)]
        first, second = (shifted(within.__getitem__, -low, k) / step**k for k in (1, 2))
        masses = np.zeros(points.size)
        masses[0] = 1 - self.tail(0.0)
        masses[:-2:2] += within[0] + (second - 3 * first) / 2
        masses[1::2] = 2 * first - second
        masses[2::2] += (second - first) / 2
        return masses

    def lattice(self, step: float, count: int) -> Array:
        """`masses` on the first `count` multiples of `step`."""
        return self.masses(step * np.arange(count // 2 * 2 + 3.0))[:count]

    @cached_property
    def _quadrature(self) -> tuple[Array, Array]:
        highest = self.ceiling(1e-250)
        edges = np.geomspace(1e-6 * min(self.mean, highest), highest, _QUADRATURE_CELLS)
        edges = np.concatenate([[0.0], edges])
        points = np.interp(np.arange(2 * edges.size - 1) / 2, np.arange(edges.size), edges)
        return points, self.masses(points)

    def exponential_moment(self, power: float) -> float:
        """E[exp(power × X)] − 1, for a power below the abscissa."""
        points, masses = self._quadrature
        return float(masses @ np.expm1(np.minimum(power * points, 600.0)))


def shifted(moment: Callable[[int], Array], shift: Level, order: int) -> Array:
    """A partial moment of X + shift, from those of X."""
    terms = (math.comb(order, k) * shift ** (order - k) * moment(k) for k in range(order + 1))
    return np.asarray(sum(terms))


@dataclass(frozen=True)
class Layered(Sizes):
    """The part of each claim that an excess-of-loss cover pays."""

    whole: Sizes
    retention: float
    limit: float

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        return np.clip(self.whole.draw(generator, count) - self.retention, 0.0, self.limit)

    def between(self, low: Level, high: Level, order: int) -> Array:
        lower, upper = (self.retention + np.minimum(end, self.limit) for end in (low, high))
        inside = shifted(lambda k: self.whole.between(lower, upper, k), -self.retention, order)
        if self.limit == math.inf:
            return inside
        exhausted = self.limit**order * self.whole.tail(self.retention + self.limit)
        return inside + np.where((low < self.limit) & (self.limit <= high), exhausted, 0.0)

    @property
    def moments(self) -> float:
        return self.whole.moments if self.limit == math.inf else math.inf

    @property
    def abscissa(self) -> float:
        return self.whole.abscissa if self.limit == math.inf else math.inf


class Discrete(Sizes):
    """Given sizes, equally likely unless they have `chances`."""

    def __init__(self, sizes: Array, chances: Array | None = None) -> None:
        order = np.argsort(sizes)
        self._sizes = sizes[order]
        self._even = chances is None
        self._chances = np.full(sizes.size, 1 / sizes.size) if chances is None else chances[order]
        terms = self._chances * self._sizes ** np.arange(3)[:, None]
        self._beyond = np.pad(terms[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        return generator.choice(self._sizes, count, p=None if self._even else self._chances)

    def between(self, low: Level, high: Level, order: int) -> Array:
        first, last = (np.searchsorted(self._sizes, end, "right") for end in (low, high))
        return np.asarray(self._beyond[order, first] - self._beyond[order, last])

    @property
    def unit(self) -> float | None:
        sizes = np.unique(self._sizes[self._sizes > 0])
        return float(sizes[0]) if sizes.size == 1 else None

    def layer(self, retention: float, limit: float) -> Sizes:
        sizes = np.clip(self._sizes - retention, 0.0, limit)
        return Discrete(sizes, None if self._even else self._chances)

    def exponential_moment(self, power: float) -> float:
        return float(self._chances @ np.expm1(np.minimum(power * self._sizes, 600.0)))
