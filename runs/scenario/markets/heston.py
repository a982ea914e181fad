"""The keys of Heston's market."""

from typing import Annotated, Literal

from pydantic import Field

from markets.core.market import Market
from markets.models.heston import Heston
from runs.scenario.markets.base import SteadyKeys
from runs.scenario.section import Fraction, Intensity, Positive
from runs.scenario.setting import Setting

_Variance = Annotated[Intensity, Field(lt=4)]


class HestonKeys(SteadyKeys):
    model: Literal["heston"]
    variance: _Variance
    long_run_variance: _Variance
    mean_reversion: Annotated[Positive, Field(le=250)]
    volatility_of_variance: Annotated[Intensity, Field(le=10)]
    correlation: Fraction

    def build(self, setting: Setting) -> Market:
        return Heston(
            variance=self.variance,
            long_run_variance=self.long_run_variance,
            mean_reversion=self.mean_reversion,
            volatility_of_variance=self.volatility_of_variance,
            correlation=self.correlation,
            **self.shared(),
        )
