"""The criteria that read the reserve's decomposition as it is."""

from dataclasses import dataclass

from agents.basis import Valuation
from agents.criterion import Criterion
from agents.information import Blind, Information
from agents.view import View
from markets.core.errors import require
from markets.core.kernels import Array
from policies.valuation.risk import require_variance


@dataclass(frozen=True)
class Unhedged(Criterion):
    """Holds nothing."""

    def target(self, view: View) -> float:
        return 0.0


@dataclass(frozen=True)
class Delta(Criterion):
    """Holds dV/dS of the book in force."""

    def target(self, view: View) -> Array:
        return view.delta


@dataclass(frozen=True)
class RiskNeutral(Delta):
    """Holds the delta of the book that was expected at the start (Brennan and Schwartz)."""

    def information(self, chosen: Information | None) -> Information:
        require(
            chosen in (None, Blind()),
            "risk-neutral ignores insurance events, so it takes no information; "
            'use criterion = "delta" to follow them',
        )
        return Blind()


@dataclass(frozen=True)
class RiskMinimizing(Criterion):
    """Holds the locally risk-minimizing ratio of the book in force."""

    def prepare(self, valuation: Valuation, information: Information) -> Criterion:
        require_variance(valuation.book, "risk-minimizing")
        return self

    def target(self, view: View) -> Array:
        return view.ratio
