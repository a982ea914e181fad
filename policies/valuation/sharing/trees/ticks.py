"""The reserves of some policies on one fund at every tick of a run, from their own trees."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from markets.core.clock import INSTANT, Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import OUT_OF_RANGE, require
from markets.core.kernels import Array, Integers, borrowing, exp, inline, kernel, log, widen
from markets.core.quote import RATES, Quote
from markets.models.hull_white import HullWhite
from policies.policy_columns import PolicyColumns
from policies.valuation.sharing.mixtures import Hazards
from policies.valuation.sharing.tables import cubic
from policies.valuation.sharing.trees import packing as p
from policies.valuation.sharing.trees.calendar import Curves, lay_out
from policies.valuation.sharing.trees.coefficients import coefficients, rate_link
from policies.valuation.sharing.trees.packing import Packed, packed
from policies.valuation.sharing.trees.rates import MODES
from policies.valuation.sharing.trees.solve import (
    FIGURES,
    Ticks,
    dated,
    most_nodes,
    parts_of,
    solve,
)

_MOST_WINDOWS = 16


class TickTrees:
    """They are solved when first read. If not all ticks fit in `max_bytes`, a window of them is
    kept, and the trees are solved again when the run leaves it."""

    def __init__(
        self,
        policies: PolicyColumns,
        model: Dynamics,
        clock: Clock,
        fineness: float,
        max_bytes: float,
    ) -> None:
        contracts: list[Any] = list(policies)
        columns = PolicyColumns.of(contracts)
        self._book, self._forms = packed(contracts), np.arange(len(contracts))
        hazards = Hazards(columns, range(len(contracts)))
        self._lives = hazards.months, hazards.curve
        self._model, self._clock, self._max_bytes = model, clock, max_bytes
        self._fineness = fineness
        self._ticks = min(clock.ticks + 1, clock.tick_at(columns.terms.max()))
        self._kept: Ticks | None = None

    def add(
        self,
        fund: Quote,
        points: tuple[Integers, Array],
        multiples: tuple[Array, Array],
        lives: tuple[Array, Array, Array],
        out: Array,
    ) -> None:
        """As `read_pool` does. `points` has each policy's place in its pool, and its weight."""
        if fund.tick >= self._ticks:
            return
        if not (self._kept and 0 <= fund.tick - self._kept[1] < self._kept[3].shape[1]):
            self._kept = None
            self._kept = self._solved(fund)
        _, first, values, axes = self._kept
        model, modes = self._model, np.ones((fund.spot.size, values.shape[-1]))
        if isinstance(model, HullWhite):
            _hermite(fund.factors[RATES], model.factor.variance(fund.time), modes)
        found, where = np.zeros((4, fund.spot.size)), (fund.tick - first, fund.time, fund.spot)
        work = np.empty(fund.spot.size)
        kept = self._book.contracts, values, axes
        _read(kept, points, where, modes, multiples, lives, work, found)
        found[2] *= rate_link(model, fund)
        found[2] += found[1] * model.lognormal(fund, 1.0).beta
        out += found

    def _solved(self, fund: Quote) -> Ticks:
        book, count = self._book, self._forms.size
        end = float((book.contracts[:, p.TERM] + np.diff(book.firsts[:, 2])).max())
        market = coefficients([(self._model, fund.changed(time=0.0))], end)
        curves = market.totals[0], (float(market.dividend_yields[0]), *market.rates)
        spots, figures = np.full(count, float(self._model.spot)), np.empty((count, FIGURES))
        parts, nodes = _room(book, float(self._model.spot), curves, self._fineness)
        modes = MODES if market.rates[1] else 1
        window = max(self._max_bytes / (4 * count * parts * nodes * modes), 1.0)
        window = math.ceil(min(max(window, self._ticks / _MOST_WINDOWS), self._ticks))
        values = np.zeros((count, parts, window, nodes, modes), np.float32)
        first = fund.tick // window * window
        ticks = self._clock.step, first, values, np.zeros((count, window, 3))
        funds, how = (np.ones((count, 1)), spots), (*market[:3], self._fineness)
        solve(book, self._forms, self._lives, how, funds, ticks, figures)
        sound = np.isfinite(figures).all() and np.isfinite(values[:, :, 0]).all()
        require(sound, f"a fund ranges too widely for a tree: {OUT_OF_RANGE}")
        return ticks


