"""The market's side of a liability that is a sum of insurance quantities times market payoffs.

The two are independent, so each payoff is valued by itself, as a column of the grid.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from markets.core.clock import INSTANT
from markets.core.grid import Grid
from markets.core.kernels import Array


@dataclass(frozen=True)
class Running:
    """A stream of payments, in money or, if `indexed`, in index units.

    paid: by time, the sum until then.
    breaks: times beyond which the stream is not counted until they have been reached.
    """

    paid: Callable[[float], float]
    indexed: bool = False
    breaks: Sequence[float] = ()


@dataclass(frozen=True)
class Columns:
    """Values have shape (columns, rows, nodes): first the `payoffs`, each due on its date, and
    then the `streams`. A step is split as in Thiele's equation."""

    grid: Grid
    payoffs: Array
    dates: Array
    streams: Sequence[Running] = ()

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.dates.size + len(self.streams), self.grid.rows, self.grid.nodes.size

    def arrive(self, values: Array, start: float, end: float) -> Array:
        """Values just after a step's market move, from those just after its last date."""
        values = values.copy()
        due = np.flatnonzero(np.abs(self.dates - end) < INSTANT)
        values[due] += self.payoffs[due]
        for stream, value in zip(self.streams, values[self.dates.size :], strict=True):
            if any(abs(date - end) < INSTANT for date in stream.breaks):
                value[:] = 0.0
        return self._running(values, start, end, 1 - self.grid.lead, end)

    def depart(self, values: Array, start: float, end: float) -> Array:
        """Values just after a step's first date, from those just before its market move."""
        return self._running(values.copy(), start, end, self.grid.lead, start)

    def retreat(self, values: Array, start: float, end: float) -> Array:
        moved = self.grid.expect(self.arrive(values, start, end), start, end)
        return self.depart(moved * self.grid.discount(start, end), start, end)

    def _running(self, values: Array, start: float, end: float, share: float, time: float) -> Array:
        for stream, value in zip(self.streams, values[self.dates.size :], strict=True):
            amount = share * (stream.paid(end) - stream.paid(start))
            value += amount * self.grid.spots(time) if stream.indexed else amount
        return values
