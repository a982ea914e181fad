"""Values on calendar dates, such as prices or rates."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from markets.core.errors import InputError, require, warn
from markets.core.kernels import Array, Integers

Dates: TypeAlias = NDArray[np.datetime64]

_CALENDARS = (1, 4, 12, 52, 252, 365)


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

    def require_covers(self, first: int, last: int, what: str) -> None:
        """Refuse the series, of `what`, if on these days it has not begun or is carried too far."""
        days = np.arange(first, last + 1)
        rows = self.latest(days)
        longest = max(45.0, 2 * self.usual_gap)
        uncovered = days[(rows < 0) | (days - self.days[rows] > longest)]
        if uncovered.size:
            raise InputError(
                f"the {what}s ({self.dates[0]} to {self.dates[-1]}) give no {what} for "
                f"{uncovered[0].astype('datetime64[D]')}, which the run needs; each is carried at "
                f"most {longest:.0f} days. Set market.start or market.end, which bound the dates "
                "on which windows start, to leave it out"
            )

    def on(self, dates: Dates) -> "Series":
        """Only its rows on some of its dates."""
        return Series(dates, self.values[np.searchsorted(self.dates, dates)])
