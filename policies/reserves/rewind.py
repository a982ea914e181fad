"""Values that are solved backwards, for a loop that reads them forwards."""

import math
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from markets.clock import INSTANT
from markets.errors import require
from markets.kernels import Array

_FIELDS = 4
"""The most arrays that `derive` may give."""
_MOST_BYTES = 8e9

_Fields = TypeVar("_Fields")


class Rewind(Generic[_Fields]):
    """If all ticks fit in `room` they are solved once. Otherwise every √ticks-th one is kept, and
    those between are solved again as the loop reaches them, so memory grows as √ticks.

    retreat: the values just after one of the `times`, from those at the next and its index.
    derive: what the loop reads, from the values at a tick and that tick.
    """

    def __init__(
        self,
        retreat: Callable[[Array, int], Array],
        derive: Callable[[Array, int], _Fields],
        shape: tuple[int, ...],
        times: Array,
        ticks: Array,
        room: float,
    ) -> None:
        self._step_back, self._derive = retreat, derive
        reached = ticks[ticks < times[-1] + INSTANT]
        self._steps: list[int] = np.searchsorted(times, reached - INSTANT).tolist()
        size = 8 * math.prod(shape)
        keep_all = _FIELDS * size * len(self._steps) <= room
        self._stride = 1 if keep_all else math.isqrt(len(self._steps)) + 1
        require(
            keep_all or 2 * size * self._stride <= _MOST_BYTES,
            "the reserves need too much memory: lower solver.fineness or ticks_per_year",
        )
        last = len(self._steps) - 1
        final = self._retreat(np.zeros(shape), times.size - 1, self._steps[last])
        self._kept = self._solve(final, last, 0, self._stride)
        self._recent: dict[int, Array] = {}
        self._ready = {t: derive(self._kept.pop(t), t) for t in range(last + 1) if keep_all}

    def at(self, tick: int) -> _Fields | None:
        """None after the last of the times."""
        if tick >= len(self._steps):
            return None
        return self._ready[tick] if self._ready else self._derive(self._values(tick), tick)

    def _retreat(self, values: Array, later: int, earlier: int) -> Array:
        for step in range(later, earlier, -1):
            values = self._step_back(values, step)
        return values

    def _solve(self, values: Array, later: int, earlier: int, stride: int) -> dict[int, Array]:
        """From the values at a later tick, those at every `stride`-th one back to `earlier`."""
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
