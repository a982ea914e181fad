"""The keys of `[stochastic_rates]`."""

from typing import Annotated, Literal

from pydantic import Field

from markets.core.clock import Clock
from markets.core.errors import naming, require, warn
from markets.core.funds import UNTRADED
from markets.core.keys import Fraction, Intensity, Section
from markets.core.market import Market
from markets.core.random_streams import RandomStreams
from markets.core.rate_factor import RateFactor
from markets.models.hull_white import HullWhiteMarket

_USUAL_VOLATILITY, _HIGHEST_VOLATILITY = 0.04, 0.1


class StochasticRatesKeys(Section):
    """Hull and White's model adds a random part x to the short rate, with dx = −`reversion` × x dt
    + `volatility` × dW. It is fitted to the market's own rate or curve."""

    model: Literal["hull-white"] = "hull-white"
    """The model of the short rate."""
    reversion: Annotated[Intensity, Field(le=10)]
    """The yearly speed at which the short rate reverts. It may be 0."""
    volatility: Annotated[Fraction, Field(ge=0)]
    """The short rate's, in absolute terms: 0.01 moves it by a percentage point in a year. At most
    0.1."""
    correlation: Annotated[Fraction, Field(ge=-1, le=1)] = 0.0
    """Between the index and rises in rates. With a further index or a fund, it is this times their
    correlation with the index."""

    def added_to(self, market: Market) -> Market:
        with naming("stochastic_rates"):
            require(
                market.dynamics is not None,
                "it adds to a model, but these paths come from a file. Give them their own rates "
                "with market.curves. A heston basis there may have basis.stochastic_rates",
            )
            require(
                UNTRADED not in market.today(Clock(1, 0)).factors,
                "a basis-risk market takes none: give the untraded index as [indices.NAME]",
            )
            if (factor := self.factor()) is None:
                return market
            if self.correlation:
                with naming("correlation"):
                    market.brownian(Clock(1, 0), range(1), RandomStreams(0))
            return HullWhiteMarket(market, factor)

    def factor(self) -> RateFactor | None:
        """None if the rates stay those of the curve."""
        unit = "it is absolute, so that 0.01 moves the rate by a percentage point a year"
        require(
            self.volatility <= _HIGHEST_VOLATILITY,
            f"a volatility of {self.volatility:g} is beyond any market's: {unit}",
        )
        if self.volatility > _USUAL_VOLATILITY:
            warn(f"stochastic_rates.volatility of {self.volatility:g} is very high: {unit}")
        if self.volatility < 1e-7:
            return None
        return RateFactor(self.reversion, self.volatility, self.correlation)
