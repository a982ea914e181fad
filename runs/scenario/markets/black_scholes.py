"""The keys of the Black–Scholes market."""

from typing import Literal

from markets.black_scholes import BlackScholes
from markets.market import Market
from runs.scenario.markets.base import MarketKeys
from runs.scenario.section import Rate, Volatility
from runs.scenario.setting import Setting


class BlackScholesKeys(MarketKeys):
    model: Literal["black-scholes"]
    drift: Rate | None = None
    volatility: Volatility
    rate: Rate

    def build(self, setting: Setting) -> Market:
        return BlackScholes(
            spot=self.spot,
            drift=self.rate if self.drift is None else self.drift,
            volatility=self.volatility,
            rate=self.rate,
            dividend_yield=self.dividend_yield,
        )
