"""A contract with a memory, solved backwards to today on each path's own coefficients."""

import math

import numpy as np

from markets.core.clock import INSTANT
from markets.core.grid import Grid
from markets.core.kernels import Array, Integers, Mask, inline, kernel, widen
from markets.core.quote import Quote
from markets.grids.diffusion import diffuse_in_place
from markets.models.mortality_factor import MortalityFactor
from policies.life.cohorts import Cohorts
from policies.valuation.daily.mortality_levels import MortalityLevels
from policies.valuation.daily.solver import Coefficients, DailySolver
from policies.valuation.daily.steps import COARSE, PRICE_RATIOS, Steps, StepTables

_Coefficients = tuple[Array, Array, Array, float]
"""Terms in years from today; up to each, the interest and the variance; the dividend yield."""

_DEVIATIONS, _DRIFT = 4.5, 0.03
"""The index is taken to stay within so many standard deviations and this log return."""
_LOWEST_RATIO = math.log(PRICE_RATIOS[0])
_RATIO_STEP = math.log(PRICE_RATIOS[1] / PRICE_RATIOS[0])


class GridSolver(DailySolver):
    """Its nodes span those of `like`, at a given spacing. It takes no skew."""

    figures = 3

    def __init__(
        self, cohorts: Cohorts, factor: MortalityFactor | None, like: Grid, spacing: float
    ) -> None:
        self.cohorts, self._mortality = cohorts, MortalityLevels(factor, cohorts)
        self._tables = StepTables(cohorts, like, spacing, self._mortality)

    def solve(
        self,
        quote: Quote,
        market: Coefficients,
        multiples: tuple[Array, Array],
        occupied: Mask,
        out: Array,
    ) -> None:
        (units, level), tables, now = multiples, self._tables, quote.time
        scale, by_level = units / level, self._mortality.weights(quote)
        state = quote.spot * scale, level, self._price_ratio(now, market), by_level
        steps, axes = (tables.far, tables.near(now)), (tables.spots, tables.levels)
        own = (
            market.terms,
            market.interest.T.copy(),
            market.variance.T.copy(),
            market.dividend_yield,
        )
        _solve(steps, tables.refine, axes, now, own, state, np.flatnonzero(occupied), out)
        out[1] *= scale
        out[2] *= scale * scale

    def _price_ratio(self, now: float, market: Coefficients) -> Array:
        """The forward price of the annuity that a policy may buy, over the sum of its payments."""
        far, sums, terms = self._tables.far, self.cohorts.annuities[0], market.terms
        if far.annuity_step < 0:
            return np.ones(market.interest.shape[1])
        dates = max(far.times[far.annuity_step + 1] - now, 0.0) + np.arange(sums.size)
        shares = np.array([np.interp(dates, terms, unit) for unit in np.eye(terms.size)])
        until = market.interest.T @ shares
        ratio: Array = np.exp(until[:, :1] - until) @ sums / sums.sum()
        return ratio