@kernel
def _room(book: Packed, spot: float, curves: Curves, fineness: float) -> tuple[int, int]:
    """The most parts and the most nodes that any contract's tree has."""
    parts = nodes = 1
    for form in range(len(book.contracts)):
        contract, payments, rows, account = dated(book, form, spot)
        if lay_out(rows, contract, account, curves, fineness, True):
            parts = max(parts, parts_of(rows, payments))
            for row in rows:
                nodes = max(nodes, most_nodes(row))
    return parts, nodes


@kernel
def _hermite(levels: Array, variance: float, weights: Array) -> None:
    """Each mode's weight on each path, given the first one's: its polynomial over its factorial."""
    for path in range(levels.size):
        own, level = weights[path], levels[path]
        own[1] = level
        for mode in range(2, MODES):
            own[mode] = (level * own[mode - 1] - variance * own[mode - 2]) / mode


@borrowing
def _read(
    kept: tuple[Array, NDArray[np.float32], Array],
    points: tuple[Integers, Array],
    where: tuple[int, float, Array],
    modes: Array,
    multiples: tuple[Array, Array],
    lives: tuple[Array, Array, Array],
    places: Array,
    found: Array,
) -> None:
    """Add the reserve, its slopes in the log of the fund and in the factor in rates, and the
    reserve of the lives beyond those expected."""
    widen()
    (contracts, values, axes), (tick, time, spot) = kept, where
    for policy in range(len(contracts)):
        contract, axis = contracts[policy], axes[policy, tick]
        point, weight = points[0][policy], points[1][policy]
        if contract[p.TERM] < time + INSTANT:
            continue
        row = min(point, len(multiples[0]) - 1)
        held, level = multiples[0][row], multiples[1][row]
        units, origin, spacing = contract[p.UNITS] * exp(-contract[p.FEE] * time), axis[0], axis[1]
        for path in range(spot.size):
            account = max(units * held[path] * spot[path] / level[path], 1e-300)
            places[path] = (log(account) - origin) * (1 / spacing)
        now, before, staying = lives[0][point, 0], lives[1][point, 0], lives[2][point]
        for part in range(values.shape[1]):
            table = values[policy, part, tick, : int(axis[2])]
            for path in range(spot.size):
                alive, scale = now[path], weight * (1.0 if part else level[path])
                if not (alive or before[path]):
                    continue
                value, slope, rising = _at(table, modes[path], places[path], spacing)
                found[0, path] += scale * alive * value
                found[1, path] += scale * alive * slope
                found[2, path] += scale * alive * rising
                stay = staying[min(path, staying.size - 1)]
                found[3, path] += scale * (alive - stay * before[path]) * value


@inline
def _at(
    table: NDArray[np.float32], weights: Array, place: float, spacing: float
) -> tuple[float, float, float]:
    """The value and its two slopes: cubic among the nodes, and linear in the account beyond."""
    last = len(table) - 1
    if 1 <= place < last - 1:
        first = int(place) - 1
        x = place - first - 1
        near, third = cubic(x), x * x / 2
        steep = x - third - 1 / 3, 3 * third - 2 * x - 0.5, 1 + x - 3 * third, third - 1 / 6
        per_node = 1 / spacing
    else:
        first = 0 if place < 1 else last - 3
        grown = exp((place - (first and last - 1)) * spacing)
        share, per_node = (grown - 1) / (exp(spacing) - 1), grown / (exp(spacing) - 1)
        near = (0.0, 0.0, 1 - share, share) if first else (1 - share, share, 0.0, 0.0)
        steep = (0.0, 0.0, -1.0, 1.0) if first else (-1.0, 1.0, 0.0, 0.0)
    value = slope = rising = lower = 0.0
    i, j, k, m = np.uint64(first), np.uint64(first + 1), np.uint64(first + 2), np.uint64(first + 3)
    for mode in range(weights.size):
        a, b, c, d = table[i, mode], table[j, mode], table[k, mode], table[m, mode]
        own = near[0] * a + near[1] * b + near[2] * c + near[3] * d
        slope += weights[mode] * (steep[0] * a + steep[1] * b + steep[2] * c + steep[3] * d)
        value, rising, lower = value + weights[mode] * own, rising + lower * own, weights[mode]
    return value, slope * per_node, rising
