"""A book's variances, without simulation."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from markets.core.dynamics import Dynamics
from markets.core.errors import require
from markets.core.funds import Allocation
from markets.core.grid import Grid
from markets.core.kernels import Array
from policies.book import Book
from policies.liability import Policy, RiskShare, VarianceSpec
from policies.valuers.grid.thiele import solver_times
from policies.valuers.grid.variance import MarketMove


@dataclass(frozen=True)
class Risk:
    """Variances of the discounted cost. None marks one that the model cannot give.

    insurance: from deaths, other transitions and claims.
    financial: from market moves that the risk-minimizing hedge cannot follow.
    market: from all market moves.
    """

    insurance: float
    financial: float | None
    market: float | None

    @property
    def intrinsic(self) -> float | None:
        """The least variance that trading can leave."""
        return None if self.financial is None else self.insurance + self.financial

    @property
    def unhedged(self) -> float | None:
        return None if self.market is None else self.insurance + self.market


def require_variance(book: Book, what: str) -> None:
    """Refuse something quadratic, if the book's payments have no variance."""
    moments = min(liability.moments for liability in book.liabilities)
    require(
        moments > 2,
        f"{what} needs a finite variance, but claim sizes with a Pareto shape of {moments:g} have "
        'an infinite one. Give the cover a limit, or simulate with criterion = "delta" or "none"',
    )


def book_risk(book: Book, dynamics: Dynamics, spec: VarianceSpec) -> Risk:
    """All liabilities share one grid, since the market moves them together."""
    require_variance(book, "a quadratic risk")
    if (common := book.fund_dynamics(dynamics)) is None:  # Only the lives' risk adds up over funds.
        funds: dict[Allocation, list[Policy]] = {}
        for policy in book.policies:
            funds.setdefault(policy.allocation, []).append(policy)
        books = (Book(tuple(each), book.fineness) for each in funds.values())
        own = replace(spec, unhedged=False, financial=False)
        return Risk(sum(book_risk(each, dynamics, own).insurance for each in books), None, None)
    dynamics = common
    reach = max(liability.reach(dynamics) for liability in book.liabilities)
    fineness = book.resolution
    if dynamics.has_random_rates:  # That grid is of fourth order: only a coarse one is refined.
        fineness = min(fineness, max(book.fineness, 0.5))
    grid = dynamics.grid(book.term, fineness, reach)
    dates = np.concatenate([liability.dates for liability in book.liabilities])
    dates = np.append(dates, [date for date in spec.dates if date < book.term])
    shortest = min(book.liabilities, key=lambda liability: liability.dates[-1])
    if shortest.dates[-1] < book.term / 4:  # It needs steps that are short against its own term.
        dates = np.concatenate([dates, solver_times(grid, shortest.dates, fineness)])
    times = solver_times(grid, dates, fineness)

    # Liabilities on the same events give their own means, but their variance is found jointly.
    joint = [pair for group in book.dependent for pair in group[0].joint_risk(group)]
    dependent = {id(each) for group in book.dependent for each in group}
    parts = [(each, 1.0, float(id(each) not in dependent)) for each in book.liabilities]
    parts += [(each, 0.0, weight) for weight, each in joint]
    shares = (each.risk(dynamics, grid, times, spec).weighted(*by) for each, *by in parts)
    total = reduce(RiskShare.plus, shares)
    moves = total.excess
    if moves is not None and total.mean is not None:
        moves = moves + _variances_of(total.mean, grid, times, spec)
    return Risk(
        insurance=max(total.insurance, 0.0),
        financial=0.0 if grid.complete else None if moves is None else max(float(moves[1]), 0.0),
        market=None if moves is None or not spec.unhedged else max(float(moves[0]), 0.0),
    )


def _variances_of(mean: Array, grid: Grid, times: Array, spec: VarianceSpec) -> Array:
    variances = np.zeros((2, *mean.shape[-2:]))
    for step in range(len(mean) - 1, -1, -1):
        move = MarketMove(grid, times[step], times[step + 1], spec)
        variances = move.follow(variances, mean[step])
    return grid.origin(variances)