@kernel
def _solve(
    tables: tuple[Steps, Steps],
    refine: tuple[Integers, Array],
    axes: tuple[Array, Array],
    now: float,
    coefficients: _Coefficients,
    state: tuple[Array, Array, Array, Array],
    paths: Integers,
    out: Array,
) -> None:
    """One life's reserve in each state, and its first two derivatives in the index.

    tables: the far steps and the near ones.
    axes: the index at each fine node, and the level of each sheet.
    coefficients: with a row of interest and of variance for each path.
    state: on each path, the index over the level, the level, an annuity's price ratio, and the
        weight of each level of mortality.
    out: receives them for `paths`, shape (3, states, all paths), in the money of the day.
    """
    (far, near), (spots, levels) = tables, axes
    (terms, interest, variance, dividend_yield), (index, level, ratios, mix) = coefficients, state
    states, sheets, spacing = out.shape[1], levels.size, math.log(spots[1] / spots[0])
    coarse, handover = np.empty(far.paid.shape[2:]), near.times[-1]
    rows = len(mix) * states * sheets
    local = sheets == 1 and near.event_rows.max() < 0
    for path in paths:
        own, first, last = (terms, interest[path], variance[path], dividend_yield), 0, spots.size
        coarse[:] = 0.0
        _retreat(coarse, far, (sheets, 0), COARSE * spacing, (now, handover), own, ratios[path])
        if local:  # Without events, only the nodes that the index can reach by then count.
            spread = math.sqrt(_over(terms, variance[path], 0.0, handover - now))
            reach = int((_DEVIATIONS * spread + _DRIFT) / spacing) + 4
            centre = int(np.searchsorted(spots, index[path]))
            first, last = max(centre - reach, 0), min(centre + reach, spots.size)
        fine, nodes = np.empty((len(mix), states, sheets * (last - first))), spots[first:last]
        _refine(coarse.reshape(rows, -1), refine, first, fine.reshape(rows, -1))
        _retreat(fine, near, (sheets, first), spacing, (now, now), own, ratios[path])
        sheet, upper = 0, 0.0
        if sheets > 1:
            sheet = min(max(int(np.searchsorted(levels, level[path])) - 1, 0), sheets - 2)
            upper = (level[path] - levels[sheet]) / (levels[sheet + 1] - levels[sheet])
        lower = 1 - upper if sheets > 1 else level[path]
        for row, place in np.ndindex(len(mix), states):
            values, found = fine[row, place].reshape(sheets, -1), out[:, place, path]
            _read(values[sheet], nodes, index[path], mix[row, path] * lower, found)
            if sheets > 1:
                _read(values[sheet + 1], nodes, index[path], mix[row, path] * upper, found)


