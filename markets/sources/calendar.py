"""The calendar day on which each tick of a backtest falls.

All windows move in lockstep, though their months differ in length. So every month has 31 ticks:
one for each of its days, and spare ones at its end on which no day passes. A term, an anniversary
or a calendar of whole months then falls on the same tick in every window, and on its real date.
"""

import numpy as np

from markets.core.clock import Clock
from markets.core.kernels import Integers
from markets.sources.series import Series

DAYS_PER_YEAR = 365
TICKS_PER_MONTH = 31
TICKS_PER_YEAR = 12 * TICKS_PER_MONTH

_MONTHLY, _NEAR = 20, 7
"""Prices that are at least the first number of days apart are a month's each. An anniversary then
takes the date of a price that is within the second."""


def elapsed_days(prices: Series, rows: Integers, ticks: Integers, clock: Clock) -> Integers:
    """The days since each window's first row, at each of some ticks: shape (ticks, windows)."""
    if clock.ticks_per_year != TICKS_PER_YEAR:
        return np.repeat(ticks[:, None], rows.size, axis=1)
    months, days = np.divmod(ticks, TICKS_PER_MONTH)
    wanted, place = np.unique(months, return_inverse=True)
    this, following = (_anniversaries(prices, rows, each)[place] for each in (wanted, wanted + 1))
    elapsed: Integers = np.minimum(this + days[:, None], following - 1) - prices.days[rows]
    return elapsed


def ticks_between(starts: Integers, days: Integers, elapsed: Integers) -> Integers:
    """The first tick on each of some later days, in windows that begin on `starts`.

    `elapsed` has the windows' `elapsed_days`. Beyond their last tick the calendar goes on alike.
    """
    first, last = (each.astype("datetime64[D]").astype("datetime64[M]") for each in (starts, days))
    months = (last - first).astype(np.int64)
    months -= _months_after(starts, months) > days
    beyond = TICKS_PER_MONTH * months + days - _months_after(starts, months)
    within = np.sum(starts + elapsed < days, axis=0)
    ticks: Integers = np.where(within < len(elapsed), within, beyond)
    return ticks


def _months_after(days: Integers, months: Integers) -> Integers:
    """The day so many months after each one; in a month that is too short, its last day."""
    dates = days.astype("datetime64[D]")
    start = dates.astype("datetime64[M]")
    month = start + months.astype("timedelta64[M]")
    last = (month + np.timedelta64(1, "M")).astype("datetime64[D]") - np.timedelta64(1, "D")
    same_day = month.astype("datetime64[D]") + (dates - start)
    later: Integers = np.minimum(same_day, last).astype(np.int64)
    return later


def _anniversaries(prices: Series, rows: Integers, months: Integers) -> Integers:
    """The day so many months after each row's: shape (months, rows)."""
    days = _months_after(prices.days[rows], months[:, None])
    if prices.usual_gap < _MONTHLY:
        return days
    near = prices.days[np.maximum(prices.latest(days + _NEAR), 0)]
    return np.where(np.abs(near - days) <= _NEAR, near, days)
