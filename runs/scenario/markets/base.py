"""What all markets' keys share."""

from abc import abstractmethod
from typing import Annotated, Any

from markets.core.market import Market
from runs.scenario.section import Positive, Rate, Section, one_of
from runs.scenario.setting import Setting


class MarketKeys(Section):
    model: str
    spot: Positive = 1.0
    dividend_yield: Rate = 0.0

    @abstractmethod
    def build(self, setting: Setting) -> Market: ...


class SteadyKeys(MarketKeys):
    """A model with a constant rate and mean return."""

    drift: Rate | None = None
    rate: Rate

    def shared(self) -> dict[str, Any]:
        """The arguments that all such models take."""
        return {
            "spot": self.spot,
            "drift": self.rate if self.drift is None else self.drift,
            "rate": self.rate,
            "dividend_yield": self.dividend_yield,
        }


AnyMarket = Annotated[MarketKeys, one_of(MarketKeys, "model")]
