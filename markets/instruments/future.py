"""Futures on an index. They cost nothing to enter, and are settled at every tick."""

from dataclasses import dataclass

import numpy as np

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.kernels import Level
from markets.core.quote import INDEX, Quote
from markets.core.sensitivities import greek_name
from markets.instruments.issue import Issue
from markets.instruments.rolled import Rolled


@dataclass(frozen=True, kw_only=True)
class Future(Rolled):
    """One unit is on one unit of `index`, whose dividends are `dividend_yield` a year."""

    index: str = INDEX
    dividend_yield: float = 0.0

    is_margined = True
    rolls_alike = True

    def issue(self, pricing: Dynamics, quote: Quote, clock: Clock, until: int) -> Issue:
        return _Future(self, self.expiry(quote, clock))


@dataclass(frozen=True)
class _Future(Issue):
    """Its "value" is the futures price."""

    terms: Future
    expiry: float

    has_smile = False

    def appraise(self, dynamics: Dynamics, quote: Quote, wanted: str) -> dict[str, Level]:
        terms = self.terms
        left = max(self.expiry - quote.time, 0.0)
        curve = dynamics.curve(quote)
        growth = curve.convexity(left, terms.index) - terms.dividend_yield * left
        carry = np.exp(growth) / curve.discount(left)
        price = quote.index(terms.index).spot * carry
        known: dict[str, Level] = {"value": price, greek_name("delta", terms.index): carry}
        return known | {greek_name("gamma", terms.index): 0.0}

    def notional(self, quote: Quote, price: Level) -> Level:
        return price

    def financed(self, last: Quote, quote: Quote) -> Level:
        return quote.discount  # Nothing was paid for it, so nothing was financed.
