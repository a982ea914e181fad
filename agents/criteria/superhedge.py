"""Superhedging: the least capital that never falls short."""

from dataclasses import dataclass

from agents.basis import Valuation
from agents.criterion import Criterion, OneIndexCriterion
from agents.information import Information, Live
from agents.view import View
from markets.core.errors import require
from markets.core.kernels import Array
from policies.measures.superhedge import superhedge_reserves
from policies.valuers.book_reserves import BookReserves


@dataclass(frozen=True)
class Superhedge(OneIndexCriterion):
    """Hedges the lives in force as if each will take the course that costs most.

    The volatility may be anything from the share `lowest` of the basis's up to all of it.
    """

    lowest: float = 1.0

    def information(self, chosen: Information | None) -> Information:
        require(
            chosen in (None, Live()),
            "superhedge must know at once who is still in force, so it takes only "
            'information = "live"',
        )
        return Live()

    def prepare(self, valuation: Valuation, information: Information) -> Criterion:
        # No intensity has a say in the worst case.
        book = valuation.book
        dynamics = valuation.dynamics.financial
        require(
            dynamics.grid(book.term).complete,
            "superhedge needs a market whose risk trading can remove, such as Black–Scholes or "
            "binomial. Under jumps or stochastic volatility, state the volatilities to cover, as "
            "in volatility_band = [0.1, 0.4]",
        )
        return _Covered(superhedge_reserves(book, dynamics, valuation.clock, self.lowest**2))


@dataclass(frozen=True)
class _Covered(Criterion):
    worst: BookReserves

    def target(self, view: View) -> Array:
        return view.unhedged(view.figures(self.worst).ratio)

    def margin(self, view: View) -> Array:
        return view.figures(self.worst).reserve - view.reserve
