"""How a cover depends on the index at its term."""

import math
from dataclasses import dataclass

import numpy as np

from markets.core.grid import Grid
from markets.core.kernels import Array

_KNOTS = 48
_BUNCHING = 10.0
"""About how much closer the knots are at the forward than at the grid's ends."""


@dataclass(frozen=True)
class Barrier:
    """The cover pays only if the index is between the two."""

    above: float = 0.0
    below: float = math.inf

    def passed(self, spot: Array) -> Array:
        return ((self.above < spot) & (spot < self.below)).astype(float)

    def share(self, grid: Grid, time: float) -> Array:
        """The share of each node's cell that passes. The node alone would misplace the barrier."""
        with np.errstate(divide="ignore"):
            ends = np.log([[self.above], [self.below]]) - np.log(grid.spots(time))
        lower, upper = np.clip(ends / grid.spacing, -0.5, 0.5)
        return np.asarray(upper - lower)


@dataclass(frozen=True)
class MarketLoss:
    """units × (strike − S), which is added to the claims. Without `gains` it is never negative.

    `spot` is today's index.
    """

    units: float
    strike: float
    spot: float
    gains: bool = True

    def __call__(self, index: Array) -> Array:
        loss = self.units * (self.strike - index)
        return loss if self.gains else np.maximum(loss, 0.0)

    def reach(self, term: float) -> tuple[float, float]:
        """The least and the greatest loss that need to be provided for."""
        highest = max(self.spot, self.strike) * math.exp(min(1.5 * math.sqrt(term), 3.0))
        least, most = np.sort(self(np.array([0.0, highest])))
        return float(least), float(most)

    def knots(self, grid: Grid, term: float) -> Array:
        """Losses between which the cover's expectation is taken to be linear."""
        count = _KNOTS if grid.rows <= 4 else _KNOTS // 2
        even = np.linspace(-1, 1, 2 * count + 1)
        bunched = np.sinh(even * math.asinh(_BUNCHING)) / _BUNCHING
        logs = bunched * np.where(even < 0, -grid.nodes[0], grid.nodes[-1])
        return np.unique(self(grid.spots(term)[grid.centre] * np.exp(logs)))

    def weights(self, knots: Array, index: Array) -> Array:
        """Each knot's weight at each level of the index; shape (knots, levels)."""
        loss = self(index)
        weights = np.zeros((knots.size + 1, index.size))
        lower = np.clip(np.searchsorted(knots, loss) - 1, 0, max(knots.size - 2, 0))
        upper = (loss - knots[lower]) / np.append(np.diff(knots), np.inf)[lower]
        levels = np.arange(index.size)
        weights[lower, levels] = 1 - upper
        weights[lower + 1, levels] = upper
        return weights[:-1]
