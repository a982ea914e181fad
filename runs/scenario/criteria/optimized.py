"""The keys of the criterion that is trained."""

import math
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from agents.criteria.optimized import Optimized
from agents.criterion import Criterion
from agents.hedger import Hedger
from agents.learning import objectives
from markets.core.errors import require
from markets.core.keys import Flag, Positive, PositiveCount, Probability, Section
from runs.scenario.criteria.base import HedgerKeys
from runs.scenario.files import FileName
from runs.scenario.markets.bootstrap import BootstrapKeys
from runs.scenario.setting import Setting


def _spelled(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    name = given.replace("-", "_")
    return {"cte": "expected_shortfall", "semivariance": "semi_variance"}.get(name, name)


ObjectiveName = Annotated[
    Literal["expected_shortfall", "sd", "mse", "semi_variance", "exponential_utility"],
    BeforeValidator(_spelled),
]


class TrainingKeys(Section):
    """The effort of training."""

    paths: Annotated[PositiveCount, Field(ge=256, le=10**8)] | None = None
    """The number of simulated paths to train on. Default: from 200,000 down to 16,384, falling with
    the ticks and the model points, and fewer still for very many trading dates."""
    steps: Annotated[PositiveCount, Field(le=10**7)] | None = None
    """The number of steps of learning. Default: 400 to 2,000."""


class OptimizedKeys(HedgerKeys):
    """A hedge that is trained on simulated paths before the run."""

    criterion: Literal["optimized"]
    objective: ObjectiveName | None = None
    """The figure of the hedging error that training lowers. Default: "expected_shortfall"."""
    confidence: Probability | None = None
    """The level of that expected shortfall. Default: the scenario's."""
    risk_aversion: Positive | None = None
    """For "exponential_utility", which needs it. It is for each unit of discounted money."""
    speculate: Flag = False
    """Whether it may learn to earn the risk premium, as well as to hedge."""
    training: TrainingKeys = Field(default_factory=TrainingKeys)
    """The effort of training."""
    load: FileName | None = None
    """The file of a hedge that an earlier run trained, to use in place of training."""

    @property
    def aim(self) -> str:
        """The objective to train for. With `load`, one that is left out is the file's."""
        return self.objective or "expected_shortfall"

    def build_criterion(self, setting: Setting) -> Criterion:
        """The starting point. The study trains it."""
        require(
            (self.risk_aversion is not None) == (self.objective == "exponential_utility"),
            'risk_aversion goes with objective = "exponential_utility", which needs it',
        )
        require(
            self.confidence is None or self.aim == "expected_shortfall",
            'confidence goes with objective = "expected_shortfall"',
        )
        return Optimized()

    def build_objective(self, confidence: float) -> objectives.Objective:
        """`confidence` is the scenario's."""
        if self.risk_aversion is not None:
            return objectives.ExponentialUtility(self.risk_aversion)
        return {
            "expected_shortfall": objectives.ExpectedShortfall(self.confidence or confidence),
            "sd": objectives.StandardDeviation(),
            "mse": objectives.MeanSquare(),
            "semi_variance": objectives.SemiVariance(),
        }[self.aim]

    def build(self, setting: Setting) -> Hedger:
        """A basis that is a bootstrap values by Black–Scholes, at its returns' volatility."""
        hedger = super().build(setting)
        if not isinstance(self.basis.model, BootstrapKeys):
            return hedger
        prices = self.basis.model.series(setting)
        volatility = float(prices.log_returns().std()) * math.sqrt(prices.rows_per_year)
        return replace(hedger, basis=replace(hedger.basis, volatility=volatility))
