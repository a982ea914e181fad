"""Claims that several policies are written on.

Each policy draws them from the same random stream, so all meet the same claims. What is here
gives the figures that do not add up over such policies: the variances, and the law of a claim.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise

import numpy as np

from markets.core.errors import InputError
from markets.core.kernels import Array, Level
from policies.claims.expected_loss import Layer
from policies.claims.sizes import Discrete, Sizes, shifted
from policies.liability import Liability


@dataclass(frozen=True)
class Shared:
    """Named claims of the sizes `whole`. `part` is what a policy takes of each, if a layer."""

    name: str
    whole: Sizes
    part: Layer | None


@dataclass(frozen=True)
class Layering:
    """A policy seen as `weight` times a layer of some loss. `on` gives one unit of any other."""

    weight: float
    layer: Layer
    on: Callable[[Layer], Liability]


def as_layers(
    name: str, policies: Sequence[dict[Hashable, Layering]]
) -> Iterator[tuple[float, Liability]]:
    """Single layers and weights, whose weighted variances add up to that of the policies' sum.

    Each policy lists, by loss, the ways to see it as a layer. If the slope of their sum in a
    common loss changes by d(a) at a, its variance is −Σ d(a) d(b) Var(layer from a to b), over
    a < b. That holds for any quadratic risk, since the d add up to zero.
    """
    loss = next((key for key in policies[0] if all(key in each for each in policies)), None)
    if loss is None:
        raise InputError(
            f"the covariance of the policies on {name} is known only if they have one term "
            "and are all layers of each claim, settled and indexed alike, or all layers of one "
            "total with no barrier, coupon or market loss"
        )
    bends = _bends((each[loss].weight, each[loss].layer) for each in policies)
    for (low, first), (high, second) in combinations(bends, 2):
        yield -first * second, policies[0][loss].on(Layer(low, high - low))


def _bends(layers: Iterable[tuple[float, Layer]]) -> list[tuple[float, float]]:
    """The losses, in order, at which a sum of layers changes its slope, and those changes."""
    changes = defaultdict[float, float](float)
    for weight, layer in layers:
        for loss, change in ((layer.retention, weight), (layer.retention + layer.limit, -weight)):
            changes[next((at for at in changes if math.isclose(at, loss)), loss)] += change
    return sorted((loss, change) for loss, change in changes.items() if change)


def stacked(whole: Sizes, layers: Iterable[Layer]) -> Sizes:
    """The law of what several layers together pay of one claim."""
    bends = _bends((1.0, layer) for layer in layers)
    (low, slope) = bends[0]
    (high, _) = bends[-1]
    if len(bends) == 2 and slope == 1:
        return whole.layer(low, high - low)
    return _Stacked(whole, tuple(bends))


@dataclass(frozen=True)
class _Stacked(Sizes):
    whole: Sizes
    bends: tuple[tuple[float, float], ...]

    @cached_property
    def _stretches(self) -> list[tuple[float, float, float, float]]:
        """For each straight stretch: its ends, the payment at its start, and its slope."""
        found = []
        paid = 0.0
        slope = 0.0
        for (start, change), (end, _) in pairwise([*self.bends, (math.inf, 0.0)]):
            slope += change
            if start < math.inf:
                found.append((start, end, paid, slope))
                paid += slope * (end - start)
        return found

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        claims = self.whole.draw(generator, count)
        parts = (slope * np.clip(claims - a, 0, b - a) for a, b, _, slope in self._stretches)
        return np.asarray(sum(parts))

    def between(self, low: Level, high: Level, order: int) -> Array:
        return np.asarray(sum(self._on(each, low, high, order) for each in self._stretches))

    def _on(self, stretch: tuple[float, ...], low: Level, high: Level, order: int) -> Array:
        start, end, paid, slope = stretch
        if not slope:
            within = (low < paid) & (paid <= high)
            return np.where(within, paid**order * self.whole.between(start, end, 0), 0.0)
        lower, upper = (np.clip(start + (each - paid) / slope, start, end) for each in (low, high))
        shift = paid / slope - start
        return slope**order * shifted(lambda k: self.whole.between(lower, upper, k), shift, order)

    @property
    def moments(self) -> float:
        return self.whole.moments if self._stretches[-1][3] else math.inf

    @property
    def abscissa(self) -> float:
        slope = self._stretches[-1][3]
        return self.whole.abscissa / slope if slope else math.inf


class Exceeding(Discrete):
    """1 for a claim above a trigger, and otherwise 0. It draws the claims themselves."""

    def __init__(self, whole: Sizes, trigger: float, chance: float) -> None:
        super().__init__(np.arange(2.0), np.array([1 - chance, chance]))
        self._whole = whole
        self._trigger = trigger

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        return (self._whole.draw(generator, count) > self._trigger).astype(np.float64)
