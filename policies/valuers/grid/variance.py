"""The variance that the market's moves give to a reserve, gathered backwards on the grid."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from markets.core.grid import Grid
from markets.core.kernels import Array
from policies.liability import VarianceSpec

Square = Callable[[Array], Array]


@dataclass(frozen=True)
class MarketMove:
    """The market's move in one step.

    Variances come in twos, on a leading axis: that of the whole move, and the part of it that
    the risk-minimizing hedge leaves. The first is E[V²] − E[V]², exactly; the second is the
    trapezoid rule on the market's own rate.
    """

    grid: Grid
    start: float
    end: float
    spec: VarianceSpec

    def value(self, values: Array) -> Array:
        """A reserve before the move, from its values after it."""
        moved = self.grid.expect(values, self.start, self.end)
        return moved * self.grid.discount(self.start, self.end)

    def variance(self, variances: Array) -> Array:
        """The same for a variance, which is discounted twice."""
        moved = self.grid.expect(variances, self.start, self.end, self.spec.real)
        return moved * self.grid.discount(self.start, self.end) ** 2

    def gather(self, variances: Array, form: Callable[[Square, int], Array]) -> Array:
        """Carry variances over the move and add its own.

        `form(square, side)` applies a quadratic function to the reserves just before the move
        (side 0) or just after it (side 1), and sums the results as the variances need.
        """
        after = form(lambda values: self._squares(values, self.end, 1.0), 1)
        before = form(lambda values: self._squares(values, self.start, -1.0), 0)
        return self.variance(variances + after) + before

    def follow(self, variances: Array, sides: Array | tuple[Array, Array]) -> Array:
        """`gather` for the plain variances of reserves, given before and after the move."""
        return self.gather(variances, lambda square, side: square(sides[side]))

    def _squares(self, values: Array, time: float, sign: float) -> Array:
        squares = np.zeros((2, *values.shape))
        if self.spec.unhedged:
            squares[0] = sign * values**2
        if not self.grid.complete:
            length = (self.end - self.start) / 2 * self.spec.weight(time)
            squares[1] = length * self.grid.residual(values, time, self.spec.real)
        return squares
