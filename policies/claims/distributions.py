"""The continuous families of claim sizes. They serve as waiting times too."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from markets.core.kernels import Array, Level
from policies.claims.sizes import Sizes, shifted


@dataclass(frozen=True)
class _Scaled(Sizes):
    """A family whose moments are all finite."""

    shape: float
    scale: float

    @abstractmethod
    def _beyond(self, level: Array, order: int) -> Array:
        """E[X^order; X > level], at a scale of 1."""

    def between(self, low: Level, high: Level, order: int) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            more, less = (self._beyond(np.divide(end, self.scale), order) for end in (low, high))
        return np.asarray(self.scale**order * (more - less))


class Gamma(_Scaled):
    def draw(self, generator: np.random.Generator, count: int) -> Array:
        return generator.gamma(self.shape, self.scale, count)

    def _beyond(self, level: Array, order: int) -> Array:
        from scipy.special import gammaincc, poch

        return np.asarray(poch(self.shape, order) * gammaincc(self.shape + order, level))

    @property
    def abscissa(self) -> float:
        return 1 / self.scale

    def exponential_moment(self, power: float) -> float:
        return math.expm1(min(-self.shape * math.log1p(-power * self.scale), 600.0))


class Weibull(_Scaled):
    def draw(self, generator: np.random.Generator, count: int) -> Array:
        return self.scale * generator.weibull(self.shape, count)

    def _beyond(self, level: Array, order: int) -> Array:
        from scipy.special import gammaincc

        power = 1 + order / self.shape
        return np.asarray(math.gamma(power) * gammaincc(power, level**self.shape))

    @property
    def abscissa(self) -> float:
        return math.inf if self.shape > 1 else 1 / self.scale if self.shape == 1 else 0.0


class Lognormal(_Scaled):
    """`shape` is the standard deviation of the logarithm, and `scale` the median."""

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        return self.scale * np.exp(self.shape * generator.standard_normal(count))

    def _beyond(self, level: Array, order: int) -> Array:
        from scipy.special import ndtr

        tilt = order * self.shape
        return np.asarray(math.exp(tilt**2 / 2) * ndtr(tilt - np.log(level) / self.shape))

    @property
    def abscissa(self) -> float:
        return 0.0


@dataclass(frozen=True)
class Pareto(Sizes):
    """P(X > x) = (1 + (x − minimum) / scale)^−shape, from the minimum on."""

    shape: float
    scale: float
    minimum: float = 0.0

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        return self.minimum + self.scale * generator.pareto(self.shape, count)

    def between(self, low: Level, high: Level, order: int) -> Array:
        from scipy.special import boxcox

        lower, upper = (1 + np.maximum(end - self.minimum, 0.0) / self.scale for end in (low, high))

        def moment(k: int) -> Array:
            span = lower ** (k - self.shape) * boxcox(upper / lower, k - self.shape)
            return np.asarray(self.shape * self.scale**k * span)

        return shifted(moment, self.minimum - self.scale, order)

    @property
    def moments(self) -> float:
        return self.shape

    @property
    def abscissa(self) -> float:
        return 0.0
