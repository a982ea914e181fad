"""The financial variance and standard deviation principles (Møller 2000, ch. 4 §4).

The premium leaves an insurer who trades as well as it can indifferent to the book. With R the
residual variance and Z the density of the variance-optimal measure, both principles hedge the book
plus a constant by mean-variance. That constant is the speculation that the loading allows.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

from agents.basis import Valuation
from agents.criteria.mean_variance import Feedback, MeanVariance
from agents.criterion import Criterion, OneIndexCriterion
from agents.information import Information
from agents.view import View
from markets.core.errors import InputError, require, require_positive
from markets.core.kernels import Array, Level
from policies.premiums.classical import classical_premiums


@dataclass(frozen=True)
class Principle(OneIndexCriterion):
    """`loading` is the paper's a. `percentile` is the level of the classical percentile premium."""

    loading: float
    percentile: float = 0.95

    def __post_init__(self) -> None:
        require_positive(loading=self.loading)

    @abstractmethod
    def terms(self, residual: float, density_variance: float) -> tuple[float, float]:
        """The premium above the value, and the speculation over E[Z²], from R and Var Z."""

    def prepare(self, valuation: Valuation, information: Information) -> Criterion:
        feedback = MeanVariance().prepare(valuation, information)
        try:
            residual = feedback.residual_variance
        except InputError as error:
            raise InputError(
                f"the premium needs the residual variance, which hedging leaves, but {error}"
            ) from error
        weight = feedback.tradeoff.weight(0.0, valuation.book.term)
        require(
            weight > 1e-100, "the market's Sharpe ratio is too high: check drift and volatility"
        )
        surcharge, speculation = self.terms(residual, 1 / weight - 1)
        return _Indifferent(self, feedback, surcharge, speculation / weight)


@dataclass(frozen=True)
class VariancePrinciple(Principle):
    """Maximizes the mean of final wealth less `loading` times its variance."""

    def terms(self, residual: float, density_variance: float) -> tuple[float, float]:
        return self.loading * residual, 1 / (2 * self.loading)


@dataclass(frozen=True)
class DeviationPrinciple(Principle):
    """Maximizes the mean of final wealth less `loading` times its standard deviation."""

    def terms(self, residual: float, density_variance: float) -> tuple[float, float]:
        room = self.loading**2 - density_variance
        if room <= 0:
            least = math.sqrt(density_variance)
            digit = 10.0 ** (math.floor(math.log10(least)) - 4)
            raise InputError(
                f"loading = {self.loading:g} is too small, since speculating on the index would "
                f"then be worth any premium. The least that works is "
                f"{(math.floor(least / digit) + 1) * digit:.5g}, just above the best Sharpe ratio "
                "over the term"
            )
        return math.sqrt(residual * room), math.sqrt(residual / room)


@dataclass(frozen=True)
class _Indifferent(Criterion):
    principle: Principle
    feedback: Feedback
    surcharge: float
    speculation: float

    def target(self, view: View) -> Array:
        # The surcharge is part of the price, but is kept and not traded away.
        return self.feedback.steering(view, self.surcharge + self.speculation)

    def margin(self, view: View) -> Level:
        return self.feedback.margin(view) + self.surcharge

    def figures(self) -> dict[str, Any]:
        valuation = self.feedback.valuation
        principle = self.principle
        classical = classical_premiums(
            valuation.book,
            valuation.dynamics,
            valuation.today,
            principle.loading,
            principle.percentile,
        )
        return {"residual_variance": self.feedback.residual_variance, "classical": classical}
