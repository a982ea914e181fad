"""What a hedger believes, and the reserves that follow from it."""

from dataclasses import dataclass
from functools import cached_property

from markets.core.clock import Clock
from markets.core.estimators import Estimator
from markets.core.market import Dynamics, Market
from markets.core.quote import Quote
from markets.core.random_streams import RandomStreams
from policies.book import Book, BookReserves
from policies.mortality import Law


@dataclass(frozen=True)
class Basis:
    """Beliefs that differ from the truth. None means the true one.

    volatility: hedge by Black–Scholes with this number, or with an estimate from past prices.
    rate: a constant rate to value by. On a history the true one is the rate of the day.
    mortality: the law of death for every policy.
    model: a whole other market model, which `volatility` and `rate` then adjust.
    """

    volatility: float | Estimator | None = None
    rate: float | None = None
    mortality: Law | None = None
    model: Market | None = None

    def valuation(self, market: Market, book: Book, clock: Clock) -> "Valuation":
        if self.model is not None and self.volatility is None:
            self.model.check_as_basis(market, clock)
        dynamics = (self.model or market).believed(self.volatility, self.rate)
        if (law := self.mortality) is not None:
            book = book.with_mortality(lambda true: law)
        return Valuation(
            book, dynamics, clock, next(market.quotes(clock, range(1), RandomStreams(0)))
        )


@dataclass(frozen=True, eq=False)
class Valuation:
    """A book and a market model as one basis sees them. Hedgers who agree share one.

    `today` is the market's first quote, on one path.
    """

    book: Book
    dynamics: Dynamics
    clock: Clock
    today: Quote

    @cached_property
    def reserves(self) -> BookReserves:
        return self.book.reserves(self.dynamics, self.clock)
