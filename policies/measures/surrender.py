"""The value of a book whose policyholders surrender when that costs the insurer most.

The lapse intensity gives way to an obstacle in Thiele's equation: the reserve is never less than
what a surrender would pay. No other behaviour costs more, so this bounds the value from above.
"""

from dataclasses import replace

import numpy as np

from markets.core.dynamics import Dynamics
from markets.core.grid import Grid
from markets.core.kernels import Array
from markets.core.quote import Quote
from policies.book import Book
from policies.liability import Policy
from policies.life.cohorts import Cohorts
from policies.life.contract import Contract, Transition
from policies.life.lapses import LAPSED
from policies.measures.appraisal import worth
from policies.mortality import IMMORTAL
from policies.pool import Pool
from policies.valuers.grid.thiele import Period, Thiele, solver_times


def worst_surrender_value(book: Book, dynamics: Dynamics, today: Quote) -> float | None:
    """It includes what is paid today. None if no policy can lapse."""
    free = [_by_choice(p) for p in book.policies if isinstance(p, Contract) and _can_lapse(p)]
    if not free:
        return None
    bound = tuple(policy for policy in book.policies if not _can_lapse(policy))
    total = worth(Book(bound, book.fineness), dynamics, today).value if bound else 0.0
    for members in Book(tuple(free)).members:
        pool = Pool([free[index] for index in members])
        model = dynamics.of_fund(pool.cohorts.allocation)
        grid = model.grid(float(pool.dates[-1]), book.resolution, pool.reach(model))
        solver = _Choosing(pool.cohorts, grid, solver_times(grid, pool.dates, book.resolution))
        values = np.zeros(solver.shape)
        for step in range(solver.times.size - 1, 0, -1):
            values = solver.retreat(values, step)
        total += float(solver.total(solver.before_date(values, 0)))
    return total


def _can_lapse(policy: Policy) -> bool:
    return isinstance(policy, Contract) and any(m.target == LAPSED for m in policy.transitions)


def _by_choice(contract: Contract) -> Contract:
    """The contract in which nobody lapses by chance."""
    moves = (
        Transition(move.source, LAPSED, IMMORTAL) if move.target == LAPSED else move
        for move in contract.transitions
    )
    return replace(contract, transitions=tuple(moves))


class _Choosing(Thiele):
    def __init__(self, cohorts: Cohorts, grid: Grid, times: Array) -> None:
        super().__init__(cohorts, grid, times, curved=not cohorts.proportional)
        lapsing = cohorts.target == cohorts.states.index(LAPSED)
        self._edges = np.flatnonzero(lapsing & (cohorts.source < cohorts.valued))

    def before_date(self, values: Array, step: int) -> Array:
        values = super().before_date(values, step)
        return self._chosen(values, self.period(step, 0.0, self.times[step])) if step else values

    def retreat(self, values: Array, step: int) -> Array:
        """A life may leave at either end of a step: just before a date, or just after one."""
        start = self.period(step, 0.0, self.times[step - 1])
        return self._chosen(super().retreat(values, step), start)

    def _chosen(self, values: Array, period: Period) -> Array:
        cohorts = self.cohorts
        flat = values.reshape(*values.shape[:2], -1).copy()
        for edge in self._edges:
            source = cohorts.source[edge]
            target = cohorts.target[edge]
            lump = period.lumps[:, edge] if period.lumps.size else 0.0
            left = lump + (flat[:, target] if target < cohorts.valued else 0.0)
            np.maximum(flat[:, source], left, out=flat[:, source])
        return flat.reshape(values.shape)
