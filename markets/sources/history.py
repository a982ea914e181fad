"""A real price history, replayed in rolling windows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from markets.core.clock import Clock
from markets.core.errors import InputError, require, require_positive, warn
from markets.core.estimators import Estimator
from markets.core.kernels import Array, Integers
from markets.core.market import Dynamics, Market
from markets.core.quote import PathBuilder, Quote
from markets.core.random_streams import RandomStreams
from markets.models.floating import Floating, Reading

Dates: TypeAlias = NDArray[np.datetime64]
Windows: TypeAlias = Literal["daily", "weekly", "monthly", "quarterly", "yearly"]

DAYS_PER_YEAR = 365
_MONTHS = {"monthly": 1, "quarterly": 3, "yearly": 12}
_CALENDARS = (1, 4, 12, 52, 252, 365)
_HOLIDAYS = 4
"""The most days that a period may be old at its first trading day."""


@dataclass(frozen=True, eq=False)
class Series:
    """Values on increasing dates (`datetime64[D]`)."""

    dates: Dates
    values: Array

    def __post_init__(self) -> None:
        require(self.dates.size == self.values.size >= 2, "a series needs at least two rows")
        require(np.all(np.diff(self.days) > 0), "a series' dates must increase")
        require(np.all(np.isfinite(self.values)), "a series' values must be finite")

    @cached_property
    def days(self) -> Integers:
        return self.dates.astype("datetime64[D]").astype(np.int64)

    @property
    def usual_gap(self) -> float:
        """The median number of days between rows."""
        return float(np.median(np.diff(self.days)))

    @cached_property
    def rows_per_year(self) -> int:
        """On average; a usual calendar's number if that is within 5% of it."""
        rows = (self.days.size - 1) * 365.25 / float(self.days[-1] - self.days[0])
        usual = (each for each in _CALENDARS if abs(rows / each - 1) < 0.05)
        return next(usual, max(round(rows), 1))

    def log_returns(self) -> Array:
        """From each row to the next, for uses that take all rows as equally far apart."""
        require(np.all(self.values > 0), "prices must be above zero")
        gaps = np.diff(self.days)
        if gaps.max() > max(14, 3 * self.usual_gap):
            warn(
                f"the prices have a gap of {gaps.max()} days after {self.dates[gaps.argmax()]}, "
                "which counts as one return like any other"
            )
        return np.diff(np.log(self.values))

    def latest(self, days: Integers) -> Integers:
        """The last row on or before each day."""
        return np.searchsorted(self.days, days, side="right") - 1


