"""An option's prices in a model without a formula, solved backwards on that model's grid."""

import math
from collections.abc import Hashable

import numpy as np

from markets.core.clock import INSTANT, Clock
from markets.core.dynamics import Dynamics
from markets.core.grid import Grid, bracket, place, subdivide
from markets.core.kernels import Array, Integers, Level, kernel
from markets.core.quote import Quote

_LEVELS = np.exp(np.linspace(-2.0, 2.0, 21))
"""Where returns depend on the index's level, an option is solved as if issued at each of these
multiples of the forward."""
_SETTLED = 2.0
"""The years within which a model's further factors, such as its variance, take their range."""
_MAX_BYTES = 300e6


class OptionTables:
    """The tables that one instrument has needed so far. Later batches find them here."""

    def __init__(self) -> None:
        self._grids: dict[Hashable, Grid] = {}
        self._tables: dict[Hashable, OptionTable] = {}

    def of(
        self,
        model: Dynamics,
        sign: float,
        moneyness: float,
        expiry: float,
        clock: Clock,
        ticks: range,
    ) -> "OptionTable":
        """The table of an option that is issued at the first of `ticks`, and read at each."""
        key = model, sign, moneyness, expiry, clock.ticks_per_year, ticks
        if key not in self._tables:
            if sum(table.nbytes for table in self._tables.values()) > _MAX_BYTES:
                self._tables.clear()
            term = round(expiry - clock.time(ticks[0]), 9)
            horizon = max(term, min(expiry, _SETTLED)) if model.scalable else expiry
            reach = abs(math.log(moneyness))
            if (model, horizon, reach) not in self._grids:
                self._grids[model, horizon, reach] = model.grid(horizon, 2.0, reach)
            levels = np.ones(1) if model.scalable or not ticks[0] else _LEVELS
            grid = self._grids[model, horizon, reach]
            self._tables[key] = OptionTable(grid, sign, moneyness, expiry, clock, ticks, levels)
        return self._tables[key]


class OptionTable:
    """Its values at each tick have shape (levels at issue, rows, nodes)."""

    def __init__(
        self,
        grid: Grid,
        sign: float,
        moneyness: float,
        expiry: float,
        clock: Clock,
        ticks: range,
        levels: Array,
    ) -> None:
        self._grid = grid
        self._levels = grid.spot * math.exp(grid.shift(clock.time(ticks[0]))) * levels
        payoff = np.maximum(sign * (grid.spots(expiry) - moneyness * self._levels[:, None]), 0.0)
        values = np.repeat(payoff[:, None], grid.rows, axis=1)
        end = expiry
        self._values: dict[int, Array] = {}
        for tick in reversed(ticks):
            if (time := clock.time(tick)) < end - INSTANT:
                for start in subdivide(np.array([time, end]), 1 / 12)[-2::-1].tolist():
                    values = grid.expect(values, start, end) * grid.discount(start, end)
                    end = start
            self._values[tick] = values
        self.nbytes = len(ticks) * values.nbytes

    def read(self, quote: Quote, issued_at: Array) -> dict[str, Level]:
        """The value, the delta and the ratio of options issued at these levels of the index."""
        grid = self._grid
        values = self._values[quote.tick]
        paths = quote.spot.size
        delta = grid.delta(values, quote.time)
        fields = values, delta, grid.ratio(values, delta, quote.time)
        only = np.zeros((1, paths), np.int64), np.ones((1, paths))
        near = only if self._levels.size == 1 else bracket(self._levels, issued_at)
        rows = grid.locate(quote) or only
        out = np.zeros((3, paths))
        nodes = np.empty(paths, np.int64)
        shares = np.empty(paths)
        for level, weight in zip(*near, strict=True):
            scale = issued_at / self._levels[level]
            place(grid.spots(quote.time), grid.spacing, quote.spot / scale, nodes, shares)
            _read(fields, level, rows, nodes, shares, weight, scale, out)
        return dict(zip(("value", "delta", "ratio"), out, strict=True))


@kernel
def _read(
    fields: tuple[Array, Array, Array],
    levels: Integers,
    rows: tuple[Integers, Array],
    nodes: Integers,
    shares: Array,
    weights: Array,
    scale: Array,
    out: Array,
) -> None:
    for field in range(len(fields)):
        values = fields[field]
        for near, path in np.ndindex(rows[0].shape):
            level = levels[path]
            row = rows[0][near, path]
            node = nodes[path]
            low = values[level, row, node]
            high = values[level, row, node + 1]
            share = float(shares[path])
            share = min(max(share, 0.0), 1.0) if field else share
            weight = rows[1][near, path] * weights[path] * (1.0 if field else scale[path])
            out[field, path] += weight * (low + share * (high - low))
