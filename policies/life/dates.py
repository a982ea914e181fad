"""The dates of instalments and anniversaries."""

import calendar
import math
from datetime import date

import numpy as np

from markets.core.clock import Clock
from markets.core.kernels import Array

SAME_HOUR = 1e-4
"""Years within which a date is on a tick, but for the rounding of a file's decimals."""
SAME_DAY = 0.001
"""Years within which an instalment is taken to fall on today, or on the term."""


_KNOWN: dict[float, float] = {}
_KNOWN_TUPLES: dict[bytes, tuple[float, ...]] = {}
_MOST_KNOWN = 200_000
_MOST_TUPLES = 30_000


def shared_floats(numbers: Array) -> tuple[float, ...]:
    """Some dates or shares as a tuple. A large book has millions, but few that differ, so equal
    ones are made one object. So are equal tuples, which every extract of a book repeats."""
    if (known := _KNOWN_TUPLES.get(key := numbers.astype(float).tobytes())) is not None:
        return known
    if len(_KNOWN) > _MOST_KNOWN or len(_KNOWN_TUPLES) > _MOST_TUPLES:
        _KNOWN.clear()
        _KNOWN_TUPLES.clear()
    listed = numbers.tolist()
    return _KNOWN_TUPLES.setdefault(key, tuple(map(_KNOWN.setdefault, listed, listed)))


class Ahead(Clock):
    """A clock that rounds no later day back to today."""

    def tick_at(self, time: float) -> int:
        return max(super().tick_at(time), int(time > SAME_DAY))


def years_between(first: date, last: date, due_day: int | None = None) -> float:
    """Whole calendar months over 12, plus days over 372.

    Every month counts 31 days, so each monthly date of a contract keeps its side of today.
    The contract's dates fall on `due_day` of a month, by default that of `first`. The last day of a
    month that is too short for it stands for that day.
    """
    due_day = due_day or first.day
    months = 12 * (last.year - first.year) + last.month - first.month
    return (31 * months + _day_counted(last, due_day) - _day_counted(first, due_day)) / 372


def _day_counted(day: date, due_day: int) -> int:
    short = day.day < due_day and day.day == calendar.monthrange(day.year, day.month)[1]
    return due_day if short else day.day


def regular_dates(start: float, end: float, per_year: float, advance: bool) -> tuple[float, ...]:
    """The first days, or else the last days, of the periods from `start` to `end`.

    `start` may be in the past. Today's instalment is still due in advance, but not in arrears.
    """
    first = max(-start, 0.0) * per_year
    last = (end - start) * per_year
    slack = SAME_DAY * per_year
    if advance:
        steps = range(math.ceil(first - slack), math.ceil(last - slack))
    else:
        steps = range(math.floor(first + slack) + 1, math.floor(last + slack) + 1)
    return shared_floats((start + np.arange(steps.start, steps.stop) / per_year).clip(0.0, end))


def on_ticks(dates: tuple[float, ...], clock: Clock) -> tuple[float, ...]:
    """Each of some later dates at its nearest tick, and at tick 1 at the earliest."""
    ticks = np.maximum(np.floor(np.array(dates) * clock.ticks_per_year + 0.5), 1)
    return shared_floats(ticks / clock.ticks_per_year)
