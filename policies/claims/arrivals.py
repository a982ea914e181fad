"""When claims arrive (Embrechts, Frey and Furrer 1999, §2.3).

Every process runs in operational time: the number of claims that a Poisson process of the same
intensity and seasons would expect. A path's `state` is one number, which holds all that its past
says of its future.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from markets.core.kernels import Array, Level

Transform: TypeAlias = NDArray[np.complex128]


@dataclass(frozen=True)
class Arrivals:
    """A Poisson process. `seasons` are relative intensities in equal parts of each year."""

    intensity: float
    seasons: tuple[float, ...] = (1.0,)

    @cached_property
    def _year(self) -> tuple[Array, Array]:
        shares = np.cumsum([0.0, *self.seasons])
        return np.linspace(0, 1, shares.size), shares / shares[-1]

    @property
    def seasonal(self) -> bool:
        return len(set(self.seasons)) > 1

    @property
    def poisson(self) -> bool:
        """Whether the past says nothing of the future."""
        return type(self) is Arrivals

    @property
    def peak(self) -> float:
        return self.intensity * max(self.seasons) * len(self.seasons) / sum(self.seasons)

    def until(self, term: float) -> Self:
        """The same process, ready for questions up to another term."""
        return self

    def operational(self, time: float) -> float:
        years, part = divmod(time, 1.0)
        return self.intensity * (years + float(np.interp(part, *self._year)))

    def calendar(self, operational: Array) -> Array:
        years, part = np.divmod(operational / self.intensity, 1.0)
        return np.asarray(years + np.interp(part, *self._year[::-1]))

    def waits(self, generator: np.random.Generator, count: int) -> Array:
        """From one claim to the next, in operational time and at a level of 1."""
        return generator.standard_exponential(count)

    def levels(self, generator: np.random.Generator, paths: int) -> Array:
        """The multiple of the intensity that each path has until the next reset."""
        return np.ones(paths)

    def resets(self, term: float) -> Array:
        """The times before `term` at which the levels are drawn again."""
        return np.empty(0)

    def state(self, count: Array, wait: Array) -> Array:
        """From the claims since the last reset, and the operational time since the last claim."""
        return count

    def mean(self, time: float) -> float:
        """The expected number of claims until a time."""
        return self.operational(time)

    def remaining(self, state: Array, time: float, end: float) -> Level:
        """The expected number of claims from `time` to `end`, given the state at `time`."""
        return self.operational(end) - self.operational(time)

    def revealed(self, time: float, end: float) -> float:
        """The variance of the number of claims until `end` that will be expected at `time`."""
        return self.operational(time)

    def credibility(self, time: float) -> tuple[float, float]:
        """How much a claim raises the expected level, and that expectation's variance."""
        return 0.0, 0.0

    def states(self, time: float) -> Array:
        """States in order, which span those that can occur."""
        return np.zeros(1)

    def future(self, z: Transform, states: Array, time: float, end: float) -> Transform:
        """E[z^N] for the claims from `time` to `end`, by state; shape (states, z)."""
        return np.exp((self.operational(end) - self.operational(time)) * (z - 1))[None]

    def past(self, z: Transform, time: float) -> Transform:
        """E[z^N; state] for the claims until `time`, as a quadrature on `states`."""
        return self.future(z, np.zeros(1), 0.0, time)

    @property
    def ergodic(self) -> bool:
        """Whether every path has the same intensity in the long run."""
        return True

    @property
    def dispersion(self) -> float:
        """The number of claims' variance over its mean, in the long run."""
        return 1.0

    def growth(self, gain: float) -> float:
        """The yearly growth of log E[(1 + gain)^N] in the long run."""
        return self.intensity * gain
