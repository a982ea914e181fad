"""Solves the representatives of some families, and keeps their reserves by account ÷ base.

With the account F and the base K, a table holds a figure over F + K, on even steps of F / (F + K).
That axis reaches from an empty account to a worthless guarantee, is finest at the money, and is the
same for all representatives, so that they can be mixed node by node. The figures are the reserve,
and the money that its delta and its risk-minimizing ratio hold in the index.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from markets.core.clock import INSTANT, Clock
from markets.core.cubic import cubic
from markets.core.dynamics import Dynamics
from markets.core.grid import Grid
from markets.core.kernels import Array, Integers, exp, kernel
from markets.core.quote import Quote
from policies.life.cohorts import Cohorts
from policies.life.contract import Contract
from policies.valuers.grid.checkpoints import thinned
from policies.valuers.grid.reserves import reach
from policies.valuers.grid.thiele import Thiele, easing, solver_times
from policies.valuers.sharing.families import OFFSET, Family
from policies.valuers.sharing.legs import representative

START, AXIS, MARKS, LIVES, FEES, ROWS, NODES, FOLLOWS, APART = range(9)
"""The columns of `Store.layouts`. The last says whether the ratio differs from the delta."""

_MOST_MARKS = 1000
"""With more times than these, a table keeps only some and interpolates between them."""
_UNBIASED = 0.5 - math.sqrt(1 / 12)
"""Where between two nodes a payoff's kink causes no error of the second order."""
_OTHER_MONEYNESS = 0.7
"""How much further, in log return, other members lie from the money than the representative."""


@lru_cache(maxsize=64)
def is_steady(dynamics: Dynamics, horizon: float) -> bool:
    """Whether the market's move is the same in every month, so that only the time left matters."""
    grid = dynamics.grid(horizon, 0.1)
    times = np.linspace(0.0, horizon, math.ceil(12 * horizon) + 2).tolist()
    values = np.cos(np.add.outer(np.arange(grid.rows), grid.nodes / grid.nodes[-1] * 5))

    def move(start: float, end: float) -> Array:
        moved = grid.expect(values, start, end) * grid.discount(start, end)
        held = grid.ratio(values, grid.delta(values, start), start) * grid.spots(start)
        return np.array([moved, held, np.full(values.shape, grid.shift(end) - grid.shift(start))])

    first = move(*times[:2])
    later = map(move, times[1:], times[2:])
    return all(np.allclose(each, first, rtol=1e-8, atol=1e-9) for each in later)


def marks_of(family: Family, clock: Clock) -> Array:
    """The times of the representatives at which the members will be read."""
    offsets = family.members[:, OFFSET]
    term = family.contract.term
    if clock.ticks <= 1:
        times = np.add.outer(np.unique(offsets), clock.times).ravel()
    else:  # The book's terms are on ticks.
        times = np.arange(clock.tick_at(term) + 1) / clock.ticks_per_year
    times = np.sort(np.append(times[times < term], term))
    times = times[np.diff(times, prepend=-1.0) > INSTANT]
    if times.size > _MOST_MARKS:
        dates = Cohorts([representative(family.contract, family.leg, 1.0)]).dates
        return times[thinned(times, dates, 1 / 32)]
    return times


def _nodes(family: Family, clock: Clock) -> int:
    """Today's few readings are cubic, and need fewer nodes than a run's linear ones."""
    return 1 if family.leg.straight else 257 if clock.ticks <= 1 else 513


def _precision(clock: Clock) -> np.dtype[Any]:
    """Theta is a small difference between two of today's readings."""
    return np.dtype(np.float64 if clock.ticks <= 1 else np.float32)


def table_bytes(family: Family, clock: Clock, rows: int) -> int:
    cells = marks_of(family, clock).size * family.solves * rows * _nodes(family, clock)
    return 3 * cells * _precision(clock).itemsize


class Store(NamedTuple):
    """The tables of some families, in flat arrays that one kernel can read.

    figures: each family's from its `START`, shape (marks, lives, fees, rows, nodes, 3).
    axes: each family's from its `AXIS`: the marks, and then each life's chance of being in force,
        shape (marks, lives).
    layouts: a row for each family.
    """

    figures: NDArray[Any]
    axes: Array
    layouts: Integers


