"""The kernel that solves one contract backwards to today, on each path's own coefficients."""

import math

import numpy as np

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Integers, kernel
from markets.grids.diffusion import diffuse_in_place
from policies.valuation.daily.steps import COARSE, PRICE_RATIOS, Steps

_Coefficients = tuple[Array, Array, Array, float]
"""Terms in years from today; up to each, the interest and the variance; the dividend yield."""

_DEVIATIONS, _DRIFT = 4.5, 0.03
"""The index is taken to stay within so many standard deviations and this log return."""
_LOWEST_RATIO = math.log(PRICE_RATIOS[0])
_RATIO_STEP = math.log(PRICE_RATIOS[1] / PRICE_RATIOS[0])


@kernel
def solve(
    tables: tuple[Steps, Steps],
    refine: tuple[Integers, Array],
    axes: tuple[Array, Array],
    now: float,
    coefficients: _Coefficients,
    state: tuple[Array, Array, Array],
    paths: Integers,
    out: Array,
) -> None:
    """One life's reserve in each state, and its first two derivatives in the index.

    tables: the far steps and the near ones.
    axes: the index at each fine node, and the level of each sheet.
    coefficients: with a row of interest and of variance for each path.
    state: on each path, the index over the level, the level, and an annuity's price ratio.
    out: receives them for `paths`, shape (3, states, all paths), in the money of the day.
    """
    (far, near), (spots, levels) = tables, axes
    (terms, interest, variance, dividend_yield), (index, level, ratios) = coefficients, state
    states, sheets, spacing = out.shape[1], levels.size, math.log(spots[1] / spots[0])
    coarse, handover = np.empty(far.dated.shape[1:]), near.times[-1]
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
        fine, nodes = np.empty((states, sheets * (last - first))), spots[first:last]
        _refine(
            coarse.reshape(states * sheets, -1), refine, first, fine.reshape(states * sheets, -1)
        )
        _retreat(fine, near, (sheets, first), spacing, (now, now), own, ratios[path])
        sheet, upper = 0, 0.0
        if sheets > 1:
            sheet = min(max(int(np.searchsorted(levels, level[path])) - 1, 0), sheets - 2)
            upper = (level[path] - levels[sheet]) / (levels[sheet + 1] - levels[sheet])
        for place in range(states):
            values, found = fine[place].reshape(sheets, -1), out[:, place, path]
            found[:] = 0.0
            lower = 1 - upper if sheets > 1 else level[path]
            _read(values[sheet], nodes, index[path], lower, found)
            if sheets > 1:
                _read(values[sheet + 1], nodes, index[path], upper, found)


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
    """Take values of shape (states, cells) back through the steps that end after a time.

    cells: the number of sheets, and which of the tables' cells is the first of the values.
    times: today, and that time. A step that it cuts is taken in proportion.
    """
    (now, until), (terms, interest, variance, dividend_yield) = times, coefficients
    sheets, first = cells
    later, rows = np.empty_like(values), values.reshape(len(values) * sheets, 1, -1)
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
        _insure(
            values, steps.kept[step, 0], steps.paid[step, 0], first, share, math.exp(-earned), later
        )
        spread[0, 0] = max(_over(terms, variance, start - now, end - now), 0.0)
        drift[0] = earned - dividend_yield * (end - start)
        diffuse_in_place(rows, spread, drift, spacing)
        _insure(values, steps.kept[step, 1], steps.paid[step, 1], first, share, 1.0, later)


@kernel
def _over(terms: Array, totals: Array, start: float, end: float) -> float:
    """How much a total grows between two terms, if it is linear between those that are given."""
    grown = 0.0
    for term, sign in ((end, 1.0), (start, -1.0)):
        above = min(max(int(np.searchsorted(terms, term)), 1), terms.size - 1)
        share = (term - terms[above - 1]) / (terms[above] - terms[above - 1])
        grown += sign * (totals[above - 1] + share * (totals[above] - totals[above - 1]))
    return grown


@kernel
def _add(values: Array, amounts: Array, first: int, weight: float) -> None:
    for state in range(len(values)):
        own, added = values[state], amounts[state, first:]
        for cell in range(own.size):
            own[cell] += weight * added[cell]


@kernel
def _insure(
    values: Array, kept: Array, paid: Array, first: int, share: float, discount: float, later: Array
) -> None:
    for state in range(len(values)):
        own, old, lump = values[state], later[state], paid[state, first:]
        for cell in range(own.size):
            old[cell] = own[cell]
            own[cell] = discount * ((1 - share) * own[cell] + share * lump[cell])
    for state in range(len(values)):
        for other in range(len(values)):
            own, old, chance = values[state], later[other], kept[state, other, first:]
            for cell in range(own.size):
                own[cell] += discount * share * chance[cell] * old[cell]


@kernel
def _land(values: Array, steps: Steps, first: int, later: Array) -> None:
    starts, cells, weights = steps.starts[first:], steps.cells, steps.weights
    for state in range(len(values)):
        own, old = values[state], later[state]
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
