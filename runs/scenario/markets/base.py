"""What all markets' keys share."""

from abc import abstractmethod
from typing import Annotated

from markets.market import Market
from runs.scenario.section import Positive, Rate, Section, one_of
from runs.scenario.setting import Setting


class MarketKeys(Section):
    model: str
    spot: Positive = 1.0
    dividend_yield: Rate = 0.0

    @abstractmethod
    def build(self, setting: Setting) -> Market: ...


AnyMarket = Annotated[MarketKeys, one_of(MarketKeys, "model")]
