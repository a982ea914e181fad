"""The days or the months by which a batch's recorded ticks are stored."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Integers
from simulator.simulation import Simulation


def months(times: Array, dates: NDArray[Any] | None) -> Integers:
    """The month in which each period ends: since 1970 if it has a date, or else since the start."""
    if dates is not None:
        return np.asarray(dates.astype("datetime64[M]").astype(np.int64))
    return np.asarray(np.ceil(12 * times - 12 * INSTANT).astype(np.int64) - 1)


class Periods:
    """It turns arrays of shape (ticks, paths), without tick 0, into rows by path and period.

    `dates` has shape (ticks + 1, paths). `counted` marks each path's ticks, up to where it stops.
    """

    def __init__(
        self, simulation: Simulation, paths: Integers, dates: NDArray[Any] | None, daily: bool
    ) -> None:
        clock = simulation.clock
        ticks = np.repeat(np.arange(1, clock.ticks + 1)[:, None], paths.size, axis=1)
        self._stops = stops = simulation.market.stops(clock, paths)
        self.counted = ticks <= (clock.ticks if stops is None else stops)
        dates = None if dates is None else dates[1:]
        days = ticks if dates is None else dates
        period = self._flat(days if daily else months(clock.times[ticks], dates))
        path = self._flat(np.broadcast_to(paths, ticks.shape))
        turns = (period[1:] != period[:-1]) | (path[1:] != path[:-1])
        self._firsts = np.flatnonzero(np.r_[True, turns])
        self._lasts = np.append(self._firsts[1:], period.size) - 1
        self.count = self._lasts.size
        self._keys = {"path": path[self._lasts], "time": clock.times[self.last(ticks)]}
        if dates is not None:
            self._keys["date"] = self.last(dates)

    def columns(self, blocks: int) -> dict[str, NDArray[Any]]:
        """Each row's path, and its period's last time and date, so many times over."""
        return {name: np.tile(column, blocks) for name, column in self._keys.items()}

    def sums(self, column: Array) -> Array:
        return np.add.reduceat(self._flat(column), self._firsts)

    def first(self, column: NDArray[Any]) -> NDArray[Any]:
        return self._flat(column)[self._firsts]

    def last(self, column: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(self._flat(column)[self._lasts])

    def _flat(self, column: NDArray[Any]) -> NDArray[Any]:
        return column.T.ravel() if self._stops is None else column.T[self.counted.T]
