"""Good-deal pricing, which is local mean-variance hedging too (Delong 2011, Theorem 5.1)."""

import math
from dataclasses import dataclass
from typing import Any

from agents.basis import Valuation
from agents.criterion import Criterion, OneIndexCriterion
from agents.information import Information, Live
from agents.view import View
from markets.core.dynamics import Dynamics
from markets.core.errors import InputError, require, warn
from markets.core.kernels import Array
from markets.core.quote import Quote
from markets.core.tradeoff import leverage_of
from markets.models.black_scholes import BlackScholes
from policies.book import Book
from policies.liability import Decomposition, Experience, Reserves
from policies.life.contract import Contract
from policies.measures.good_deal import GoodDealEquation, Target
from policies.pool import Pool
from policies.valuers.book_reserves import BookReserves, OnFund

_EQUAL = 1e-9
_NEGLIGIBLE = 1e-4
"""A cohort of any size may dwindle to one life. This share of the term is too little to count."""


@dataclass(frozen=True)
class GoodDeal(OneIndexCriterion):
    """Prices and hedges so that the surplus earns the yearly Sharpe ratio `sharpe`."""

    sharpe: float

    def prepare(self, valuation: Valuation, information: Information) -> "Loaded":
        require(
            information == Live(),
            'good-deal follows the number of survivors, so it needs information = "live"',
        )
        book = valuation.book
        dynamics = valuation.dynamics
        financial = dynamics.financial
        target = self._target(_traded(dynamics.traded_index))
        chosen = _cohort(book)
        pool = book.liabilities[chosen]
        assert isinstance(pool, Pool)  # `_cohort` has refused any other.
        require(
            financial.grid(book.term).complete or len(book.policies) == pool.cohorts.valued == 1,
            "on an untraded index good-deal covers one policy, which owes nothing further to "
            "those who have died or lapsed",
        )
        require(
            pool.cohorts.opening[0, : pool.cohorts.valued].any(),
            "no payment can follow from the state in which the lives start",
        )
        equation = GoodDealEquation(pool, dynamics, book.resolution, target)
        margins, arbitrage = equation.solve(until=valuation.clock.times[-1])
        if arbitrage > _NEGLIGIBLE:
            warn(
                f"the good-deal price at sharpe = {self.sharpe:g} is not free of arbitrage: for "
                f"about {min(100 * arbitrage, 100):.2g}% of the term it implies a negative "
                "intensity of death or lapse. A lower sharpe, or more lives, would avoid that"
            )
        parts: list[Reserves] = [_NoMargin()] * len(book.liabilities)
        parts[chosen] = margins
        return Loaded(BookReserves([*map(OnFund, parts)]), arbitrage <= _NEGLIGIBLE)

    def _target(self, index: BlackScholes) -> Target:
        leverage = leverage_of(index.drift - index.rate, index.volatility**2)
        own = leverage * index.volatility
        require(
            self.sharpe > abs(own) - _EQUAL,
            f"sharpe = {self.sharpe:g} is below the market's own Sharpe ratio, "
            f"|drift − rate| / volatility = {abs(own):.9g}",
        )
        if self.sharpe < abs(own) + _EQUAL:
            if own:
                warn(
                    f"sharpe = {self.sharpe:g} is the market's own, so the price has no margin. "
                    "No finite position earns it: the hedge is the risk-minimizing one"
                )
            return Target(0.0, 0.0)
        reward = math.sqrt(self.sharpe**2 - own**2)
        return Target(reward, leverage / reward)


@dataclass(frozen=True)
class Loaded(Criterion):
    """Reserves the good-deal price, and holds the position that goes with it."""

    margins: BookReserves
    arbitrage_free: bool

    def target(self, view: View) -> Array:
        return view.ratio + view.figures(self.margins).ratio

    def margin(self, view: View) -> Array:
        return view.figures(self.margins).reserve

    def figures(self) -> dict[str, Any]:
        return {"arbitrage_free": self.arbitrage_free}


class _NoMargin(Reserves):
    """Trading removes all of an option's risk."""

    def add(self, quote: Quote, experience: Experience, total: Decomposition) -> None:
        return


def _traded(dynamics: Dynamics) -> BlackScholes:
    if not isinstance(dynamics, BlackScholes):
        raise InputError(
            "good-deal needs a Black–Scholes market with a known drift and one constant rate, not "
            "a curve. Give it "
            'basis = { model = "black-scholes", drift = ..., volatility = ..., rate = ... }'
        )
    return dynamics


def _cohort(book: Book) -> int:
    """Which of the book's liabilities holds its unhedgeable risk."""
    contracts = [policy for policy in book.policies if isinstance(policy, Contract)]
    risky = [at for at, contract in enumerate(contracts) if contract.transitions] or [0]
    require(
        len(contracts) == len(book.policies) and len(risky) == 1,
        "good-deal prices do not add up over policies: it covers one cohort of lives, with any "
        "options on the traded index",
    )
    contract = contracts[risky[0]]
    require(
        all(move.source == contract.start for move in contract.transitions),
        "good-deal covers lives who leave their first state once and for all, as by death or "
        "lapse; it does not cover disability or other onward transitions",
    )
    return next(at for at, group in enumerate(book.members) if risky[0] in group)
