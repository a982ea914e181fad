"""The keys of `[stochastic_mortality]`."""

from typing import Annotated

from pydantic import Field

from markets.core.market import Market
from markets.models.mortality_factor import MortalityFactor
from markets.models.stochastic_mortality import MortalMarket
from runs.scenario.section import Intensity, Section, Volatility, naming


class StochasticMortalityKeys(Section):
    volatility: Volatility
    reversion: Annotated[Intensity, Field(le=10)]

    def added_to(self, market: Market) -> Market:
        if self.volatility < 1e-6:  # The factor stays at 1.
            return market
        with naming("stochastic_mortality"):
            return MortalMarket(market, MortalityFactor(self.volatility, self.reversion))
