"""Buying options once (Møller 2000, ch. 2 §2.2)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from agents.basis import Valuation
from agents.book_state import BookState
from agents.criterion import Criterion, OneIndexCriterion, placed
from agents.information import Blind, Information, Live
from agents.view import View
from markets.core.errors import require
from markets.core.funds import underlying
from markets.core.kernels import Array
from markets.core.quote import MORTALITY, Quote
from markets.instruments.instrument import Listing
from policies.claims.catastrophe import CatastropheCover


@dataclass(frozen=True)
class Static(OneIndexCriterion):
    """Buys at the start the options that pay what the expected book pays, and no index."""

    def information(self, chosen: Information | None) -> Information:
        require(chosen in (None, Blind()), "static never trades again, so it takes no information")
        return Live()  # It reads nothing, and this rule costs nothing.

    def prepare(self, valuation: Valuation, information: Information) -> Criterion:
        today = valuation.today
        policies = valuation.book.policies
        require(
            MORTALITY not in today.factors
            and underlying(today) is today
            and not any(isinstance(policy, CatastropheCover) for policy in policies),
            "static buys options on the traded index, which cannot follow stochastic mortality, "
            "an untraded index or the market's catastrophes: use risk-minimizing",
        )
        return _Bought(valuation)


@dataclass(frozen=True)
class _Bought(Criterion):
    """All of the options are one placement, priced on the hedger's basis."""

    valuation: Valuation

    def target(self, view: View) -> Array:
        return np.array([[0.0], [1.0]])

    def instruments(self) -> Mapping[str, Callable[[BookState], Listing]]:
        return {"options": self._listing}

    def _listing(self, truth: BookState) -> Listing:
        book = BookState.expected(self.valuation, truth.payments.size)

        def worth(quote: Quote) -> tuple[Array, Array]:
            reserves = self.valuation.reserves_at(quote)
            return book.follow(quote).figures(quote, reserves).reserve, book.payments

        return placed(worth)
