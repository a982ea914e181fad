"""Standard errors and intervals for series in calendar time, by a circular block bootstrap.

A hedge's errors are skewed and come in storms, so an interval of two standard errors covers far too
seldom. Each resample is therefore divided by its own standard error (the symmetric bootstrap-t),
and a spread is judged on a log scale.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from markets.core.kernels import Array, Integers
from runs.analysis.statistics import Figures, student_reach

FEWEST_BLOCKS = 4
_MOST_BLOCKS = 8
"""Storms can last for years, so a longer history gets longer blocks, and not more of them."""
_FARTHEST = 50.0
"""A reach beyond so many standard errors means that most blocks hold nothing to measure."""
_MOST_STRETCH = 1.5
"""On a log scale a reach is at most so many times a normal series'. More would cover little more
often, and would let one wild month put an end of the interval millions of times too far."""
_NUDGE = 1e-4
_RESAMPLES = 1000
_ROUNDING = 1e-9
_ANGLES = np.linspace(0, 2 * np.pi, 64, endpoint=False)

Transform = Callable[[Array], Array]


@dataclass(frozen=True)
class Blocks:
    """A series of `count` values is resampled as this `number` of runs of neighbours."""

    count: int
    number: int

    @classmethod
    def fitting(cls, count: int, room: int) -> "Blocks | None":
        """`room` is the number of blocks that would each be long enough."""
        return cls(count, min(room, _MOST_BLOCKS)) if room >= FEWEST_BLOCKS else None

    @property
    def length(self) -> int:
        return self.count // self.number

    @cached_property
    def draws(self) -> Integers:
        """Where each block starts, shape (blocks, resamples). It is the same for every figure."""
        return np.random.default_rng(0).integers(self.count, size=(self.number, _RESAMPLES))

    def means(self, series: Array) -> Array:
        """The mean of the block that starts at each value. The last ones wrap round."""
        around = np.concatenate([series[..., -1:], series, series[..., : self.length - 1]], axis=-1)
        sums = around.cumsum(axis=-1)
        means: Array = (sums[..., self.length :] - sums[..., : -self.length]) / self.length
        return means


def log_spread(variance: Array, usual: Array | float) -> Array:
    """The log of a variance, which stays finite where a resample happens not to vary."""
    return np.log(np.maximum(variance, 1e-8 * usual + 1e-300))


class Resampled:
    """One figure of several hedgers, which is a function of the means of some series.

    series: shape (series, hedgers, time).
    figure: from the means, shape (series, hedgers, any), to the figure on the scale on which it is
        judged. `back` turns that into the figure itself.
    """

    def __init__(
        self, blocks: Blocks, series: Array, figure: Transform, back: Transform = np.positive
    ) -> None:
        self._blocks = blocks
        self._figure = figure
        self._back = back
        self._means = blocks.means(series)
        whole = series.mean(axis=-1, keepdims=True)
        self._values = figure(whole)[:, 0]
        self._swings = self._swings_of(whole, self._means, blocks.count / blocks.length)

    def _swings_of(self, whole: Array, means: Array, blocks: float) -> Array:
        """How each block's means, on the third axis, move each figure to first order. The SD of
        these moves is the figure's standard error."""
        nudged = whole + _NUDGE * (means - whole)
        moved = self._figure(nudged.reshape(*nudged.shape[:2], -1)).reshape(nudged.shape[1:])
        swings: Array = (moved - moved.mean(axis=1, keepdims=True)) / _NUDGE / (blocks - 1) ** 0.5
        return swings

    @cached_property
    def _resamples(self) -> tuple[Array, Array]:
        """Each resample's figures less the sample's, and their swings by block."""
        drawn = self._means[..., self._blocks.draws]
        whole = drawn.mean(axis=2, keepdims=True)
        swings = self._swings_of(whole, drawn, self._blocks.number)
        return self._figure(whole[:, :, 0]) - self._values[:, None], swings

    def _slope(self, hedger: int) -> float:
        value = self._values[hedger]
        step = 1e-6 * max(abs(value), 1.0)
        return float(np.diff(self._back(value + np.array([-step, step])))[0] / (2 * step))

    def error(self, hedger: int) -> float:
        """The standard error of one hedger's figure."""
        return abs(self._slope(hedger)) * float(self._swings[hedger].std())

    def interval(self, hedger: int) -> tuple[float, float] | tuple[None, None]:
        """The 95% interval of one hedger's figure."""
        gaps, swings = self._resamples
        reach = self._reach(gaps[hedger], swings[hedger])
        if reach > _FARTHEST:
            return None, None
        ends = self._values[hedger] + reach * self._swings[hedger].std() * np.array([-1, 1])
        low, high = sorted(self._back(ends).tolist())
        return low, high

    def _reach(self, gaps: Array, swings: Array) -> float:
        """The standard errors within which 95% of resamples lie, and at least a normal series'."""
        errors = np.sqrt(np.einsum("br,br->r", swings, swings) / self._blocks.number)
        ratios = np.abs(gaps) / (errors + _ROUNDING * np.abs(gaps).max() + 1e-300)
        rank = round(0.95 * _RESAMPLES)
        normal = student_reach(self._blocks.number - 1)
        most = np.inf if self._back is np.positive else _MOST_STRETCH * normal
        return float(np.clip(np.partition(ratios, rank)[rank], normal, most))

    def _paired_reach(self, one: int, other: int) -> float:
        gaps, swings = self._resamples
        return self._reach(gaps[one] - gaps[other], swings[one] - swings[other])

    def trails(self, one: int, other: int, rivals: int) -> bool:
        """Whether one's figure is clearly above that of another, who is one of so many rivals."""
        freedom = self._blocks.number - 1
        error = float((self._swings[one] - self._swings[other]).std())
        gap = float(self._values[one] - self._values[other])
        least = error * student_reach(freedom, rivals)
        if gap <= least:
            return False
        return gap > least * self._paired_reach(one, other) / student_reach(freedom)

    def difference(self, one: int, other: int) -> Figures:
        """The standard error and the 95% interval of one's figure less the other's.

        The interval holds the differences on an ellipse about the two figures. So it leaves out
        zero just when one `trails` the other, whatever the scale.
        """
        own = self._swings[one]
        base = self._swings[other]
        if np.allclose(own, base, rtol=0, atol=_ROUNDING / _NUDGE * np.abs(own).max()):
            ends = self._back(self._values[[one, other]])
            gap = float(ends[0] - ends[1])
            return {"difference_se": 0.0, "low": gap, "high": gap}
        error = float((self._slope(one) * own - self._slope(other) * base).std())
        if (reach := self._paired_reach(one, other)) > _FARTHEST:
            return {"difference_se": error, "low": None, "high": None}
        apart = (own - base).std()
        along = np.mean(base * (own - base)) / apart
        across = np.sqrt(max(base.var() - along**2, 0.0))
        moves = reach * (along * np.cos(_ANGLES) + across * np.sin(_ANGLES))
        ones = self._back(self._values[one] + moves + reach * apart * np.cos(_ANGLES))
        gaps = ones - self._back(self._values[other] + moves)
        return {"difference_se": error, "low": float(gaps.min()), "high": float(gaps.max())}


def mean_of(blocks: Blocks, values: Array) -> Resampled:
    """`values` have shape (hedgers, time), here and below."""
    return Resampled(blocks, values[None], lambda means: means[0])


def spread_of(blocks: Blocks, values: Array, power: float = 1.0) -> Resampled:
    """The SD, or with a `power` of 2 the variance."""
    centred = values - values.mean(axis=1, keepdims=True)
    usual = centred.var(axis=1, keepdims=True)
    unbiased = blocks.count / (blocks.count - 1)
    return Resampled(
        blocks,
        np.array([centred, centred**2]),
        lambda means: log_spread(unbiased * (means[1] - means[0] ** 2), usual),
        lambda logs: grown(logs * power / 2),
    )


def grown(logs: Array) -> Array:
    """The exponential, short of an overflow."""
    return np.exp(np.minimum(logs, 600.0))
