"""A real price history, replayed in rolling windows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import InputError, require, require_positive, warn
from markets.core.estimators import Estimator
from markets.core.kernels import Array, Integers
from markets.core.market import Dated, Market
from markets.core.paths import PathBuilder
from markets.core.quote import Quote
from markets.core.random_streams import RandomStreams
from markets.core.yield_curve import FlatCurve
from markets.models.marked_to_market import MarkedToMarket, Reading
from markets.sources.calendar import DAYS_PER_YEAR, TICKS_PER_YEAR, elapsed_days
from markets.sources.curves import CurveHistory, DatedCurve
from markets.sources.series import Dates, Series

Windows: TypeAlias = Literal["daily", "weekly", "monthly", "quarterly", "yearly", "once"]

_MONTHS = {"monthly": 1, "quarterly": 3, "yearly": 12}
_HOLIDAYS = 4
"""The most days that a period may be old at its first trading day."""


@dataclass(frozen=True, eq=False, kw_only=True)
class History(Market):
    """Each path is one window of `prices`, rescaled to start at `spot`.

    Ticks fall on calendar days, as `markets.sources.calendar` lays them out. On a day without a
    price the market is closed and the last price stands. `rate` is yearly and continuous, accrues
    ACT/365, and holds from its date until the next. It is the rate for all terms, unless `curves`
    has a curve for each of its dates. Windows start between `start` and `end`, where these are
    given. `ticks_per_year` is 365 only to replay what release 1 stored.
    """

    prices: Series
    rate: float | Series
    curves: CurveHistory | None = None
    windows: Windows = "monthly"
    spot: float = 1.0
    dividend_yield: float = 0.0
    start: np.datetime64 | None = None
    as_of: np.datetime64 | None = None
    """In place of `start`: windows start from the last price on or before this date."""
    end: np.datetime64 | None = None
    until: np.datetime64 | None = None
    """The date on which every window stops, unless the book has ended by then."""
    estimators: tuple[Estimator, ...] = ()
    ticks_per_year: int = TICKS_PER_YEAR

    def __post_init__(self) -> None:
        require_positive(spot=self.spot)
        require(np.all(self.prices.values > 0), "prices must be above zero")

    def clock(self, ticks_per_year: int | None) -> Clock:
        if ticks_per_year not in (None, DAYS_PER_YEAR, TICKS_PER_YEAR):
            warn("ticks_per_year is ignored: a history ticks in calendar days")
        return Clock(self.ticks_per_year, 0, DAYS_PER_YEAR / self.prices.usual_gap)

    def count(self, clock: Clock, wanted: int | None) -> int:
        rows = self._first_rows(clock)
        if wanted not in (None, rows.size):
            warn(f"paths is ignored: the history has {rows.size} windows")
        self._check_rates(self.prices.days[rows[0]], self._ends(clock, rows[-1:])[0])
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
        rows = self._first_rows(clock)
        return bool(np.all(self.prices.days[rows[1:]] >= self._ends(clock, rows[:-1]) - slack))

    def days(self, clock: Clock, paths: Integers) -> Integers:
        rows = self._first_rows(clock)[paths]
        days = elapsed_days(self.prices, rows, np.arange(clock.ticks + 1), clock)
        return np.minimum(days, self._last_day - self.prices.days[rows])

    def stops(self, clock: Clock, paths: Integers) -> Integers | None:
        if self.until is None or not clock.ticks:  # A valuation opens its hedges, and has no end.
            return None
        rows = self._first_rows(clock)[paths]
        days = elapsed_days(self.prices, rows, np.arange(1, clock.ticks + 1), clock)
        return np.asarray(np.sum(self.prices.days[rows] + days <= self._last_day, axis=0))

    @property
    def _last_day(self) -> int:
        return 2**31 if self.until is None else int(self.until.astype("M8[D]").astype(np.int64))

    def _ends(self, clock: Clock, rows: Integers) -> Integers:
        """The last day of each window that starts on one of these rows."""
        lengths = elapsed_days(self.prices, rows, np.array([clock.ticks]), clock)
        ends: Integers = np.minimum(self.prices.days[rows] + lengths[0], self._last_day)
        return ends

    def starts(self, clock: Clock) -> Dates:
        return self.prices.dates[self._first_rows(clock)]

    def observing(self, estimators: Sequence[Estimator]) -> "History":
        return replace(self, estimators=tuple(dict.fromkeys((*self.estimators, *estimators))))

    def past(self) -> dict[str, Dated]:
        if not isinstance(self.rate, Series):
            return {"delta": self.prices}
        curves = self.curves or CurveHistory.of_rates(self.rate)
        return {"delta": self.prices, **curves.key_rates()}

    def believed(
        self, volatility: float | Estimator | None = None, rate: float | None = None
    ) -> Dynamics:
        if volatility is None:
            raise InputError(
                "a history has no true volatility: give basis.volatility, "
                'as a number, "trailing", "ewma" or "implied"'
            )
        days_rate = self.rate if rate is None else rate
        return MarkedToMarket(
            self.spot,
            _reading(volatility.name, self._estimate(volatility), on_lattice=True)
            if isinstance(volatility, Estimator)
            else volatility,
            _reading("rate", self._all_rates(), on_lattice=self.curves is None)
            if isinstance(days_rate, Series)
            else days_rate,
            self.dividend_yield,
            brief=self.windows == "once" and self.until is not None,
        )

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        calendar = self.prices.days[0] + np.arange(self._span)
        rows = self.prices.latest(calendar)
        levels = np.log(self.prices.values)[rows]
        priced = calendar == self.prices.days[rows]
        daily = {estimator.name: self._estimate(estimator)[rows] for estimator in self.estimators}
        daily["rate"] = self._rates(calendar)
        interest = np.cumsum(np.append(0.0, daily["rate"])) / DAYS_PER_YEAR
        curve_rows = self._rate_rows(calendar)
        news = rows + curve_rows  # It rises on each day that has a new price or a new rate.

        days = self.days(clock, np.array(paths))
        first = before = self.prices.days[self._first_rows(clock)[paths]] - calendar[0]
        if self.curves:  # A valuation does not count the windows, which checks them too.
            self._check_rates(calendar[first.min()], calendar[(first + days[-1]).max()])
        stops = self.stops(clock, np.array(paths))
        builder = PathBuilder(clock, self.spot, len(paths), self.dividend_yield)
        last_open = np.zeros(len(paths), np.int64)
        for tick, today in enumerate(first + elapsed for elapsed in days):
            # A valuer knows by their identity the factors and the curve that it has read.
            if not tick or np.count_nonzero(news[today] != news[before]):
                factors = {name: series[today] for name, series in daily.items()}
                curve = (
                    DatedCurve(self.curves, curve_rows[today])
                    if self.curves
                    else FlatCurve(factors["rate"])
                )
            if tick:
                discount = np.exp(interest[first] - interest[today])
                quote = builder.next(levels[today] - levels[before], factors, discount=discount)
                quote.open = priced[today] & (today > before)
                quote.last_open = last_open
                last_open = np.where(quote.open, tick, last_open)
            else:
                quote = builder.first(factors)
            quote.curve = curve
            quote.unwanted = stops < tick if stops is not None and stops.min() < tick else None
            quote.days = days
            quote.date = calendar[today]
            before = today
            yield quote

    @property
    def _span(self) -> int:
        return int(self.prices.days[-1] - self.prices.days[0]) + 1

    def _estimate(self, estimator: Estimator) -> Array:
        years = (self.prices.days - self.prices.days[0]) / DAYS_PER_YEAR
        return estimator.estimate(self.prices.values, years)

    def _rate_rows(self, days: Integers) -> Integers:
        """The row of `rate`, and of `curves`, that holds on each day."""
        if isinstance(self.rate, Series):
            return np.maximum(self.rate.latest(days), 0)
        return np.zeros_like(days)

    def _rates(self, days: Integers) -> Array:
        values = self.rate.values if isinstance(self.rate, Series) else np.array([float(self.rate)])
        return values[self._rate_rows(days)]

    def zero_rates(self, day: int, terms: Array) -> Array:
        """Those that hold on a day, which is counted from 1970."""
        days = np.array([day])
        if self.curves is None:
            return np.full(terms.size, self._rates(days)[0])
        curve = DatedCurve(self.curves, self._rate_rows(days))
        return curve.zero_rates(terms).ravel()

    def _all_rates(self) -> Array:
        """Every zero rate, of any term, that holds on some day of the prices."""
        days = self.prices.days[0] + np.arange(self._span)
        return self.curves.zero_rates[self._rate_rows(days)] if self.curves else self._rates(days)

    def longest_maturity(self, clock: Clock) -> float:
        if self.curves is None:
            return super().longest_maturity(clock)
        starts = self.prices.days[self._first_rows(clock)]
        return float(self.curves.longest[self._rate_rows(starts)].min())

    def _check_rates(self, first: int, last: int) -> None:
        if isinstance(self.rate, Series):
            self.rate.require_covers(first, last, "curve" if self.curves else "rate")

    @property
    def earliest(self) -> np.datetime64:
        """The first date on which a window may start."""
        dates = self.prices.dates
        if self.as_of is None:
            return dates[0] if self.start is None else self.start
        return close_as_of(dates, self.as_of)

    def doubt_first_day(self) -> None:
        """Warn if a single window does not open on the day that was asked for."""
        dates = self.prices.dates
        if self.as_of is not None:
            age = int((self.as_of - self.earliest) / np.timedelta64(1, "D"))
            if age >= _HOLIDAYS + self.prices.usual_gap:
                warn(
                    f"the last price by market.as_of, {self.as_of}, is {age} days old: it is that "
                    f"of {self.earliest}"
                )
        elif self.start is not None and self.start < dates[-1] and self.start not in dates:
            following = dates[np.searchsorted(dates, self.start)]
            advice = ". For the last close before it, give market.as_of in place of market.start"
            warn(
                f"there is no price on market.start, {self.start}, so that of {following} is taken"
                + (advice if self.start > dates[0] else "")
            )

    def _first_rows(self, clock: Clock) -> Integers:
        """The row on which each window starts."""
        dates = self.prices.dates
        days = self.prices.days
        periods = _period_starts(dates, self.windows)
        first = np.diff(periods, prepend=periods[0] - 1) > 0
        # A file that begins in the middle of a period lacks that period's first trading day.
        grace = 1 if self.windows == "weekly" else _HOLIDAYS
        first[0] = days[0] - periods[0] <= grace + self.prices.usual_gap - 1
        start = self.earliest
        end = dates[-1] if self.end is None else self.end
        allowed = (dates >= start) & (dates <= end)
        require(
            allowed.any(),
            f"the prices ({dates[0]} to {dates[-1]}) have no date between market.start and "
            f"market.end, which allow {start} to {end}. They bound the dates on which windows "
            "start; market.until is the date on which they stop",
        )
        allowed &= days < self._last_day
        require(allowed.any(), f"market.until, {self.until}, must be after a window's first date")
        rows = np.flatnonzero(first & allowed & (self.windows != "once"))
        if not rows.size:  # No period begins between them, so the one window starts when it may.
            rows = np.flatnonzero(allowed)[:1]
        rows = rows[self._ends(clock, rows) <= days[-1]]
        kind = "" if self.windows == "once" else f"{self.windows} "
        bounds = (
            ""
            if self.start is self.as_of is self.end is None
            else " between market.start and market.end"
        )
        require(
            rows.size,
            f"the history ({dates[0]} to {dates[-1]}) is too short: no {kind}window "
            f"that starts{bounds or ' in it'} covers the term of {clock.time(clock.ticks):g} years"
            f". To stop earlier, set market.until to {dates[-1]} or before",
        )
        return np.asarray(rows)


def close_as_of(dates: Dates, day: np.datetime64) -> np.datetime64:
    """The last of the dates that is on or before a day."""
    require(dates[0] <= day, f"market.as_of, {day}, is before the first price, of {dates[0]}")
    close: np.datetime64 = dates[dates <= day][-1]
    return close


def _reading(factor: str, values: Array, on_lattice: bool) -> Reading:
    return Reading(factor, float(values.min()), float(values.max()), on_lattice)


def _period_starts(dates: Dates, windows: Windows) -> Integers:
    """The first calendar day of each date's period, in days since 1970."""
    days = dates.astype("datetime64[D]").astype(np.int64)
    if windows in ("daily", "once"):
        return days
    if windows == "weekly":
        return days - (days + 3) % 7  # 1970 began on a Thursday.
    months = dates.astype("datetime64[M]").astype(np.int64)
    months -= months % _MONTHS[windows]
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
