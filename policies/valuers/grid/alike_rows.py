"""Thiele's equation on a grid of many rows, none of which moves a hazard or a payment."""

import numpy as np

from markets.core.extended_grid import ExtendedGrid
from markets.core.grid import Grid
from markets.core.kernels import Array, kernel, widen
from markets.core.quote import MORTALITY
from policies.life.cohorts import Cohorts
from policies.valuers.grid.thiele import Period, Thiele, carry


class AlikeRows(Thiele):
    """The insurance side of a step is worked out on one row, and applied to all. So a `Period`
    holds the cells of one row only."""

    def __init__(self, cohorts: Cohorts, grid: Grid, times: Array) -> None:
        super().__init__(cohorts, grid, times)
        self._row = Thiele(cohorts, ExtendedGrid(grid, rows=1), times)
        nothing = np.zeros(self._row.shape)
        self._nothing = nothing
        self._units = [nothing.copy() for _ in range(cohorts.valued)]
        for state, unit in enumerate(self._units):
            unit[:, state] = 1.0

    def period(self, step: int, share: float, time: float) -> Period:
        return self._row.period(step, share, time)

    def insure(self, values: Array, period: Period) -> Array:
        kept = np.array([carry(self.cohorts, unit, period.hazards) for unit in self._units])
        result = np.empty(self.shape)
        paid = self._row.insure(self._nothing, period)
        _apply(kept, paid, np.ascontiguousarray(values), result)
        return result


def solver_for(cohorts: Cohorts, grid: Grid, times: Array) -> Thiele:
    """The quicker of the two solvers. They differ by rounding alone."""
    alike = grid.factor(MORTALITY) is None and grid.rows > 4 * (cohorts.valued + 1)
    return (AlikeRows if alike else Thiele)(cohorts, grid, times)


@kernel
def _apply(kept: Array, paid: Array, values: Array, result: Array) -> None:
    """kept: for each final state, the chances of reaching it, in the shape of `paid`."""
    widen()
    for point, state, sheet, row in np.ndindex(result.shape[:4]):
        out = result[point, state, sheet, row]
        sofar = paid[point, state, sheet, 0]
        chance = kept[0, point, state, sheet, 0]
        later = values[point, 0, sheet, row]
        for node in range(out.size):
            out[node] = sofar[node] + chance[node] * later[node]
        for final in range(1, len(kept)):
            chance = kept[final, point, state, sheet, 0]
            later = values[point, final, sheet, row]
            for node in range(out.size):
                out[node] += chance[node] * later[node]
