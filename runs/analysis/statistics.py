"""Statistics of a sample that arrives in parts, each with its standard error."""

import math
from functools import cache
from statistics import NormalDist

import numpy as np

from markets.core.kernels import Array

Figures = dict[str, float | None]

_POWERS = 7
_AS_NORMAL = 100
"""From so many degrees of freedom on, Student's law is taken to be normal."""


@cache
def student_reach(freedom: int, rivals: int = 1) -> float:
    """The standard errors by which a figure must trail one of so many rivals to be called worse.

    Chance takes it so far behind any of them at most 5 times in 100 (Bonferroni). It is never less
    than the reach of a 95% interval.
    """
    level = 1 - 0.05 / max(rivals, 2)
    if freedom >= _AS_NORMAL:
        return NormalDist().inv_cdf(level)
    # The density of atan(t / √freedom) is a power of the cosine.
    angles = np.linspace(0, np.pi / 2, 2001)
    mass = np.append(0.0, np.cumsum(np.cos((angles[1:] + angles[:-1]) / 2) ** (freedom - 1)))
    return math.sqrt(freedom) * math.tan(np.interp((2 * level - 1) * mass[-1], mass, angles))


class Moments:
    """Power sums about the first part's mean and spread, which keeps them well conditioned."""

    def __init__(self) -> None:
        self._sums = np.zeros(_POWERS)
        self._centre = 0.0
        self._scale = 1.0

    def add(self, values: Array) -> None:
        if not self._sums[0]:
            self._centre = float(values.mean())
            self._scale = float(np.ptp(values)) or 1.0
        scaled = (values - self._centre) / self._scale
        power = np.ones(values.size)
        for order in range(_POWERS):
            self._sums[order] += power.sum()
            power *= scaled

    def figures(self) -> Figures:
        """The mean, SD, variance, mean square and skewness. Errors are by the delta method."""
        count = float(self._sums[0])
        raw = (self._sums / self._sums[0]).tolist()
        m2, m3, m4, m5, m6 = (
            sum(math.comb(order, k) * raw[k] * (-raw[1]) ** (order - k) for k in range(order + 1))
            for order in range(2, _POWERS)
        )
        scale = self._scale
        m2 = max(m2, 0.0)
        mean = self._centre / scale + raw[1]

        def error(variance: float, unit: float) -> float | None:
            return unit * math.sqrt(max(variance, 0.0) / (count - 1)) if count > 1 else None

        variance = m2 * scale**2 * count / (count - 1) if count > 1 else None
        skewness = None
        skewness_error = None
        if m2 > 1e-24:
            skewness = m3 / m2**1.5
            slope = 1.5 * m3 / m2
            third = m6 - m3**2 - 6 * m2 * m4 + 9 * m2**3
            mixed = slope**2 * (m4 - m2**2) - 2 * slope * (m5 - 4 * m2 * m3)
            skewness_error = error((third + mixed) / m2**3, 1.0)
        return {
            "mean": mean * scale,
            "mean_se": error(m2, scale),
            "sd": None if variance is None else math.sqrt(variance),
            "sd_se": error((m4 - m2**2) / (4 * m2) if m2 else 0.0, scale),
            "variance": variance,
            "variance_se": error(m4 - m2**2, scale**2),
            "mse": (m2 + mean**2) * scale**2,
            "mse_se": error(m4 - m2**2 + 4 * mean * m3 + 4 * mean**2 * m2, scale**2),
            "skewness": skewness,
            "skewness_se": skewness_error,
        }


class Covariance:
    """The means and covariances of several series. Parts have shape (..., series, sample)."""

    def __init__(self) -> None:
        self.count = 0
        self.mean: Array = np.zeros(1)
        self._products: Array = np.zeros(1)

    def add(self, values: Array) -> None:
        count = values.shape[-1]
        mean = values.mean(axis=-1)
        centred = values - mean[..., None]
        step = mean - self.mean
        share = count / (self.count + count)
        between = step[..., :, None] * step[..., None, :] * (self.count * share)
        self._products = self._products + centred @ centred.swapaxes(-1, -2) + between
        self.mean, self.count = self.mean + share * step, self.count + count

    @property
    def matrix(self) -> Array:
        return self._products / max(self.count - 1, 1)

    @property
    def correlation(self) -> Array:
        """Zero for a series that does not vary."""
        spread = np.sqrt(np.diagonal(self._products, axis1=-2, axis2=-1))
        scale = spread[..., :, None] * spread[..., None, :]
        ratio: Array = np.divide(self._products, scale, out=np.zeros_like(scale), where=scale > 0)
        return ratio


class Tail:
    """The largest values of a sample of known size, down to a little below a quantile."""

    def __init__(self, count: int, confidence: float) -> None:
        self._count = count
        self._beyond = count * (1 - confidence)
        self._rank = min(math.floor(self._beyond + 1e-9), count - 1)
        self._reach = 2 * math.sqrt(self._beyond * confidence)
        self._keep = min(self._rank + math.ceil(self._reach) + 1, count)
        self._parts: list[Array] = []
        self._held = 0
        self._floor = -math.inf

    def add(self, values: Array) -> None:
        self._parts.append(values[values > self._floor])
        self._held += self._parts[-1].size
        if self._held > 2 * self._keep:
            largest = np.partition(np.concatenate(self._parts), -self._keep)[-self._keep :].copy()
            self._parts, self._held, self._floor = [largest], self._keep, float(largest[0])

    def figures(self) -> Figures:
        """The quantile's error is from the order statistics two standard deviations either side."""
        largest = np.sort(np.concatenate(self._parts))[::-1][: self._keep]
        quantile = float(largest[self._rank])
        excess = largest[: self._rank] - quantile
        scatter = float(np.sum(excess**2) - np.sum(excess) ** 2 / self._count)
        above = max(self._rank - math.ceil(self._reach), 0)
        slope = float(largest[above] - largest[-1]) / max(self._keep - 1 - above, 1)
        known = self._rank >= 2
        return {
            "value_at_risk": quantile,
            "value_at_risk_se": slope * self._reach / 2 if known else None,
            "expected_shortfall": quantile + float(excess.sum()) / self._beyond,
            "expected_shortfall_se": math.sqrt(scatter) / self._beyond if known else None,
        }


def risk_of(errors: Array, measure: str, confidence: float) -> float:
    """One figure of a sample that is all at hand."""
    moments = Moments()
    tail = Tail(errors.size, confidence)
    moments.add(errors)
    tail.add(errors)
    return (moments.figures() | tail.figures())[measure] or 0.0
