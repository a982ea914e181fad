"""The reserve of insurance quantities times market payoffs, on a batch of paths."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from markets.core.clock import Clock
from markets.core.grid import place
from markets.core.kernels import Array, Integers, Level, at, kernel
from markets.core.quote import Quote
from policies.liability import Decomposition, Experience, Reserves
from policies.valuers.grid.checkpoints import Checkpoints
from policies.valuers.grid.columns import Columns


@dataclass(frozen=True, slots=True)
class Quantities:
    """What multiplies each column, as expected now and a tick ago; shape (paths, columns).

    unplanned: this tick's payments, less those that were expected a tick ago.
    """

    now: Array
    earlier: Array
    unplanned: Level = 0.0


class Products(Reserves):
    def __init__(
        self,
        columns: Columns,
        quantities: Callable[[Experience, float], Quantities],
        times: Array,
        clock: Clock,
        max_bytes: float,
    ) -> None:
        self._columns = columns
        self._quantities = quantities
        self._times = times
        self._clock = clock
        self._checkpoints = Checkpoints(
            self._retreat, self._fields, columns.shape, times, clock.times, max_bytes
        )

    def _retreat(self, values: Array, step: int) -> Array:
        return self._columns.retreat(values, self._times[step - 1], self._times[step])

    def _fields(self, values: Array, tick: int) -> Array:
        """The value, the delta and the ratio, with the columns last."""
        grid = self._columns.grid
        time = self._clock.time(tick)
        delta = grid.delta(values, time)
        fields = np.stack([values, delta, grid.ratio(values, delta, time)])
        return np.ascontiguousarray(fields.transpose(2, 3, 0, 1))

    def add(self, quote: Quote, experience: Experience, total: Decomposition) -> None:
        if (fields := self._checkpoints.at(quote.tick)) is None:
            return
        grid = self._columns.grid
        paths = quote.spot.size
        held = self._quantities(experience, quote.time)
        rows = grid.locate(quote) or (np.zeros((1, paths), np.int64), np.ones((1, paths)))
        nodes = np.empty(paths, np.int64)
        shares = np.empty(paths)
        place(grid.spots(quote.time), grid.spacing, quote.spot, nodes, shares)
        _add(fields, *rows, nodes, shares, held.now, held.earlier, quote.discount, total.figures)
        total.surprise += held.unplanned * quote.discount


@kernel
def _add(
    fields: Array,
    rows: Integers,
    weights: Array,
    nodes: Integers,
    shares: Array,
    now: Array,
    earlier: Array,
    discount: Level,
    total: Array,
) -> None:
    for near, path in np.ndindex(rows.shape):
        row = rows[near, path]
        node = nodes[path]
        share = shares[path]
        low = fields[row, node]
        high = fields[row, node + 1]
        inside = min(max(share, 0.0), 1.0)
        reserve = delta = ratio = surprise = 0.0
        for column in range(now.shape[1]):
            held = now[path, column]
            value = low[0, column] + share * (high[0, column] - low[0, column])
            reserve += held * value
            delta += held * (low[1, column] + inside * (high[1, column] - low[1, column]))
            ratio += held * (low[2, column] + inside * (high[2, column] - low[2, column]))
            surprise += (held - earlier[path, column]) * value
        weight = weights[near, path]
        total[0, path] += weight * at(discount, path) * reserve
        total[1, path] += weight * delta
        total[2, path] += weight * ratio
        total[3, path] += weight * at(discount, path) * surprise
