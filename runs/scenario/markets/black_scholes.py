"""The keys of the Black–Scholes market."""

from typing import Literal

from markets.core.market import Market
from markets.models.black_scholes import BlackScholes
from runs.scenario.markets.base import SteadyKeys
from runs.scenario.section import Volatility
from runs.scenario.setting import Setting


class BlackScholesKeys(SteadyKeys):
    model: Literal["black-scholes"]
    volatility: Volatility

    def build(self, setting: Setting) -> Market:
        return BlackScholes(volatility=self.volatility, **self.shared())
