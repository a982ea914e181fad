"""The solver's reserves at every tick, and their interpolation on a batch of paths."""

import math
from typing import cast

import numpy as np

from markets.clock import INSTANT
from markets.errors import require
from markets.kernels import Array, Integers, Level, at, kernel, log
from markets.quote import Quote
from policies.liability import Decomposition, Experience, Reserves
from policies.life.cohorts import Schedule
from policies.life.lives import Lives
from policies.reserves.thiele import Thiele

_FIELDS = 4
_MOST_BYTES = 8e9


class Lookup(Reserves):
    """If all ticks fit in `room` they are solved once. Otherwise every √ticks-th one is kept, and
    those between are solved again as the loop reaches them, so memory grows as √ticks."""

    def __init__(self, solver: Thiele, ticks: Schedule, room: float) -> None:
        self._solver = solver
        self._on_ticks = Thiele(solver.cohorts, solver.grid, ticks.times)
        reached = ticks.times[ticks.times < solver.times[-1] + INSTANT]
        self._steps: list[int] = np.searchsorted(solver.times, reached - INSTANT).tolist()
        size = 8 * math.prod(solver.shape)
        keep_all = _FIELDS * size * len(self._steps) <= room
        self._stride = 1 if keep_all else math.isqrt(len(self._steps)) + 1
        require(
            keep_all or 2 * size * self._stride <= _MOST_BYTES,
            "the reserves need too much memory: lower solver.fineness or ticks_per_year",
        )
        last = len(self._steps) - 1
        final = self._retreat(np.zeros(solver.shape), solver.times.size - 1, self._steps[last])
        self._kept = self._solve(final, last, 0, self._stride)
        self._recent: dict[int, Array] = {}
        self._ready = {t: self._fields(self._kept.pop(t), t) for t in range(last + 1) if keep_all}

    def _retreat(self, values: Array, later: int, earlier: int) -> Array:
        for step in range(later, earlier, -1):
            values = self._solver.retreat(values, step)
        return values

    def _solve(self, values: Array, later: int, earlier: int, stride: int) -> dict[int, Array]:
        """From the reserves at a later tick, those at every `stride`-th one back to `earlier`."""
        kept = {later: values}
        for tick in range(later - 1, earlier - 1, -1):
            values = self._retreat(values, self._steps[tick + 1], self._steps[tick])
            if tick % stride == 0:
                kept[tick] = values
        return kept

    def _values(self, tick: int) -> Array:
        if tick in self._kept:
            return self._kept[tick]
        recent = self._recent
        if tick not in recent:
            self._recent = recent = {}
            later = min(key for key in self._kept if key > tick)
            first = tick - tick % self._stride + 1
            self._recent = recent = self._solve(self._kept[later], later, first, 1)
        return recent[tick]

    def _fields(self, values: Array, tick: int) -> tuple[Array, Array, Array, Array]:
        """The reserve, the expected cost of the tick's moves, the delta and the ratio."""
        solver, grid = self._on_ticks, self._solver.grid
        time = solver.times[tick]
        expected = np.zeros_like(values)
        if tick:
            period, owed = solver.period(tick, 1.0, time), values + solver.dated(tick)
            expected = solver.insure(owed, period)
            expected -= owed
            if period.running.size:
                expected -= period.running.reshape(values.shape)
        delta = grid.delta(values, time)
        return values, expected, delta, grid.ratio(values, delta, time)

    def add(self, quote: Quote, experience: Experience, total: Decomposition) -> None:
        if quote.tick >= len(self._steps):
            return
        lives, grid, paths = cast(Lives, experience), self._solver.grid, quote.spot.size
        fields = self._ready.get(quote.tick) or self._fields(self._values(quote.tick), quote.tick)
        rows = grid.locate(quote) or (np.zeros((1, paths), np.int64), np.ones((1, paths)))
        axis = grid.spots(quote.time), grid.spacing, self._solver.levels, self._solver.level_spacing
        state = lives.counts, lives.before, lives.units, lives.level
        _add(fields, axis, rows, state, quote.spot, quote.discount, total.figures)
        if lives.unplanned is not None:
            total.surprise += lives.unplanned * quote.discount


@kernel
def place(spots: Array, spacing: float, wanted: Array, nodes: Integers, shares: Array) -> None:
    """For each wanted index, the node below it and how far it lies towards the next.

    Shares are linear in the index, and leave 0 to 1 beyond the grid's ends.
    """
    lowest, rise, top = 1 / spots[0], 1 / math.expm1(spacing), spots.size - 2.0
    for path in range(wanted.size):
        position = log(wanted[path] * lowest) * (1 / spacing)
        position = position if position > 0 else 0.0
        nodes[path] = int(position if position < top else top)
    for path in range(wanted.size):
        shares[path] = (wanted[path] / spots[np.uint64(nodes[path])] - 1) * rise


@kernel
def _add_sheet(
    fields: tuple[Array, Array, Array, Array],
    offsets: Integers,
    shares: Array,
    weights: Array,
    scale: Array,
    now: Array,
    before: Array,
    discount: Level,
    total: Array,
) -> None:
    values, expected, deltas, ratios = fields
    for path in range(now.size):
        low, share = np.uint64(offsets[path]), shares[path]
        high = low + np.uint64(1)
        value = values[low] + share * (values[high] - values[low])
        cost = expected[low] + share * (expected[high] - expected[low])
        worth, units = weights[path] * at(discount, path), weights[path] * scale[path] * now[path]
        share = min(max(share, 0.0), 1.0)
        total[0, path] += worth * now[path] * value
        total[1, path] += units * (deltas[low] + share * (deltas[high] - deltas[low]))
        total[2, path] += units * (ratios[low] + share * (ratios[high] - ratios[low]))
        total[3, path] += worth * ((now[path] - before[path]) * value - before[path] * cost)


@kernel
def _add(
    fields: tuple[Array, Array, Array, Array],
    axis: tuple[Array, float, Array, float],
    factors: tuple[Integers, Array],
    lives: tuple[Array, Array, Array, Array],
    spot: Array,
    discount: Level,
    total: Array,
) -> None:
    spots, spacing, levels, level_spacing = axis
    counts, before, units, level = lives
    points, states, sheets, rows, size = fields[0].shape
    flat = fields[0].ravel(), fields[1].ravel(), fields[2].ravel(), fields[3].ravel()
    nodes, shares, scale = np.empty(spot.size, np.int64), np.empty(spot.size), np.ones(spot.size)
    sheet, upper = np.zeros(spot.size, np.int64), np.zeros(spot.size)
    offsets, weights = np.empty(spot.size, np.int64), np.empty(spot.size)
    if sheets == 1:
        place(spots, spacing, spot, nodes, shares)
    for point in range(points):
        if sheets > 1:
            scale = units[point] / level[point]
            place(spots, spacing, spot * scale, nodes, shares)
            place(levels, level_spacing, level[point], sheet, upper)
        for state, side, near in np.ndindex(states, min(sheets, 2), len(factors[0])):
            first = (point * states + state) * sheets + side
            row, weight = factors[0][near], factors[1][near]
            for path in range(spot.size):
                offsets[path] = ((first + sheet[path]) * rows + row[path]) * size + nodes[path]
                weights[path] = weight[path] * (upper[path] if side else 1 - upper[path])
            now, then = counts[point, state], before[point, state]
            _add_sheet(flat, offsets, shares, weights, scale, now, then, discount, total)
