"""Values that are solved backwards, for a loop that reads them forwards."""

import bisect
import math
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from markets.core.clock import INSTANT
from markets.core.errors import require
from markets.core.kernels import Array, kernel

_FIELDS = 4
"""The most arrays that `derive` may give."""
_MOST_BYTES = 8e9
_GAPS = (0.0, 1 / 64, 1 / 32, 1 / 16, 1 / 8)
"""The gap between kept ticks, as a share of the time to the next date or of two years."""

_Fields = TypeVar("_Fields")


class Checkpoints(Generic[_Fields]):
    """It keeps the first of these that fits in `max_bytes`:

    1. What the loop reads, at every tick.
    2. The values alone, at every tick.
    3. If `dates` are given, the values at fewer ticks far from them, and interpolates in time.
    4. The values at every √ticks-th tick. Those between are solved again as the loop reaches them.

    retreat: the values just after one of the `times`, from those at the next and its index.
    derive: what the loop reads, from the values at a tick and that tick.
    dates: the times between which the values move smoothly, the last included.
    """

    def __init__(
        self,
        retreat: Callable[[Array, int], Array],
        derive: Callable[[Array, int], _Fields],
        shape: tuple[int, ...],
        times: Array,
        ticks: Array,
        max_bytes: float,
        dates: Array | None = None,
    ) -> None:
        self._step_back = retreat
        self._derive = derive
        reached = ticks[ticks < times[-1] + INSTANT]
        self._steps: list[int] = np.searchsorted(times, reached - INSTANT).tolist()
        size = 8 * math.prod(shape)
        last = len(self._steps) - 1
        every = list(range(last + 1))
        choices = [every] if dates is None else (thinned(reached, dates, gap) for gap in _GAPS)
        fitting = next((marks for marks in choices if size * len(marks) <= max_bytes), None)
        self._solves_again = fitting is None
        stride = math.isqrt(last + 1) + 1
        require(
            fitting or 2 * size * stride <= _MOST_BYTES,
            "the reserves need too much memory: lower solver.fineness or ticks_per_year",
        )
        self._marks = fitting or [*every[:-1:stride], last]
        final = self._retreat(np.zeros(shape), times.size - 1, self._steps[last])
        self._kept = self._solve(final, self._marks)
        self._recent: dict[int, Array] = {}
        self._latest: dict[int, _Fields] = {}
        fits = _FIELDS * size * len(every) <= max_bytes
        self._ready = [derive(self._kept.pop(tick), tick) for tick in every if fits]

    def at(self, tick: int) -> _Fields | None:
        """None after the last of the times."""
        if tick >= len(self._steps):
            return None
        if self._ready:
            return self._ready[tick]
        latest = self._latest  # Greeks read a tick many times, and explaining reads the last too.
        if tick not in latest:
            latest = {each: latest[each] for each in (tick - 1, tick + 1) if each in latest}
            latest[tick] = self._derive(self._values(tick), tick)
            self._latest = latest
        return latest[tick]

    def _retreat(self, values: Array, later: int, earlier: int) -> Array:
        for step in range(later, earlier, -1):
            values = self._step_back(values, step)
        return values

    def _solve(self, values: Array, ticks: list[int]) -> dict[int, Array]:
        """The values at each of some ticks, from those at the last of them."""
        kept = {ticks[-1]: values}
        for later, tick in zip(ticks[:0:-1], ticks[-2::-1], strict=True):
            kept[tick] = self._retreat(kept[later], self._steps[later], self._steps[tick])
        return kept

    def _values(self, tick: int) -> Array:
        kept = self._kept
        recent = self._recent
        if tick in kept:
            return kept[tick]
        place = bisect.bisect(self._marks, tick)
        earlier, later = self._marks[place - 1 : place + 1]
        if not self._solves_again:
            share = (tick - earlier) / (later - earlier)
            return _between(kept[earlier], kept[later], share)
        if tick not in recent:
            self._recent = recent = {}
            self._recent = recent = self._solve(kept[later], list(range(earlier + 1, later + 1)))
        return recent[tick]


@kernel
def _between(earlier: Array, later: Array, share: float) -> Array:
    """In one pass, and with no array but the result."""
    start = earlier.ravel()
    end = later.ravel()
    values = np.empty(earlier.size)
    for cell in range(values.size):
        values[cell] = start[cell] + share * (end[cell] - start[cell])
    return values.reshape(earlier.shape)


def fewest(ticks: Array, dates: Array, fineness: float) -> Array:
    """The times of the fewest ticks that are worth keeping at a fineness. `Checkpoints` with just
    the memory for them keeps these very ones."""
    reached: Array = ticks[ticks < dates[-1] + INSTANT]
    return reached[thinned(reached, dates, max(g for g in _GAPS if g * fineness <= 1 / 4))]


def thinned(ticks: Array, dates: Array, gap: float) -> list[int]:
    """The ticks to keep. They crowd before each date, where a kink makes the values bend."""
    coming = dates[np.minimum(np.searchsorted(dates, ticks + INSTANT), dates.size - 1)]
    reach = ticks + gap / (1 + gap) * np.clip(coming - ticks, 0.0, 2.0)
    onward = (np.searchsorted(ticks, reach + INSTANT) - 1).tolist()
    marks = [0]
    while marks[-1] < ticks.size - 1:
        marks.append(max(onward[marks[-1]], marks[-1] + 1))
    return marks
