"""Mean-variance hedging: the least expected square of the final error."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from agents.basis import Valuation
from agents.criterion import Criterion, Recipe
from agents.information import Information
from agents.view import View
from markets.errors import InputError, warn
from markets.kernels import Array
from markets.market import Tradeoff
from policies.liability import Lens
from policies.risk import book_risk


@dataclass(frozen=True)
class MeanVariance(Recipe):
    """Holds the risk-minimizing ratio, plus feedback on the shortfall so far."""

    def prepare(self, valuation: Valuation, information: Information) -> "Feedback":
        return Feedback(valuation, information, valuation.dynamics.tradeoff())


@dataclass(frozen=True)
class Feedback(Criterion):
    """The optimal strategy in feedback form, for a market whose tradeoff is known in advance."""

    valuation: Valuation
    told: Information
    tradeoff: Tradeoff

    def target(self, view: View) -> Array:
        return self.steering(view, 0.0)

    def steering(self, view: View, aim: float) -> Array:
        """The position that steers the final error towards −aim."""
        shortfall = view.reserve + view.payments - view.price - view.gains
        leverage = self.tradeoff.leverage(view.time) / view.discount
        return view.ratio + leverage * (shortfall + aim) / view.spot

    @cached_property
    def residual_variance(self) -> float:
        """The least mean squared error, under the real measure, if trading never stops."""
        book = self.valuation.book
        lens = Lens(real=True, weight=lambda time: self.tradeoff.weight(time, book.term))
        risk = book_risk(book, self.valuation.dynamics, self.told.lens(lens, book.term)).intrinsic
        if risk is None:
            raise InputError(
                "in this market the risk of several model points is known only if no guarantee "
                "or lapse depends on the market's path"
            )
        return risk

    def figures(self) -> dict[str, Any]:
        try:
            return {"residual_variance": self.residual_variance}
        except InputError as error:
            warn(f"residual_variance cannot be given: {error}")
            return {"residual_variance": None}
