"""The least capital that meets a life contract whatever becomes of the lives.

In Thiele's equation the intensities give way to an obstacle: a life makes every move that it can,
at the time that costs most. For a pure endowment that is to survive (Møller 2000, ch. 2), and for
a term insurance it is the exercise of an American option.
"""

import numpy as np

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import InputError, require
from markets.core.grid import Grid
from markets.core.kernels import Array
from policies.book import Book
from policies.life.cohorts import FIXED, Cohorts
from policies.life.schedule import Schedule
from policies.pool import Pool
from policies.valuers.book_reserves import BookReserves, OnFund
from policies.valuers.grid.lookup import Lookup
from policies.valuers.grid.thiele import Period, Thiele, solver_times

_MAX_BYTES = 200e6


def superhedge_reserves(book: Book, dynamics: Dynamics, clock: Clock, calm: float) -> BookReserves:
    """The index's variance may be anything from the share `calm` of the model's up to all of it.

    Each model point takes its own worst variance, so options that offset each other are not netted.
    """
    parts = []
    max_bytes = _MAX_BYTES / len(book.liabilities)
    for pool in book.liabilities:
        if not isinstance(pool, Pool):
            raise InputError(
                "superhedge covers life policies and options, and no non-life claims. "
                "Use a premium principle or risk-minimizing"
            )
        cohorts = pool.cohorts
        require(
            not (cohorts.accounts.traits.steps_up and cohorts.terms[..., FIXED].any()),
            "superhedge covers a ratchet or a return guarantee only without premiums or fixed sums",
        )
        grid = dynamics.grid(float(pool.dates[-1]), book.resolution, pool.reach(dynamics))
        solver = _Worst(cohorts, grid, solver_times(grid, pool.dates, book.resolution, clock), calm)
        parts.append(Lookup(solver, Schedule(cohorts, clock.times), max_bytes))
    return BookReserves([*map(OnFund, parts)])


class _Worst(Thiele):
    def __init__(self, cohorts: Cohorts, grid: Grid, times: Array, calm: float) -> None:
        super().__init__(cohorts, grid, times)
        self._calm = calm

    def insure(self, values: Array, period: Period) -> Array:
        flat = self._after_moves(values.reshape(*values.shape[:2], -1), period)
        if period.running.size:
            flat = self._after_moves(flat + period.running, period)
        return flat.reshape(values.shape)

    def _after_moves(self, values: Array, period: Period) -> Array:
        cohorts = self.cohorts
        worst = values.copy()
        # The dearest chain of moves visits no state twice, unless going round pays.
        for _ in range(cohorts.valued + 1):
            before = worst.copy()
            for edge, (source, target) in enumerate(
                zip(cohorts.source, cohorts.target, strict=True)
            ):
                if source < cohorts.valued:
                    lump = period.lumps[:, edge] if period.lumps.size else 0.0
                    moved = lump + (worst[:, target] if target < cohorts.valued else 0.0)
                    possible = period.hazards[:, edge] > 0
                    np.maximum(worst[:, source], moved, out=worst[:, source], where=possible)
            if np.allclose(worst, before, rtol=1e-12, atol=0.0):
                return worst
        raise InputError(
            "no capital is enough, since a life can be paid each time that it changes state"
        )

    def retreat(self, values: Array, step: int) -> Array:
        start = self.times[step - 1]
        end = self.times[step]
        grid = self.grid
        values = self.insure(self.before_date(values, step), self.period(step, 1 - grid.lead, end))
        values = self._move(values, start, end) * grid.discount(start, end)
        return self.insure(values, self.period(step, grid.lead, start)) if grid.lead else values

    def _move(self, values: Array, start: float, end: float) -> Array:
        """The higher of the expectations at the two ends of the band (Avellaneda, Levy, Parás)."""
        grid = self.grid
        wild = grid.expect(values, start, end)
        if self._calm == 1:
            return wild
        spots = np.tile(grid.spots(end), (grid.rows, 1))
        still = values + grid.delta(values, end) * (grid.expect(spots, start, end) - spots)
        highest: Array = np.maximum(wild, still + self._calm * (wild - still))
        return highest
