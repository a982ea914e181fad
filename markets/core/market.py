"""A market: a source of paths under the real measure, and the beliefs that one can hold of it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import InputError, require
from markets.core.estimators import Estimator
from markets.core.kernels import Array, Integers
from markets.core.quote import Quote
from markets.core.random_streams import RandomStreams


class Dated(Protocol):
    """The levels of a risk factor on increasing `days`, which are counted from 1970."""

    @property
    def days(self) -> Integers: ...

    @property
    def values(self) -> Array: ...


class Market(ABC):
    """A new market needs `quotes` and `believed`."""

    spot: float
    dividend_yield: float

    @abstractmethod
    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        """One quote for each tick from 0 to the last, on the given paths."""

    @abstractmethod
    def believed(
        self, volatility: float | Estimator | None = None, rate: float | None = None
    ) -> Dynamics:
        """The dynamics of one who holds these beliefs, and otherwise the true ones."""

    @property
    def dynamics(self) -> Dynamics | None:
        """The true dynamics; None if the paths come from no model."""
        return None

    @property
    def option_pricing(self) -> Dynamics | None:
        """What its options are priced by; None if it has no model and no implied volatility."""
        return self.dynamics

    def implied(self, rate: float | None = None) -> Dynamics:
        """The dynamics of one who values at each day's implied volatility."""
        raise InputError(
            'an "implied" basis needs market.implied_volatility. '
            "In a model, a hedger without a basis already values as the market does"
        )

    def today(self, clock: Clock) -> Quote:
        """The first quote of the first path."""
        return next(self.quotes(clock, range(1), RandomStreams(0)))

    def brownian(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Array]:
        """The standard normals that move the index in each tick, for others to correlate with."""
        raise InputError("this market's index has no Brownian motion to be correlated with")

    def as_basis(self, model: "Market") -> "Market":
        """Another model of the index, with the further risk factors that this market has."""
        return model

    def imagined(self, volatility: float | None, rate: float | None) -> "Market":
        """The market whose paths one with these beliefs expects, for a hedge to be trained on."""
        believed = self.believed(volatility, rate)
        if not isinstance(believed, Market):
            raise InputError("this basis gives no paths to train on: give basis.model")
        return believed

    def without_premium(self) -> "Market":
        """The same market if every index earned, on average, what the bank does."""
        raise InputError("the risk premium cannot be taken out of this market: give basis.model")

    def check_as_basis(self, market: "Market", clock: Clock) -> None:
        """Refuse, unless a hedger in `market` can believe in this one."""
        require(
            self.dynamics is not None,
            "basis.model must be a model, such as black-scholes; this one only gives paths",
        )

    def clock(self, ticks_per_year: int | None) -> Clock:
        """The market's clock, at tick 0, given the rate that the user asked for."""
        return Clock(ticks_per_year or 252, 0)

    def count(self, clock: Clock, wanted: int | None) -> int:
        """The number of paths, given the number that the user asked for."""
        return wanted or 10_000

    def independent(self, clock: Clock) -> bool:
        """Whether the paths are independent, so that standard errors mean something."""
        return True

    def starts(self, clock: Clock) -> NDArray[np.datetime64] | None:
        """Each path's first date, where paths have dates."""
        return None

    def stops(self, clock: Clock, paths: Integers) -> Integers | None:
        """Each path's last tick, if they stop on a date and not all at the clock's last."""
        return None

    def days(self, clock: Clock, paths: Integers) -> Integers:
        """Where paths have dates, the days since the start at each tick: (ticks + 1, paths)."""
        raise InputError('a date needs model = "history": give years from the start')

    def longest_maturity(self, clock: Clock) -> float:
        """The years beyond which its yield curve is extrapolated, on any path."""
        return math.inf

    def doubt(self, clock: Clock, longest: float) -> None:
        """Warn where its data are weak on the clock's days, for terms up to `longest` years."""
        return

    def observing(self, estimators: Sequence[Estimator]) -> "Market":
        """The same market, with each estimator's reading among its quotes' factors."""
        require(
            not estimators,
            'a trailing or EWMA basis.volatility needs past prices: use model = "history"',
        )
        return self

    def past(self) -> dict[str, Dated]:
        """The real history of each risk factor, by the name of the Greek that measures an exposure
        to it. The own index comes first. A day's quote of volatility is under `IMPLIED` too."""
        raise InputError(
            'it needs past prices: use model = "history" or "bootstrap". A model states by itself '
            "how its factors move together"
        )


@dataclass(frozen=True)
class ExtendedMarket(Market):
    """A market that adds risk factors to `inner`. It gives `quotes`, and `extended`."""

    inner: Market

    def __post_init__(self) -> None:
        object.__setattr__(self, "spot", self.inner.spot)
        object.__setattr__(self, "dividend_yield", self.inner.dividend_yield)

    def extended(self, dynamics: Dynamics) -> Dynamics:
        """Dynamics of the inner market, with what this one adds."""
        return dynamics

    def believed(
        self, volatility: float | Estimator | None = None, rate: float | None = None
    ) -> Dynamics:
        return self.extended(self.inner.believed(volatility, rate))

    @property
    def dynamics(self) -> Dynamics | None:
        inner = self.inner.dynamics
        return inner and self.extended(inner)

    @property
    def option_pricing(self) -> Dynamics | None:
        inner = self.inner.option_pricing
        return inner and self.extended(inner)

    def implied(self, rate: float | None = None) -> Dynamics:
        return self.extended(self.inner.implied(rate))

    def brownian(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Array]:
        return self.inner.brownian(clock, paths, streams)

    def as_basis(self, model: Market) -> Market:
        return replace(self, inner=self.inner.as_basis(model))

    def imagined(self, volatility: float | None, rate: float | None) -> Market:
        return replace(self, inner=self.inner.imagined(volatility, rate))

    def without_premium(self) -> Market:
        return replace(self, inner=self.inner.without_premium())

    def check_as_basis(self, market: Market, clock: Clock) -> None:
        self.inner.check_as_basis(market, clock)

    def clock(self, ticks_per_year: int | None) -> Clock:
        return self.inner.clock(ticks_per_year)

    def count(self, clock: Clock, wanted: int | None) -> int:
        return self.inner.count(clock, wanted)

    def independent(self, clock: Clock) -> bool:
        return self.inner.independent(clock)

    def starts(self, clock: Clock) -> NDArray[np.datetime64] | None:
        return self.inner.starts(clock)

    def stops(self, clock: Clock, paths: Integers) -> Integers | None:
        return self.inner.stops(clock, paths)

    def days(self, clock: Clock, paths: Integers) -> Integers:
        return self.inner.days(clock, paths)

    def longest_maturity(self, clock: Clock) -> float:
        return self.inner.longest_maturity(clock)

    def doubt(self, clock: Clock, longest: float) -> None:
        self.inner.doubt(clock, longest)

    def observing(self, estimators: Sequence[Estimator]) -> Market:
        return replace(self, inner=self.inner.observing(estimators))

    def past(self) -> dict[str, Dated]:
        return self.inner.past()
