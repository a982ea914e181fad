"""The dates on which an exchange's contracts expire: the third Friday of certain months."""

import math
from typing import Literal, TypeAlias

import numpy as np

from markets.core.clock import Clock
from markets.core.kernels import Array, Integers, Mask
from markets.core.quote import Quote
from markets.sources.calendar import DAYS_PER_YEAR, ticks_between

Cycle: TypeAlias = Literal["monthly", "quarterly"]

_MONTHS = {"monthly": 1, "quarterly": 3}
_FRIDAY = 1
"""1970 began on a Thursday, so its first Friday is day 1."""


def third_fridays(months: Integers) -> Integers:
    """The day of each month's, with both counted from 1970."""
    firsts = months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    fridays: Integers = firsts + (_FRIDAY - firsts) % 7 + 14
    return fridays


def nearest_expiry(cycle: Cycle, term: float, today: Integers) -> Integers:
    """For each day, the later expiry that comes nearest to `term` years from then."""
    step = _MONTHS[cycle]
    wanted = today + round(term * DAYS_PER_YEAR)
    month = wanted.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    month -= (month + 1) % step  # A quarterly cycle has March, June, September and December.
    listed = third_fridays(month + step * np.arange(-1, 3)[:, None])
    distances = np.where(listed > today, np.abs(listed - wanted), np.inf)
    nearest: Integers = listed[distances.argmin(axis=0), np.arange(today.size)]
    return nearest


def expiry_times(cycle: Cycle, term: float, quote: Quote, clock: Clock, paths: Mask) -> Array:
    """When the contracts that are issued now on some paths expire, in years from the start.

    A market without dates has its expiries at whole months or quarters from the start.
    """
    if quote.date is None or quote.days is None:
        length = _MONTHS[cycle] / 12
        soonest = math.floor((quote.time + clock.step / 2) / length) + 1
        due = length * max(round((quote.time + term) / length), soonest)
        return np.full(paths.sum(), clock.rounded(due) if clock.ticks else due)
    today = quote.date[paths]
    days = nearest_expiry(cycle, term, today)
    if not clock.ticks:  # Outside a run, no date needs to fall on a tick.
        return (days - today) / DAYS_PER_YEAR
    elapsed = quote.days[:, paths]
    ticks = ticks_between(today - elapsed[quote.tick], days, elapsed)
    return np.maximum(ticks, quote.tick + 1) / clock.ticks_per_year
