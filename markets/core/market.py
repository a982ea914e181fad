"""The two things a market can be: a source of paths, and dynamics to value by."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from markets.core.clock import Clock
from markets.core.errors import InputError, require
from markets.core.estimators import Estimator
from markets.core.grid import Grid
from markets.core.kernels import Level
from markets.core.quote import Quote
from markets.core.random_streams import RandomStreams


@dataclass(frozen=True, slots=True)
class Lognormal:
    """Black–Scholes coefficients for the rest of a contract, yearly and continuous."""

    volatility: Level
    rate: Level
    dividend_yield: float


class Tradeoff(ABC):
    """What the index earns for its risk, if that is known in advance. X is the discounted index."""

    @abstractmethod
    def leverage(self, time: float) -> float:
        """E[dX/X] / E[(dX/X)²] over the next move, under the real measure."""

    def leverage_at(self, quote: Quote) -> Level:
        """`leverage` on each path, for a market in which it depends on the path's state."""
        return self.leverage(quote.time)

    @abstractmethod
    def weight(self, time: float, horizon: float) -> float:
        """The share of a squared shortfall at `time` that the best trading leaves at `horizon`."""


@dataclass(frozen=True)
class SteadyTradeoff(Tradeoff):
    """A constant excess return and variance, both yearly."""

    excess: float
    variance: float

    def leverage(self, time: float) -> float:
        return self.excess / self.variance

    def weight(self, time: float, horizon: float) -> float:
        return math.exp(-(self.excess**2) / self.variance * (horizon - time))


class Dynamics(ABC):
    """A model to value by: the index under its minimal martingale measure.

    Implementations are frozen and hashable, so that hedgers who share one share its reserves.
    """

    spot: float

    @property
    def scalable(self) -> bool:
        """Whether returns are independent of the index's level."""
        return True

    @property
    def has_formulas(self) -> bool:
        """Whether `lognormal` answers, so that Black–Scholes formulas hold."""
        return False

    def lognormal(self, quote: Quote) -> Lognormal:
        raise InputError(f"{type(self).__name__} has no Black–Scholes coefficients")

    def tradeoff(self) -> Tradeoff:
        raise InputError(
            "this criterion needs a market whose Sharpe ratio is known in advance, such as "
            "Black–Scholes, binomial or Lévy. Give such a model as its basis, or use "
            "risk-minimizing"
        )

    def variance_optimal(self, horizon: float) -> "Dynamics":
        """The index under the measure that mean-variance hedging to `horizon` values by."""
        return self

    @abstractmethod
    def grid(self, horizon: float, fineness: float = 1.0, reach: float = 0.0) -> Grid:
        """The model's operator on nodes that cover `horizon` years.

        `fineness` scales the number of nodes. They cover log returns of ±`reach` more than the
        index itself would need.
        """


class Market(ABC):
    """A source of paths, under the real measure."""

    spot: float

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

    def observing(self, estimators: Sequence[Estimator]) -> "Market":
        """The same market, with each estimator's reading among its quotes' factors."""
        require(
            not estimators,
            'a trailing or EWMA basis.volatility needs past prices: use model = "history"',
        )
        return self