@dataclass(frozen=True, eq=False, kw_only=True)
class History(Market):
    """Each path is one window of `prices`, rescaled to start at `spot`.

    A tick is a calendar day. On a day without a price the market is closed and the last price
    stands. `rate` is yearly and continuous, accrues ACT/365, and holds from its date until the
    next. Windows start between `start` and `end`, where these are given.
    """

    prices: Series
    rate: float | Series
    windows: Windows = "monthly"
    spot: float = 1.0
    dividend_yield: float = 0.0
    start: np.datetime64 | None = None
    end: np.datetime64 | None = None
    estimators: tuple[Estimator, ...] = ()

    def __post_init__(self) -> None:
        require_positive(spot=self.spot)
        require(np.all(self.prices.values > 0), "prices must be above zero")

    def clock(self, ticks_per_year: int | None) -> Clock:
        if ticks_per_year not in (None, DAYS_PER_YEAR):
            warn("ticks_per_year is ignored: a history ticks in calendar days")
        return Clock(DAYS_PER_YEAR, 0, DAYS_PER_YEAR / self.prices.usual_gap)

    def count(self, clock: Clock, wanted: int | None) -> int:
        rows = self._first_rows(clock)
        if wanted not in (None, rows.size):
            warn(f"paths is ignored: the history has {rows.size} windows")
        self._check_rates(self.prices.days[rows[0]], self.prices.days[rows[-1]] + clock.ticks)
        for estimator in self.estimators:
            if early := int(np.sum(rows < estimator.memory)):
                warn(
                    f"{early} windows start with fewer than {estimator.memory} past returns; "
                    f"their estimates lean on the initial volatility of {estimator.initial:g}"
                )
        return rows.size

    def independent(self, clock: Clock) -> bool:
        # Trading days drift by a few days against the calendar, which is no real overlap.
        slack = min(_HOLIDAYS, clock.ticks // 50)
        gaps = np.diff(self.prices.days[self._first_rows(clock)])
        return bool(np.all(gaps >= clock.ticks - slack))

    def starts(self, clock: Clock) -> Dates:
        return self.prices.dates[self._first_rows(clock)]

    def observing(self, estimators: Sequence[Estimator]) -> "History":
        return replace(self, estimators=tuple(dict.fromkeys((*self.estimators, *estimators))))

    def believed(
        self, volatility: float | Estimator | None = None, rate: float | None = None
    ) -> Dynamics:
        if volatility is None:
            raise InputError(
                "a history has no true volatility: give basis.volatility, "
                'as a number, "trailing" or "ewma"'
            )
        days_rate = self.rate if rate is None else rate
        return Floating(
            self.spot,
            _reading(volatility.name, self._estimate(volatility))
            if isinstance(volatility, Estimator)
            else volatility,
            _reading("rate", self._rates(self.prices.days[0] + np.arange(self._span)))
            if isinstance(days_rate, Series)
            else days_rate,
            self.dividend_yield,
        )

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        calendar = self.prices.days[0] + np.arange(self._span)
        rows = self.prices.latest(calendar)
        moves = np.diff(np.log(self.prices.values)[rows], prepend=np.nan)
        closed_for = calendar - self.prices.days[rows]
        daily = {estimator.name: self._estimate(estimator)[rows] for estimator in self.estimators}
        daily["rate"] = self._rates(calendar)

        first = self.prices.days[self._first_rows(clock)[paths]] - calendar[0]
        builder = PathBuilder(clock, self.spot, len(paths), self.dividend_yield)
        yield builder.first({name: series[first] for name, series in daily.items()})
        accrued = np.zeros(len(paths))
        for tick in range(1, clock.ticks + 1):
            today = first + tick
            accrued += daily["rate"][today - 1] * clock.step
            factors = {name: series[today] for name, series in daily.items()}
            quote = builder.next(moves[today], np.exp(-accrued), factors)
            quote.open = closed_for[today] == 0
            quote.last_open = tick - 1 - closed_for[today - 1]
            yield quote

    @property
    def _span(self) -> int:
        return int(self.prices.days[-1] - self.prices.days[0]) + 1

    def _estimate(self, estimator: Estimator) -> Array:
        years = (self.prices.days - self.prices.days[0]) / DAYS_PER_YEAR
        return estimator.estimate(self.prices.values, years)

    def _rates(self, days: Integers) -> Array:
        if isinstance(self.rate, Series):
            return self.rate.values[np.maximum(self.rate.latest(days), 0)]
        return np.full(days.size, float(self.rate))

    def _check_rates(self, first: int, last: int) -> None:
        """Refuse a rate series that would be used before it begins, or carried too far."""
        if not isinstance(self.rate, Series):
            return
        days = np.arange(first, last + 1)
        rows = self.rate.latest(days)
        longest = max(45.0, 2 * self.rate.usual_gap)
        uncovered = days[(rows < 0) | (days - self.rate.days[rows] > longest)]
        if uncovered.size:
            raise InputError(
                f"the rates ({self.rate.dates[0]} to {self.rate.dates[-1]}) give no rate for "
                f"{uncovered[0].astype('datetime64[D]')}, which a window needs; a rate is carried "
                f"at most {longest:.0f} days. Set market.start or market.end to leave it out"
            )

    def _first_rows(self, clock: Clock) -> Integers:
        """The row on which each window starts."""
        dates, days = self.prices.dates, self.prices.days
        periods = _period_starts(dates, self.windows)
        first = np.diff(periods, prepend=periods[0] - 1) > 0
        # A file that begins in the middle of a period lacks that period's first trading day.
        grace = 1 if self.windows == "weekly" else _HOLIDAYS
        first[0] = days[0] - periods[0] <= grace + self.prices.usual_gap - 1
        first &= days + clock.ticks <= days[-1]
        if self.start is not None:
            first &= dates >= self.start
        if self.end is not None:
            first &= dates <= self.end
        bounds = "" if self.start is self.end is None else " between market.start and market.end"
        require(
            first.any(),
            f"the history ({dates[0]} to {dates[-1]}) is too short: no {self.windows} window "
            f"that starts{bounds or ' in it'} covers the term of {clock.time(clock.ticks):g} years",
        )
        return np.flatnonzero(first)


def _reading(factor: str, values: Array) -> Reading:
    return Reading(factor, float(values.min()), float(values.max()))


def _period_starts(dates: Dates, windows: Windows) -> Integers:
    """The first calendar day of each date's period, in days since 1970."""
    days = dates.astype("datetime64[D]").astype(np.int64)
    if windows == "daily":
        return days
    if windows == "weekly":
        return days - (days + 3) % 7  # 1970 began on a Thursday.
    months = dates.astype("datetime64[M]").astype(np.int64)
    months -= months % _MONTHS[windows]
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
