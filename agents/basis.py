"""What a hedger believes, and the reserves that follow from it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.estimators import Estimator
from markets.core.heston_law import HestonLaw
from markets.core.market import Market
from markets.core.quote import Quote
from markets.models.implied_heston import implied_heston
from policies.book import Book
from policies.liability import Experience
from policies.mortality import Law
from policies.valuers.book_reserves import BookReserves
from policies.whole_book import WholeBook


@dataclass(frozen=True)
class Basis:
    """A hedger's valuation basis: what it assumes. None assumes what is really so.

    volatility: hedge by Black–Scholes with this number, with an estimate from past prices, or
        with each day's "implied" volatility.
    rate: a constant rate to value by. On a history the true one is the rate of the day.
    mortality: the law of death for every policy.
    model: a whole other market model, which `volatility` and `rate` then adjust.
    covariance: estimates from past days how the indices, the implied volatility and rates move
        together. It changes the hedge of least variance, and no value.
    """

    volatility: float | Estimator | Literal["implied"] | None = None
    rate: float | None = None
    mortality: Law | None = None
    model: Market | None = None
    covariance: Estimator | None = None
    heston: HestonLaw | None = None
    """With the "implied" volatility, the model that reads each day's variance from it."""

    @property
    def for_values(self) -> "Basis":
        """The part that values depend on. Hedgers who agree on it share their reserves."""
        return replace(self, covariance=None)

    def dynamics(self, market: Market) -> Dynamics:
        """The model that it believes of a market."""
        believed = market if self.model is None else market.as_basis(self.model)
        if self.volatility != "implied":
            return believed.believed(self.volatility, self.rate)
        dynamics = believed.implied(self.rate)
        return implied_heston(dynamics, self.heston) if self.heston else dynamics

    def valuation(self, market: Market, book: Book, clock: Clock) -> "Valuation":
        if self.model is not None and self.volatility is None:
            self.model.check_as_basis(market, clock)
        dynamics = self.dynamics(market)
        if (law := self.mortality) is not None:
            book = book.with_mortality(lambda true: law)
        return Valuation(book, dynamics, clock, market.today(clock))


@dataclass(frozen=True, eq=False)
class Valuation:
    """A book and a market model as one basis sees them. Hedgers who agree share one.

    `today` is the market's first quote, on one path.
    """

    book: Book
    dynamics: Dynamics
    clock: Clock
    today: Quote
    _solved: dict[Dynamics, BookReserves] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def reserves(self) -> WholeBook:
        return self.book.reserves(self.dynamics, self.clock)

    def expected(self, paths: int) -> list[Experience]:
        """Lives and claims that go as this basis expects."""
        return self.book.expected(self.clock, paths)

    def reserves_under(self, dynamics: Dynamics) -> BookReserves:
        """The reserves in this model, or in one of its shifts, which is solved on first use."""
        if dynamics is self.dynamics or dynamics == self.dynamics:
            return self.reserves
        if dynamics not in self._solved:
            self._solved[dynamics] = self.book.reserves(dynamics, self.clock, self.dynamics)
        return self._solved[dynamics]

    def reserves_at(self, quote: Quote) -> BookReserves:
        """The reserves that hold in a state, given any shift that it shows."""
        return self.reserves_under(self.dynamics.seeing(quote))
