"""The keys of the market whose coefficients change with time."""

from typing import Annotated, Literal

from markets.core.curve import Curve
from markets.core.errors import require
from markets.core.keys import Positive, Rate, Volatility
from markets.core.market import Market
from markets.models.time_dependent import TimeDependent
from runs.scenario.markets.base import PAIRS, MarketKeys, Rates, split_pairs
from runs.scenario.setting import Setting

_Volatilities = Annotated[tuple[tuple[Positive, Volatility], ...], *PAIRS]


class TimeDependentKeys(MarketKeys):
    """Black–Scholes with coefficients that are known functions of time. Each is a number, or pairs
    of a time in years and the value until then, as in `[[1, 0.3], [5, 0.2]]`. The last value holds
    on."""

    model: Literal["time-dependent"]
    drift: Rates | None = None
    """The index's mean yearly total return. Default: the bank's rate."""
    risk_premium: Rate | None = None
    """Its constant excess over the bank's rate, in place of `drift`."""
    volatility: _Volatilities
    """Yearly."""
    rate: Rates | None = None
    """What the bank account earns, yearly and continuous. Give this or `yield_curve`."""

    def _curve(self, key: str) -> Curve:
        times, values = split_pairs(key, getattr(self, key))
        return Curve(values, times[:-1])

    def on_curve(self, built: Market, setting: Setting) -> Market:
        return built

    def constant_rate(self) -> None:
        return None

    def build(self, setting: Setting) -> Market:
        require(
            (self.rate is None) != (self.yield_curve is None), "give either rate or yield_curve"
        )
        require(not self.drift or self.risk_premium is None, "give drift or risk_premium, not both")
        rate = self.forwards(setting) or self._curve("rate")
        return TimeDependent(
            spot=self.spot,
            drift=self._curve("drift") if self.drift else rate + Curve((self.risk_premium or 0.0,)),
            volatility=self._curve("volatility"),
            rate=rate,
            dividend_yield=self.dividend_yield,
        )
