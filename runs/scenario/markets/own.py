"""The keys that stand for a market model written in Python."""

from typing import Literal

from markets.core.keys import Rate
from markets.core.market import Market
from markets.core.own import fresh
from markets.sources.own import OwnMarket
from runs.scenario.markets.base import DataKeys
from runs.scenario.setting import Setting


class OwnMarketKeys(DataKeys):
    model: Literal["python"]
    python_object: str
    rate: Rate

    def build(self, setting: Setting) -> Market:
        model = fresh(setting.inputs.own(self.python_object, "market"))
        shared = {"spot": self.spot, "rate": self.rate, "dividend_yield": self.dividend_yield}
        vars(model).update(shared)  # A sweep may have changed them.
        return OwnMarket(model, **shared)
