"""The keys of Heston's market."""

from typing import Annotated, Literal

from pydantic import Field

from markets.core.keys import Fraction, Intensity, Positive
from markets.core.market import Market
from markets.models.heston import Heston
from runs.scenario.markets.base import SteadyKeys
from runs.scenario.setting import Setting

_Variance = Annotated[Intensity, Field(lt=4)]


class HestonKeys(SteadyKeys):
    """The index's variance v is random: dv = κ (θ − v) dt + ξ √v dW."""

    model: Literal["heston"]
    variance: _Variance
    """Today's v, such as 0.04 for a volatility of 20%."""
    long_run_variance: _Variance
    """The level θ to which it reverts."""
    mean_reversion: Annotated[Positive, Field(le=250)]
    """The yearly speed κ at which it does."""
    volatility_of_variance: Annotated[Intensity, Field(le=10)]
    """The size ξ of its random moves."""
    correlation: Fraction
    """The correlation ρ between W and the index."""

    def build(self, setting: Setting) -> Market:
        return Heston(
            variance=self.variance,
            long_run_variance=self.long_run_variance,
            mean_reversion=self.mean_reversion,
            volatility_of_variance=self.volatility_of_variance,
            correlation=self.correlation,
            **self.shared(),
        )
