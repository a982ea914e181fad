"""Buying options once (Møller 2000, ch. 2 §2.2)."""

from collections.abc import Sequence
from dataclasses import dataclass

from agents.basis import Valuation
from agents.criterion import Criterion, Instrument, Listing, Recipe
from agents.information import Blind, Information, Live
from agents.knowledge import Expecting, Truth
from agents.view import View
from markets.core.errors import require
from markets.core.kernels import Array
from markets.core.quote import MORTALITY, Quote
from markets.core.random_streams import RandomStreams
from markets.models.basis_risk import underlying
from policies.claims.catastrophe import CatastropheCover


@dataclass(frozen=True)
class Static(Recipe):
    """Buys at the start the options that pay what the expected book pays, and no index."""

    def information(self, chosen: Information | None) -> Information:
        require(chosen in (None, Blind()), "static never trades again, so it takes no information")
        return Live()  # It reads nothing, and this rule costs nothing.

    def prepare(self, valuation: Valuation, information: Information) -> Criterion:
        today, policies = valuation.today, valuation.book.policies
        require(
            MORTALITY not in today.factors
            and underlying(today) is today
            and not any(isinstance(policy, CatastropheCover) for policy in policies),
            "static buys options on the traded index, which cannot follow stochastic mortality, "
            "an untraded index or the market's catastrophes: use risk-minimizing",
        )
        return _Bought(_Options(valuation))


@dataclass(frozen=True)
class _Bought(Criterion):
    options: Instrument

    def target(self, view: View) -> float:
        return 0.0

    def instruments(self) -> Sequence[Instrument]:
        return (self.options,)


@dataclass(frozen=True)
class _Options(Instrument):
    """All of the options as one instrument, priced on the hedger's basis."""

    valuation: Valuation
    name = "options"

    def list(self, truth: Truth, streams: RandomStreams) -> Listing:
        return _ExpectedBook(self.valuation, truth.payments.size)

    def target(self, view: View) -> float:
        return 1.0


class _ExpectedBook(Listing):
    def __init__(self, valuation: Valuation, paths: int) -> None:
        self._reserves, self._book = valuation.reserves, Expecting(valuation, paths)

    def worth(self, quote: Quote) -> tuple[Array, Array]:
        self._book.update(quote)
        return self._book.figures(quote, self._reserves).reserve, self._book.payments
