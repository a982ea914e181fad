"""The risk of a sum of products, each of an insurance quantity and a market payoff.

The two are independent. News then costs the change in each quantity's expectation times its
payoff's value, whenever the hedger hears it (Møller 2000, ch. 6).
"""

from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Level
from policies.liability import RiskShare, VarianceSpec
from policies.life.lives import transition_chances
from policies.valuers.grid.columns import Columns
from policies.valuers.grid.prospects import prospects
from policies.valuers.grid.thiele import Thiele
from policies.valuers.grid.variance import MarketMove, Square

_NEGLIGIBLE = 1e-6
"""The share of the largest variance below which a direction of a covariance is dropped."""


def product_risk(
    columns: Columns,
    times: Array,
    spec: VarianceSpec,
    term: float,
    means: Array,
    scatter: Callable[[int], Array],
    news: Callable[[int, int, Array], Level],
    blur: Level = 0.0,
) -> RiskShare:
    """`means` are the quantities' expectations. A step has the index of its last time.

    scatter: for a step, rows whose products with themselves add up to the covariance of the
        quantities, as they are known during its market move.
    news: for a step, a side of its move (0 before, 1 after) and the columns' values there, the
        weighted variance of the news that comes there.
    blur: at the term, the variance of the payoffs within each node's cell, over their square.
    """
    grid = columns.grid
    last = int(np.searchsorted(times, term - INSTANT))
    moving = spec.unhedged or not grid.complete
    values = np.zeros(columns.shape)
    insurance = np.zeros(columns.shape[1:])
    mean = np.zeros((times.size - 1 if moving else 0, 2, *insurance.shape))
    excess = np.zeros((2, *insurance.shape))
    for step in range(last, 0, -1):
        move = MarketMove(grid, times[step - 1], times[step], spec)
        after = columns.arrive(values, move.start, move.end)
        sides = move.value(after), after
        hidden = blur if step == last else 0.0
        late = (1 + hidden) * news(step, 1, after)
        insurance = move.variance(insurance + late) + news(step, 0, sides[0])
        if moving:
            mean[step - 1] = [np.tensordot(means, side, 1) for side in sides]
            factors = scatter(step)
            spreads = [np.tensordot(factors, side, 1) for side in sides]
            excess[0] += hidden * (mean[step - 1, 1] ** 2 + (spreads[1] ** 2).sum(axis=0))
            excess = move.gather(excess, partial(_summed_squares, spreads))
        values = columns.depart(sides[0], move.start, move.end)
    market = (mean, grid.origin(excess)) if moving else (None, None)
    return RiskShare(float(grid.origin(insurance)), *market)


def _summed_squares(spreads: list[Array], square: Square, side: int) -> Array:
    return np.asarray(square(spreads[side]).sum(axis=1))


def _factors(covariance: Array) -> Array:
    """The few rows of a pivoted Cholesky factor that matter."""
    rest = covariance.copy()
    rows = [np.zeros(len(covariance))]
    least = _NEGLIGIBLE * max(rest.diagonal().max(), 0.0)
    while len(rows) <= len(rest) and rest.diagonal().max() > least:
        pivot = rest.diagonal().argmax()
        rows.append(rest[pivot] / np.sqrt(rest[pivot, pivot]))
        rest -= np.outer(rows[-1], rows[-1])
    return np.array(rows[1:] or rows)


def revealed_risk(
    columns: Columns,
    times: Array,
    spec: VarianceSpec,
    means: Array,
    covariance: Callable[[Array], Array],
    blur: Level = 0.0,
) -> RiskShare:
    """For payoffs that are due on one date, and streams that are certain. All is known at the end.

    covariance: for each of some times, that of the payoffs' quantities as expected given the
        events until then; shape (times, payoffs, payoffs).
    """
    known = spec.known or float
    lead = columns.grid.lead
    count = columns.dates.size
    moments = [*map(known, times[:-1]), times[-1], *map(known, times[1:] - 10 * INSTANT)]
    at, just_before = np.split(covariance(np.array(moments)), [times.size])
    during = at[:-1] + lead * (just_before - at[:-1])
    weights = np.array([spec.weight(time) for time in times])[:, None, None]
    early = (during - at[:-1]) * weights[:-1]
    late = (at[1:] - during) * weights[1:]
    term = float(columns.dates.max())
    last = int(np.searchsorted(times, term - INSTANT))
    early[0] += at[0] * weights[0]
    late[last - 1] += (early[last:] + late[last:]).sum(axis=0)

    def scatter(step: int) -> Array:
        return np.pad(_factors(during[step - 1]), ((0, 0), (0, len(columns.streams))))

    def news(step: int, side: int, values: Array) -> Array:
        weighed = np.tensordot((early, late)[side][step - 1], values[:count], 1)
        return np.asarray((weighed * values[:count]).sum(axis=0))

    return product_risk(columns, times, spec, term, means, scatter, news, blur)


def revealed_risk_of_lives(solver: Thiele, spec: VarianceSpec) -> RiskShare:
    """For cohorts that pay at their term alone. The quantities are the final counts by state."""
    cohorts = solver.cohorts
    times = solver.times
    chances = transition_chances(solver.schedule)[:, :, : cohorts.valued]
    present = np.einsum("tpsf,pf->tps", chances, cohorts.opening)
    ahead = prospects(cohorts, times, np.arange(cohorts.valued))
    products = np.einsum("tps,tpsj,tpsk->ptjk", present, ahead, ahead)

    def share(point: int) -> RiskShare:
        each = cohorts.lives[point] * (products[point] - products[point, 0])

        def covariance(until: Array) -> Array:
            return np.apply_along_axis(lambda series: np.interp(until, times, series), 0, each)

        term = float(cohorts.maturity[point])
        owed = np.asarray(solver.dated(int(np.searchsorted(times, term - INSTANT))))
        columns = Columns(solver.grid, owed[point, :, 0], np.full(cohorts.valued, term))
        means = cohorts.lives[point] * present[0, point] @ ahead[0, point]
        return revealed_risk(columns, times, spec, means, covariance)

    return reduce(RiskShare.plus, map(share, range(len(cohorts))))
