"""A claim on the final index alone, which is given by its payoff on a grid's nodes."""

import numpy as np

from markets.core.clock import Clock
from markets.core.grid import Grid
from markets.core.kernels import Array
from markets.core.quote import Quote
from policies.liability import Decomposition
from policies.life.cohorts import Cohorts
from policies.life.lives import Lives
from policies.life.products import option
from policies.life.schedule import Schedule
from policies.valuers.grid.lookup import Lookup
from policies.valuers.grid.thiele import Thiele, solver_times

_MAX_BYTES = 200e6


class European:
    """It is solved and looked up as an option is, with its own payoff in place of the option's."""

    def __init__(
        self, payoff: Array, term: float, grid: Grid, clock: Clock, fineness: float
    ) -> None:
        cohorts = Cohorts([option("call", 0.0, term, 1.0)])
        solver = _Paying(payoff, cohorts, grid, solver_times(grid, cohorts.dates, fineness, clock))
        self._schedule = Schedule(cohorts, clock.times)
        self._lookup = Lookup(solver, self._schedule, _MAX_BYTES)

    def evaluate(self, quote: Quote) -> Decomposition:
        return self._lookup.evaluate(quote, Lives(self._schedule, quote.spot.size))


class _Paying(Thiele):
    def __init__(self, payoff: Array, cohorts: Cohorts, grid: Grid, times: Array) -> None:
        super().__init__(cohorts, grid, times)
        self._payoff = payoff

    def dated(self, step: int, bond_price: float | None = None) -> Array:
        return np.broadcast_to(self._payoff, self.shape)
