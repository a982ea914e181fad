"""The solver's reserves at every tick, and their interpolation on a batch of paths."""

from functools import partial
from typing import NamedTuple

import numpy as np

from markets.core.clock import INSTANT
from markets.core.grid import place
from markets.core.kernels import Array, Integers, Level, at, kernel
from markets.core.quote import RATES, Quote
from policies.liability import Decomposition, Reserves
from policies.life.lives import Lives
from policies.life.schedule import Schedule
from policies.valuers.grid.alike_rows import solver_for
from policies.valuers.grid.checkpoints import Checkpoints
from policies.valuers.grid.thiele import Thiele


class _Fields(NamedTuple):
    """One life's figures on the solver's nodes. `costs` are those expected of a tick's moves."""

    values: Array
    costs: Array
    deltas: Array
    ratios: Array


class _Places(NamedTuple):
    """The points that are read; and each path's node, and its share of the way to the next."""

    points: Integers
    nodes: Integers
    shares: Array


class Lookup(Reserves[Lives]):
    """`max_bytes` is the bytes that it may keep."""

    def __init__(self, solver: Thiele, ticks: Schedule, max_bytes: float) -> None:
        self._solver = solver
        cohorts = solver.cohorts
        self._jumps = cohorts.accounts.traits.moves_account
        """Whether money enters or leaves the account. A tick's lives move before it does, so their
        expected cost is then read at the account as it stood."""
        self._checkpoints = Checkpoints(
            solver.retreat,
            # A method would make a cycle, which keeps a large book's dead pools in memory.
            partial(_fields, solver_for(cohorts, solver.grid, ticks.times), self._jumps),
            solver.shape,
            solver.times,
            ticks.times,
            max_bytes,
            cohorts.dates,
        )

    def add(self, quote: Quote, lives: Lives, total: Decomposition) -> None:
        if (fields := self._checkpoints.at(quote.tick)) is None:
            return
        multiples = lives.units, lives.level
        if self._jumps and lives.earlier:
            nothing = np.zeros_like(fields.values)
            costs = _Fields(nothing, fields.costs, nothing, nothing)
            self._read(costs, quote, lives, lives.earlier, total)
            fields = fields._replace(costs=nothing)
        self._read(fields, quote, lives, multiples, total)
        if self._jumps and self._solver.grid.factor(RATES) is not None:
            self._read_drained(fields.ratios, quote, lives, total)
        if lives.unplanned is not None:
            total.surprise += lives.unplanned * quote.discount

    def _read_drained(self, ratio: Array, quote: Quote, lives: Lives, total: Decomposition) -> None:
        """What hedges rates does not shrink with an account that lies below the lowest node."""
        lowest, second = self._solver.grid.spots(quote.time)[:2]
        lacking = np.maximum(lowest * lives.level / quote.spot - lives.units, 0.0)
        if lacking.any():
            at_nothing = (ratio[..., :1] - ratio[..., 1:2]) * second / (second - lowest)
            nothing = np.zeros_like(ratio)
            held = np.broadcast_to(at_nothing, ratio.shape).copy()
            fields = _Fields(nothing, nothing, nothing, held)
            self._read(fields, quote, lives, (lacking, lives.level), total)

    def _read(
        self,
        fields: _Fields,
        quote: Quote,
        lives: Lives,
        multiples: tuple[Array, Array],
        total: Decomposition,
    ) -> None:
        solver = self._solver
        paths = quote.spot.size
        discount = quote.discount
        grid = solver.grid
        counts = (lives.counts, lives.before)
        spots = grid.spots(quote.time)
        located = grid.locate(quote)
        nodes = np.empty(paths, np.int64)
        shares = np.empty(paths)
        in_force = np.flatnonzero(solver.cohorts.maturity > quote.time - INSTANT)
        if paths == 1:  # A policy's own figures are read with no other's lives.
            in_force = in_force[(lives.counts + lives.before)[in_force].any(axis=(1, 2))]

        def read(points: Integers, share: Level, scale: Level) -> None:
            where = _Places(points, nodes, shares)
            if located:
                _add_rows(fields, where, located, share, scale, *counts, discount, total.figures)
            else:
                _add(fields, where, 0, 1.0, share, scale, *counts, discount, total.figures)

        if not solver.cohorts.resets:
            place(spots, grid.spacing, quote.spot, nodes, shares)
            read(in_force, 1.0, 1.0)
            return
        for point in in_force:
            level = multiples[1][point]
            alone = np.array([point])
            scale = multiples[0][point] / level
            place(spots, grid.spacing, quote.spot * scale, nodes, shares)
            if solver.levels.size == 1:
                read(alone, level, scale)
                continue
            sheets = np.empty_like(nodes)
            upper = np.empty(paths)
            place(solver.levels, solver.level_spacing, level, sheets, upper)
            for onward, share in (sheets, 1 - upper), (1, upper):
                nodes += onward * (grid.rows * spots.size)
                read(alone, share, scale)


