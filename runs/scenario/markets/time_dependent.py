"""The keys of the market whose coefficients change with time."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from markets.core.curve import Curve
from markets.core.errors import require
from markets.core.market import Market
from markets.models.time_dependent import TimeDependent
from runs.scenario.markets.base import MarketKeys
from runs.scenario.section import Positive, Rate, Volatility, naming
from runs.scenario.setting import Setting


def _paired(given: Any) -> Any:
    if not isinstance(given, list | tuple):
        return [[1.0, given]]
    if not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in given):
        raise ValueError("a number is needed, or a list of [time, value] pairs")
    return given


_PAIRS = Field(min_length=1), BeforeValidator(_paired)
_Rates = Annotated[tuple[tuple[Positive, Rate], ...], *_PAIRS]
_Volatilities = Annotated[tuple[tuple[Positive, Volatility], ...], *_PAIRS]


class TimeDependentKeys(MarketKeys):
    """A pair is a time and the value until then, or in `yield_curve` a term and its zero rate."""

    model: Literal["time-dependent"]
    drift: _Rates | None = None
    volatility: _Volatilities
    rate: _Rates | None = None
    yield_curve: _Rates | None = None

    def _curve(self, key: str) -> Curve:
        times, values = zip(*getattr(self, key), strict=True)
        with naming(key):
            require(list(times) == sorted(set(times)), "its times must increase")
            if key == "yield_curve":
                return Curve.of_zero_rates(times, values)
            return Curve(values, times[:-1])

    def build(self, setting: Setting) -> Market:
        require(
            (self.rate is None) != (self.yield_curve is None), "give either rate or yield_curve"
        )
        rate = self._curve("rate" if self.rate else "yield_curve")
        return TimeDependent(
            spot=self.spot,
            drift=self._curve("drift") if self.drift else rate,
            volatility=self._curve("volatility"),
            rate=rate,
            dividend_yield=self.dividend_yield,
        )
