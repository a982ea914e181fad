"""The keys of `[stochastic_mortality]`."""

from typing import Annotated

from pydantic import Field

from markets.core.errors import naming
from markets.core.keys import Intensity, Section, Volatility
from markets.core.market import Market
from markets.models.mortality_factor import MortalityFactor
from markets.models.stochastic_mortality import MortalMarket


class StochasticMortalityKeys(Section):
    """One random factor Y multiplies every intensity of death in the book: dY = `reversion` × (1 −
    Y) dt + `volatility` × √Y dB."""

    volatility: Volatility
    """Yearly. In the long run the factor's standard deviation is `volatility` / √(2 ×
    `reversion`)."""
    reversion: Annotated[Intensity, Field(le=10)]
    """The yearly speed at which it returns to 1. It is at least `volatility`² / 2, which keeps the
    factor above zero."""

    def factor(self) -> MortalityFactor | None:
        """None if it stays at 1."""
        if self.volatility < 1e-6:
            return None
        with naming("stochastic_mortality"):
            return MortalityFactor(self.volatility, self.reversion)

    def added_to(self, market: Market) -> Market:
        return MortalMarket(market, factor) if (factor := self.factor()) else market
