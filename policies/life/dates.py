"""The dates of instalments and anniversaries."""

import math

_SAME_DAY = 0.001
"""Years within which an instalment is taken to fall on today, or on the term."""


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
