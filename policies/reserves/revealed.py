"""Insurance risk that arises when events become known, not when they happen (Møller 2000, ch. 6).

The claim is a sum of products, each of an insurance quantity and a payoff at one term, which are
independent. News at a time then costs the change in each quantity times that payoff's value.
"""

from collections.abc import Callable

import numpy as np

from markets.clock import INSTANT
from markets.errors import require
from markets.grid import Grid
from markets.kernels import Array
from policies.liability import Lens, RiskShare
from policies.life.lives import transition_chances
from policies.reserves.formula import prospects
from policies.reserves.thiele import Thiele
from policies.reserves.variance import MarketMove


def revealed_variance(
    grid: Grid,
    times: Array,
    lens: Lens,
    term: float,
    payoffs: Array,
    covariance: Callable[[Array], Array],
) -> float:
    """The variance, discounted to time 0 and weighted by the lens. All is known at times[-1].

    payoffs: at `term`, which is one of `times`; shape (quantities, rows, nodes).
    covariance: for each of some times, that of the quantities' expectations given the events until
        then; shape (times, quantities, quantities).
    """
    require(
        grid.complete,
        'with information other than "live" the risk is known only in a market without jumps '
        "or stochastic volatility",
    )
    known = lens.known or float
    at = covariance(np.array([*map(known, times[:-1]), times[-1]]))
    just_before = covariance(np.array([known(time - 10 * INSTANT) for time in times[1:]]))
    gradual, arising = just_before - at[:-1], at.copy()
    arising[1:] += (1 - grid.lead) * gradual - just_before
    arising[:-1] += grid.lead * gradual
    arising *= np.array([lens.weight(time) for time in times])[:, None, None]

    def squares(weights: Array, values: Array) -> Array:
        summed: Array = np.einsum("jk,jrn,krn->rn", weights, values, values)
        return summed

    last = int(np.searchsorted(times, term - INSTANT))
    values, variance = payoffs, squares(arising[last:].sum(axis=0), payoffs)
    for step in range(last - 1, -1, -1):
        move = MarketMove(grid, times[step], times[step + 1], lens)
        values = move.value(values)
        variance = move.variance(variance) + squares(arising[step], values)
    return float(grid.origin(variance))


def revealed_risk_of_lives(solver: Thiele, lens: Lens) -> RiskShare:
    """For cohorts that pay at their term alone. The quantities are the final counts by state."""
    cohorts, times = solver.cohorts, solver.times
    chances = transition_chances(solver.schedule)[:, :, : cohorts.valued]
    present = np.einsum("tpsf,pf->tps", chances, cohorts.opening)
    ahead = prospects(cohorts, times, np.arange(cohorts.valued))
    products = np.einsum("tps,tpsj,tpsk->ptjk", present, ahead, ahead)

    def variance(point: int) -> float:
        each = cohorts.lives[point] * (products[point] - products[point, 0])

        def covariance(until: Array) -> Array:
            return np.apply_along_axis(lambda series: np.interp(until, times, series), 0, each)

        term = float(cohorts.maturity[point])
        owed = np.asarray(solver.dated(int(np.searchsorted(times, term - INSTANT))))
        return revealed_variance(solver.grid, times, lens, term, owed[point, :, 0], covariance)

    return RiskShare(sum(map(variance, range(len(cohorts)))), None, None)