@kernel
def _retreat(
    values: Array,
    steps: Steps,
    cells: tuple[int, int],
    spacing: float,
    times: tuple[float, float],
    coefficients: _Coefficients,
    ratio: float,
) -> None:
    """Take values, (levels of mortality, states, cells), back through the steps after a time.

    cells: the number of sheets, and which of the tables' cells is the first of the values.
    times: today, and that time. A step that it cuts is taken in proportion.
    """
    (now, until), (terms, interest, variance, dividend_yield) = times, coefficients
    widen()
    (sheets, first), insurance = cells, (steps.kept, steps.paid)
    later, rows = np.empty_like(values), values.reshape(-1, 1, values.shape[2] // sheets)
    spread, drift = np.empty((1, 1)), np.empty(1)
    for step in range(steps.times.size - 2, -1, -1):
        start, end = max(steps.times[step], until), steps.times[step + 1]
        if end < until + INSTANT:
            return
        if steps.event_rows[step] >= 0:
            _land(values, steps, steps.event_rows[step], later)
        _add(values, steps.dated[step], first, 1.0)
        if step == steps.annuity_step:
            place = (math.log(ratio) - _LOWEST_RATIO) / _RATIO_STEP
            below = min(max(int(place), 0), len(steps.by_price) - 2)
            above = (ratio - PRICE_RATIOS[below]) / (PRICE_RATIOS[below + 1] - PRICE_RATIOS[below])
            _add(values, steps.by_price[below], first, 1 - above)
            _add(values, steps.by_price[below + 1], first, above)
        share = (end - start) / (end - steps.times[step])
        earned = _over(terms, interest, start - now, end - now)
        _insure(values, insurance, (step, 0, first), share, math.exp(-earned), later)
        if len(values) > 1:
            _mix(values, steps.mixed[step], share, later)
        spread[0, 0] = max(_over(terms, variance, start - now, end - now), 0.0)
        drift[0] = earned - dividend_yield * (end - start)
        diffuse_in_place(rows, spread, drift, spacing)
        _insure(values, insurance, (step, 1, first), share, 1.0, later)


@inline
def _over(terms: Array, totals: Array, start: float, end: float) -> float:
    """How much a total grows between two terms, if it is linear between those that are given."""
    grown = 0.0
    for term, sign in ((end, 1.0), (start, -1.0)):
        above = min(max(int(np.searchsorted(terms, term)), 1), terms.size - 1)
        share = (term - terms[above - 1]) / (terms[above] - terms[above - 1])
        grown += sign * (totals[above - 1] + share * (totals[above] - totals[above - 1]))
    return grown


@inline
def _add(values: Array, amounts: Array, first: int, weight: float) -> None:
    start = np.uint64(first)
    for level in range(len(values)):
        for state in range(values.shape[1]):
            for cell in range(np.uint64(values.shape[2])):
                values[level, state, cell] += weight * amounts[state, start + cell]


@inline
def _insure(
    values: Array,
    tables: tuple[Array, Array],
    where: tuple[int, int, int],
    share: float,
    discount: float,
    later: Array,
) -> None:
    """`tables` are what is kept and paid; `where` has the step, its half, and the first cell."""
    (kept, paid), (step, half, first) = tables, where
    start, cells = np.uint64(first), np.uint64(values.shape[2])
    stays, moves = discount * (1 - share), discount * share
    for level in range(len(values)):
        for state in range(values.shape[1]):
            for cell in range(cells):
                later[level, state, cell] = old = values[level, state, cell]
                lump = paid[step, half, level, state, start + cell]
                values[level, state, cell] = stays * old + moves * lump
        for state in range(values.shape[1]):
            for other in range(values.shape[1]):
                for cell in range(cells):
                    chance = kept[step, half, level, state, other, start + cell]
                    values[level, state, cell] += moves * chance * later[level, other, cell]


@kernel
def _mix(values: Array, matrix: Array, share: float, later: Array) -> None:
    """Take the expectation over a share of a step's move in mortality."""
    widen()
    new, old = values.reshape(len(values), -1), later.reshape(len(values), -1)
    for level in range(len(new)):
        for cell in range(new.shape[1]):
            old[level, cell] = new[level, cell]
            new[level, cell] *= 1 - share
    for level in range(len(new)):
        for other in range(len(new)):
            weight = share * matrix[level, other]
            for cell in range(new.shape[1]):
                new[level, cell] += weight * old[other, cell]


@kernel
def _land(values: Array, steps: Steps, first: int, later: Array) -> None:
    starts, cells, weights = steps.starts[first:], steps.cells, steps.weights
    old = later[0, 0]
    for own in values.reshape(-1, old.size):
        for cell in range(own.size):
            old[cell] = own[cell]
        for cell in range(own.size):
            total = 0.0
            for entry in range(np.uint64(starts[cell]), np.uint64(starts[cell + 1])):
                total += weights[entry] * old[np.uint64(cells[entry])]
            own[cell] = total


@kernel
def _refine(coarse: Array, refine: tuple[Integers, Array], first: int, fine: Array) -> None:
    places, weights = refine
    for row in range(len(fine)):
        source, out = coarse[row], fine[row]
        out[:] = 0.0
        for near in range(len(places)):
            place, weight = places[near, first:], weights[near, first:]
            for node in range(out.size):
                out[node] += weight[node] * source[np.uint64(place[node])]


@kernel
def _read(values: Array, spots: Array, wanted: float, weight: float, out: Array) -> None:
    """Add a cubic's value and two derivatives. Beyond the nodes the values are a straight line."""
    first = int(np.searchsorted(spots, wanted)) - 2
    inside = 0 <= first <= spots.size - 4
    first = first if inside else 0 if first < 0 else spots.size - 2
    x, y = spots[first:], values[first:]
    slope = (y[1] - y[0]) / (x[1] - x[0])
    bend = twist = c = 0.0
    if inside:  # Newton's divided differences.
        middle, last = (y[2] - y[1]) / (x[2] - x[1]), (y[3] - y[2]) / (x[3] - x[2])
        bend, c = (middle - slope) / (x[2] - x[0]), wanted - x[2]
        twist = ((last - middle) / (x[3] - x[1]) - bend) / (x[3] - x[0])
    a, b = wanted - x[0], wanted - x[1]
    out[0] += weight * (y[0] + a * (slope + b * (bend + c * twist)))
    out[1] += weight * (slope + (a + b) * bend + (a * b + a * c + b * c) * twist)
    out[2] += weight * 2 * (bend + (a + b + c) * twist)
