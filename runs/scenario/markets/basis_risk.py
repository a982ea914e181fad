"""The keys of the market whose policies are written on an untraded index."""

from typing import Annotated, Literal

from pydantic import Field

from markets.core.errors import require
from markets.core.market import Market
from markets.models.basis_risk import BasisRisk
from markets.models.black_scholes import BlackScholes
from runs.scenario.markets.base import SteadyKeys
from runs.scenario.section import Fraction, Rate, Section, Volatility
from runs.scenario.setting import Setting


class UntradedKeys(Section):
    drift: Rate
    volatility: Volatility
    correlation: Annotated[Fraction, Field(ge=-1, le=1)]


class BasisRiskKeys(SteadyKeys):
    model: Literal["basis-risk"]
    volatility: Volatility
    untraded: UntradedKeys

    def build(self, setting: Setting) -> Market:
        require(
            self.yield_curve is None,
            "a basis-risk market takes a constant rate: on a yield curve, give [indices.NAME]",
        )
        traded = BlackScholes(volatility=self.volatility, **self.shared())
        return BasisRisk(traded, **self.untraded.model_dump())