class Tables:
    """Solves some families of one group into a `store`."""

    def __init__(
        self, families: Sequence[Family], dynamics: Dynamics, clock: Clock, fineness: float
    ) -> None:
        self._dynamics = dynamics
        self._fineness = fineness
        self._clock = clock
        self._horizon = max(family.contract.term for family in families)
        self._grid = dynamics.grid(self._horizon, fineness)
        marks = [marks_of(family, clock) for family in families]
        rows = self._grid.rows
        shapes = [
            (times.size, len(family.laws), family.fees.size, rows, _nodes(family, clock))
            for family, times in zip(families, marks, strict=True)
        ]
        axes = [_axes(family, times) for family, times in zip(families, marks, strict=True)]
        starts = np.cumsum([0, *(3 * math.prod(shape) for shape in shapes)])
        follows = [family.leg.follows for family in families]
        layouts = np.column_stack(
            [starts[:-1], np.cumsum([0, *map(len, axes)])[:-1], shapes, follows, follows]
        )
        self.store = Store(np.zeros(starts[-1], _precision(clock)), np.concatenate(axes), layouts)
        self.bytes = self.store.figures.nbytes
        tables = np.split(self.store.figures, starts[1:-1])
        for at, (times, shape, table) in enumerate(zip(marks, shapes, tables, strict=True)):
            self._solve(families[at], times, table.reshape(times.size, -1, *shape[3:], 3))
            layouts[at, APART] = not np.allclose(table[1::3], table[2::3], 1e-6, 1e-12)

    def locate(self, quote: Quote) -> tuple[Integers, Array]:
        """The rows around each path's factors, and their weights."""
        shape = 1, quote.spot.size
        rows, weights = self._grid.locate(quote) or (np.zeros(shape, np.int64), np.ones(shape))
        return np.ascontiguousarray(rows), np.ascontiguousarray(weights)

    def _solve(self, family: Family, marks: Array, table: NDArray[Any]) -> None:
        leg = family.leg
        term = family.contract.term
        grid, units = self._nodes_for(family)
        cohorts = Cohorts(_representatives(family, units))
        todays = np.unique(family.members[:, OFFSET])
        eased = np.minimum(np.add.outer(todays, easing(cohorts, self._clock)).ravel(), term)
        times = solver_times(grid, np.concatenate([cohorts.dates, marks, eased]), self._fineness)
        solver = Thiele(cohorts, grid, times)
        step = times.size - 1
        values = np.zeros(solver.shape)
        fees = cohorts.fees
        held = np.tile(units, len(family.laws))
        for mark in range(int(np.searchsorted(marks, term - INSTANT)) - 1, -1, -1):
            while times[step] > marks[mark] + INSTANT:
                values = solver.retreat(values, step)
                step = step - 1
            time = times[step]
            own = np.ascontiguousarray(values[:, 0, 0])
            spots = grid.spots(time)
            delta = grid.delta(own, time)
            figures = own, delta * spots, grid.ratio(own, delta, time) * spots
            accounts = held * np.exp(-fees * time)
            if leg.straight:
                size = accounts[:, None] * spots[grid.centre] if leg.units else leg.base
                for place, figure in enumerate(figures):
                    table[mark, :, :, 0, place] = figure[..., grid.centre] / size
            else:
                _resample(
                    figures, accounts * spots[0] / leg.base, grid.spacing, leg.base, table[mark]
                )

    def _nodes_for(self, family: Family) -> tuple[Grid, Array]:
        """The grid, and for each fee the units of a representative's fund."""
        dynamics = self._dynamics
        leg = family.leg
        term = family.contract.term
        grid = self._grid
        units = np.full(family.fees.size, leg.units)
        if leg.straight:  # A straight line is exact on any nodes.
            return (dynamics.grid(term, 0.02) if grid.rows == 1 else grid), units
        if leg.follows:
            own = reach(Cohorts([representative(family.contract, leg, leg.units)]), dynamics)
            return dynamics.grid(self._horizon, self._fineness, own + _OTHER_MONEYNESS), units
        # The fund's forward is at the money at the term, and so not before it.
        drifts = np.abs(grid.shift(term) - (family.fees + leg.growth) * term)
        grid = dynamics.grid(self._horizon, self._fineness, float(drifts.max()) / 2)
        at_the_money = grid.spots(term)[grid.centre] * math.exp(_UNBIASED * grid.spacing)
        return grid, leg.base / at_the_money * np.exp(family.fees * term)


def _representatives(family: Family, units: Array) -> list[Contract]:
    found = []
    for laws in family.laws:
        own = iter(laws)
        moves = tuple(
            move if move.response else replace(move, law=next(own))
            for move in family.contract.transitions
        )
        for fee, held in zip(family.fees.tolist(), units.tolist(), strict=True):
            contract = representative(family.contract, family.leg, held)
            found.append(replace(contract, transitions=moves, fee=fee))
    return found


def _axes(family: Family, marks: Array) -> Array:
    gathered = np.zeros((marks.size, len(family.laws)))
    for one, laws in enumerate(family.laws):
        for law in laws:
            gathered[:, one] += law.cumulative_hazard(0.0, marks)
    return np.append(marks, np.exp(gathered.min(axis=1, keepdims=True) - gathered))


@kernel
def _resample(
    figures: tuple[Array, Array, Array], lowest: Array, spacing: float, base: float, out: Array
) -> None:
    """From the solver's nodes, the first of which has account ÷ base of `lowest`, to the table's.

    It is cubic among the solver's nodes, and linear in the account beyond them.
    """
    last = out.shape[2] - 1
    size = figures[0].shape[2]
    rise = math.exp(spacing)
    shares = np.minimum(np.maximum(np.arange(last + 1) / last, 1e-7), 1 - 1e-7)
    logs = np.log(shares / (1 - shares)) / spacing
    scales = (1 - shares) / base
    for point, row in np.ndindex(out.shape[:2]):
        start = math.log(lowest[point]) / spacing
        x = figures[0][point, row]
        y = figures[1][point, row]
        z = figures[2][point, row]
        own = out[point, row]
        for node in range(last + 1):
            place = logs[node] - start
            if 1 <= place < size - 2:
                first = int(place) - 1
                a, b, c, d = cubic(place - first - 1)
            else:
                first = 0 if place < 1 else size - 4
                beyond = (exp((place - (first and size - 2)) * spacing) - 1) / (rise - 1)
                a, b, c, d = (
                    (0.0, 0.0, 1 - beyond, beyond) if first else (1 - beyond, beyond, 0.0, 0.0)
                )
            i = np.uint64(first)
            j = np.uint64(first + 1)
            k = np.uint64(first + 2)
            m = np.uint64(first + 3)
            own[node, 0] = scales[node] * (a * x[i] + b * x[j] + c * x[k] + d * x[m])
            own[node, 1] = scales[node] * (a * y[i] + b * y[j] + c * y[k] + d * y[m])
            own[node, 2] = scales[node] * (a * z[i] + b * z[j] + c * z[k] + d * z[m])
