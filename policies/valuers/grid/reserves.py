"""A pool's reserves on the grid, solved beforehand for every tick of a run."""

import math

import numpy as np

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import require
from markets.models.marked_to_market import reads_volatility
from policies.life.cohorts import Cohorts
from policies.life.schedule import Schedule
from policies.valuers.grid.alike_rows import solver_for
from policies.valuers.grid.checkpoints import fewest
from policies.valuers.grid.lookup import Lookup
from policies.valuers.grid.thiele import easing, solver_times


def on_the_grid(
    ticks: Schedule, dynamics: Dynamics, clock: Clock, fineness: float, max_bytes: float
) -> Lookup:
    cohorts = ticks.cohorts
    dates = cohorts.dates
    grid = dynamics.grid(float(dates[-1]), fineness, reach(cohorts, dynamics))
    marks = np.append(dates, np.minimum(easing(cohorts, clock), dates[-1]))
    solver = solver_for(cohorts, grid, solver_times(grid, marks, fineness, clock))
    if reads_volatility(dynamics):
        # Interpolating between volatilities errs by more than doing so between a few ticks.
        kept = fewest(clock.times, dates, fineness)
        needed = 8 * math.prod(solver.shape) * kept.size
        if needed <= max_bytes and 2 * kept.size < clock.ticks:
            times = solver_times(grid, np.concatenate([dates, kept]), fineness)
            return Lookup(solver_for(cohorts, grid, times), ticks, needed)
    return Lookup(solver, ticks, max_bytes)


def reach(cohorts: Cohorts, dynamics: Dynamics) -> float:
    """Events move the account to its base, or towards zero, so the grid must go there too."""
    accounts = cohorts.accounts
    if not cohorts.resets:
        return 0.0
    require(
        dynamics.scalable,
        "a ratchet, an annual return guarantee, withdrawals, deposits or a fee on dates cannot "
        "be valued in this market. They can still be simulated here and hedged on a "
        "Black–Scholes basis: give each hedger basis = { volatility = ... }",
    )
    horizon = float(cohorts.dates[-1])
    grid = dynamics.grid(horizon)
    farthest = 0.0
    for time in (0.0, horizon):
        forward = grid.spot * math.exp(grid.shift(time))
        if accounts.traits.steps_up or accounts.traits.tops_up:
            farthest = np.abs(np.log(accounts.at_the_money(time) / forward)).max(initial=farthest)
        if (small := accounts.nearly_empty(time)) < math.inf:
            farthest = max(farthest, math.log(grid.spots(time)[0] / small), math.log(2))
    return float(farthest)
