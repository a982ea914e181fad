"""The dates of instalments and anniversaries."""

import math
from datetime import date

from markets.core.clock import Clock

_SAME_DAY = 0.001
"""Years within which an instalment is taken to fall on today, or on the term."""


class Ahead(Clock):
    """A clock that rounds no later day back to today."""

    def tick_at(self, time: float) -> int:
        return max(super().tick_at(time), int(time > _SAME_DAY))


def years_between(first: date, last: date) -> float:
    """Whole calendar months over 12, plus days over 372.

    Every month counts 31 days, so each monthly date of a contract keeps its side of today.
    """
    months = 12 * (last.year - first.year) + last.month - first.month
    return (31 * months + last.day - first.day) / 372


def regular_dates(start: float, end: float, per_year: float, advance: bool) -> tuple[float, ...]:
    """The first days, or else the last days, of the periods from `start` to `end`.

    `start` may be in the past. Today's instalment is still due in advance, but not in arrears.
    """
    first, last = max(-start, 0.0) * per_year, (end - start) * per_year
    slack = _SAME_DAY * per_year
    if advance:
        steps = range(math.ceil(first - slack), math.ceil(last - slack))
    else:
        steps = range(math.floor(first + slack) + 1, math.floor(last + slack) + 1)
    return tuple(min(max(start + step / per_year, 0.0), end) for step in steps)