def _fields(solver: Thiele, jumps: bool, values: Array, tick: int) -> _Fields:
    """`solver` is on the clock's ticks."""
    grid = solver.grid
    time = solver.times[tick]
    if tick:
        period = solver.period(tick, 1.0, time)
        owed = solver.before_reset(values, tick, power=1) if jumps else values
        owed = owed + solver.dated(tick) if solver.schedule.is_due("date", tick) else owed
        expected = solver.insure(owed, period)
        expected -= owed
        if period.running.size:
            expected -= period.running.reshape(*values.shape[:3], -1, values.shape[-1])
    else:
        expected = np.zeros_like(values)
    delta = grid.delta(values, time)
    return _Fields(values, expected, delta, grid.ratio(values, delta, time))


@kernel
def _add_rows(
    fields: _Fields,
    where: _Places,
    located: tuple[Integers, Array],
    sheet_weight: Level,
    scale: Level,
    counts: Array,
    earlier: Array,
    discount: Level,
    total: Array,
) -> None:
    """`_add` for each of the rows around a path, with their weights."""
    rows, weights = located
    for near in range(len(rows)):
        _add(
            fields,
            where,
            rows[near],
            weights[near],
            sheet_weight,
            scale,
            counts,
            earlier,
            discount,
            total,
        )


@kernel
def _add(
    fields: _Fields,
    where: _Places,
    row: Level,
    weight: Level,
    sheet_weight: Level,
    scale: Level,
    counts: Array,
    earlier: Array,
    discount: Level,
    total: Array,
) -> None:
    """Add some points' figures, read on one row and one sheet. Nodes count on through sheets."""
    (points, nodes, shares) = where
    size = fields.values.shape[-1]
    reserve = total[0]
    slope = total[1]
    ratio = total[2]
    surprise = total[3]
    for point in points:
        for state in range(fields.values.shape[1]):
            values = fields.values[point, state].ravel()
            costs = fields.costs[point, state].ravel()
            deltas = fields.deltas[point, state].ravel()
            ratios = fields.ratios[point, state].ravel()
            present = counts[point, state]
            were = earlier[point, state]
            for path in range(shares.size):
                low = np.uint64(at(row, path) * size + nodes[path])
                share = shares[path]
                high = low + np.uint64(1)
                now = present[path]
                before = were[path]
                value = values[low] + share * (values[high] - values[low])
                cost = costs[low] + share * (costs[high] - costs[low])
                share = min(max(share, 0.0), 1.0)
                delta = deltas[low] + share * (deltas[high] - deltas[low])
                held = ratios[low] + share * (ratios[high] - ratios[low])
                both = at(weight, path) * at(sheet_weight, path)
                worth = both * at(discount, path)
                units = both * at(scale, path) * now
                reserve[path] += worth * now * value
                slope[path] += units * delta
                ratio[path] += units * held
                surprise[path] += worth * ((now - before) * value - before * cost)
