"""Mean-variance hedging: the least expected square of the final error."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from agents.basis import Valuation
from agents.criterion import Criterion, OneIndexCriterion
from agents.information import Information
from agents.view import View
from markets.core.errors import InputError, require, warn
from markets.core.kernels import Array, Level
from markets.core.tradeoff import Tradeoff
from policies.liability import VarianceSpec
from policies.measures.risk import book_risk, require_variance


@dataclass(frozen=True)
class MeanVariance(OneIndexCriterion):
    """Holds the risk-minimizing ratio, plus feedback on the shortfall so far."""

    def prepare(self, valuation: Valuation, information: Information) -> "Feedback":
        require_variance(valuation.book, "this criterion")
        tradeoff = valuation.dynamics.tradeoff()
        dynamics = valuation.dynamics.variance_optimal(valuation.book.term)
        same = dynamics is valuation.dynamics
        optimal = valuation if same else replace(valuation, dynamics=dynamics)
        _ = optimal.reserves
        return Feedback(valuation, information, tradeoff, optimal)


@dataclass(frozen=True)
class Feedback(Criterion):
    """The optimal strategy in feedback form, for a market whose tradeoff is known.

    `optimal` is the book under the variance-optimal measure. It is `valuation` itself wherever
    that is the minimal martingale measure too.
    """

    valuation: Valuation
    told: Information
    tradeoff: Tradeoff
    optimal: Valuation

    def target(self, view: View) -> Array:
        return self.steering(view, 0.0)

    def steering(self, view: View, aim: float) -> Array:
        """The position that steers the final error towards −aim."""
        book = view.figures(self.optimal.reserves)
        shortfall = book.reserve + view.payments - view.price - view.gains
        leverage = self.tradeoff.leverage_at(view.quote) / view.discount
        return view.unhedged(book.ratio) + leverage * (shortfall + aim) / view.spot

    def margin(self, view: View) -> Level:
        if self.optimal is self.valuation:
            return 0.0
        return view.figures(self.optimal.reserves).reserve - view.reserve

    @cached_property
    def residual_variance(self) -> float:
        """The least mean squared error, under the real measure, if trading never stops."""
        book = self.valuation.book
        spec = VarianceSpec(real=True, weight=lambda time: self.tradeoff.weight(time, book.term))
        spec = self.told.spec(spec, book.term)
        require(
            spec.known is None or self.optimal is self.valuation,
            'where the Sharpe ratio is random, the risk is known only with information = "live"',
        )
        risk = book_risk(book, self.optimal.dynamics, spec).intrinsic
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
