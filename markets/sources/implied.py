"""The volatility at which options trade, where the paths come from no model."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import InputError
from markets.core.market import ExtendedMarket, Market
from markets.core.quote import IMPLIED, Quote
from markets.core.random_streams import RandomStreams
from markets.models.floating import Reading, refloated
from markets.models.volatility_surface import VolatilitySurface
from markets.sources.series import Series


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

    quoted: Series
    surface: VolatilitySurface = field(default_factory=VolatilitySurface)

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        if (starts := self.starts(clock)) is None:
            raise InputError('a file of implied volatilities needs model = "history"')
        days = starts[paths].astype("M8[D]").astype(np.int64) + self.days(clock, np.array(paths))
        self.quoted.require_covers(days.min(), days.max(), "volatility quote")
        volatilities = self.quoted.values[self.quoted.latest(days)]
        for quote, today in zip(
            self.inner.quotes(clock, paths, streams), volatilities, strict=True
        ):
            yield quote.with_factor(IMPLIED, today)

    def implied(self, rate: float | None = None) -> Dynamics:
        low, high = float(self.quoted.values.min()), float(self.quoted.values.max())
        quoted = Reading(IMPLIED, low, high, on_lattice=not self.surface.reversion)
        marked = partial(replace, volatility=quoted, surface=self.surface)
        return refloated(self.inner.believed(high, rate), marked)
