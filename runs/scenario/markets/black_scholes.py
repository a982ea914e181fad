"""The keys of the Black–Scholes market."""

from typing import Literal

from markets.core.curve import Curve
from markets.core.errors import require
from markets.core.keys import Volatility
from markets.core.market import Market
from markets.models.black_scholes import BlackScholes
from markets.models.time_dependent import TimeDependent
from runs.scenario.markets.base import SteadyKeys
from runs.scenario.setting import Setting


class BlackScholesKeys(SteadyKeys):
    """A lognormal index."""

    model: Literal["black-scholes"]
    volatility: Volatility
    """Yearly."""

    def on_curve(self, built: Market, setting: Setting) -> Market:
        return super().on_curve(built, setting) if self.drift is None else built

    def build(self, setting: Setting) -> Market:
        if self.drift is not None and self.rate is None and (rate := self.forwards(setting)):
            # The drift stays as the rates change, so the premium is a function of time.
            require(self.risk_premium is None, "give drift or risk_premium, not both")
            return TimeDependent(
                spot=self.spot,
                drift=Curve((self.drift,)),
                volatility=Curve((self.volatility,)),
                rate=rate,
                dividend_yield=self.dividend_yield,
            )
        return BlackScholes(volatility=self.volatility, **self.shared())
