"""The volatility at which options trade, where the paths come from no model."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import InputError, warn
from markets.core.kernels import Integers
from markets.core.market import Dated, ExtendedMarket, Market
from markets.core.quote import IMPLIED, Quote
from markets.core.random_streams import RandomStreams
from markets.models.marked_to_market import Reading, remarked
from markets.sources.surface_moves import volatility_factors
from markets.surfaces.surface import VolatilitySurface

_STALE = 7
"""The age in days beyond which a surface draws a warning."""


class DailyQuotes(Dated, Protocol):
    """One short-term volatility for each of some days."""

    def require_covers(self, first: int, last: int, what: str) -> None:
        """Refuse the quotes, which are of `what`, if they do not serve all these days."""


@dataclass(frozen=True)
class _Implied(ExtendedMarket):
    @property
    def option_pricing(self) -> Dynamics:
        return self.implied()

    def as_basis(self, model: Market) -> Market:
        return self.inner.as_basis(model)


@dataclass(frozen=True)
class ImpliedMarket(_Implied):
    """Its options have Black and Scholes's prices at `volatility` and the day's rates."""

    volatility: float

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        return self.inner.quotes(clock, paths, streams)

    def implied(self, rate: float | None = None) -> Dynamics:
        return self.inner.believed(self.volatility, rate)


@dataclass(frozen=True)
class ImpliedHistory(_Implied):
    """A history whose options are priced on a `surface` through each day's quoted volatility."""

    quoted: DailyQuotes
    surface: VolatilitySurface

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        days = self._dates(clock, np.array(paths))
        quotes = self.inner.quotes(clock, paths, streams)
        for quote, rows in zip(quotes, _latest(self.quoted.days, days), strict=True):
            own = {IMPLIED: self.quoted.values[rows], **self.surface.factors(rows)}
            yield quote.changed(factors={**quote.factors, **own})

    def past(self) -> dict[str, Dated]:
        return self.inner.past() | volatility_factors(self.quoted, self.surface)

    def doubt(self, clock: Clock, longest: float) -> None:
        # A valuation has no ticks, and is of the first window alone.
        days = self._dates(clock, np.array([0, -1] if clock.ticks else [0]))
        self.surface.doubt(int(days.min()), int(days.max()), longest)

    def _dates(self, clock: Clock, paths: Integers) -> Integers:
        """The day of each tick on some paths, which the quotes must cover."""
        if (starts := self.starts(clock)) is None:
            raise InputError('a file of implied volatilities needs model = "history"')
        days = starts[paths].astype("M8[D]").astype(np.int64) + self.days(clock, paths)
        self.quoted.require_covers(days.min(), days.max(), "volatility quote")
        return days

    def implied(self, rate: float | None = None) -> Dynamics:
        low = float(self.quoted.values.min())
        high = float(self.quoted.values.max())
        quoted = Reading(IMPLIED, low, high, on_lattice=self.surface.is_flat)
        marked = partial(replace, volatility=quoted, surface=self.surface)
        return remarked(self.inner.believed(high, rate), marked)


def _latest(quoted: Integers, days: Integers) -> Integers:
    return np.searchsorted(quoted, days, side="right") - 1


def date_of(day: int) -> str:
    return str(np.datetime64(int(day), "D"))


def rows_between(quoted: Integers, first: int, last: int) -> Integers:
    """The rows, among those of the `quoted` days, that hold on any day from one to another."""
    low, high = _latest(quoted, np.array([first, last]))
    return np.arange(low, high + 1)


def doubt_age(quoted: Integers, first: int, last: int, what: str) -> None:
    """Warn if, on some day from one to another, the last of the `quoted` days is long past."""
    days = np.arange(first, last + 1)
    ages = days - quoted[_latest(quoted, days)]
    if (age := int(ages.max())) > _STALE:
        day = int(days[ages.argmax()])
        warn(
            f"implied_volatility: the {what} of {date_of(day - age)} is stale. It still holds on "
            f"{date_of(day)}, {age:,} days later, so volatility stands still until then"
        )
