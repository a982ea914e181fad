"""The keys of futures and options on an index."""

from typing import Annotated, Literal

from pydantic import Field

from markets.core.errors import require
from markets.core.keys import Fraction, Positive
from markets.core.quote import INDEX
from markets.instruments.future import Future
from markets.instruments.instrument import Instrument
from markets.instruments.option import Option
from runs.scenario.checks.unit_warnings import REAL_LEVELS
from runs.scenario.instruments.base import OnIndexKeys
from runs.scenario.setting import Setting

LOWEST_STRIKE, HIGHEST_STRIKE = 0.05, 20
"""As multiples of the index."""


class FutureKeys(OnIndexKeys):
    """A future costs nothing to enter, and is settled at every tick."""

    type: Literal["future"]

    def build(self, name: str, setting: Setting) -> Instrument:
        shared = self.shared_on(name, setting)
        return Future(dividend_yield=setting.dividend_yields[self.index], **shared)


class ListedOptionKeys(OnIndexKeys):
    """A European option that hedgers may buy or sell."""

    type: Literal["put", "call"]
    moneyness: Annotated[Fraction, Field(ge=LOWEST_STRIKE, le=HIGHEST_STRIKE)] = 1.0
    """Its strike over the index, on the day that it is issued."""
    strike: Positive | None = None
    """In place of `moneyness`, on the market's own index: the first contract's strike, in the
    points of `market.spot`. Those that replace it have the same moneyness."""

    def build(self, name: str, setting: Setting) -> Instrument:
        shared = self.shared_on(name, setting)
        return Option(call=self.type == "call", moneyness=self._moneyness(setting.spot), **shared)

    def _moneyness(self, spot: float) -> float:
        if self.strike is None:
            return self.moneyness
        require(self.moneyness == 1, "give strike or moneyness, not both")
        require(self.index == INDEX, "an option on a further index takes moneyness, and no strike")
        require(
            LOWEST_STRIKE <= self.strike / spot <= HIGHEST_STRIKE,
            f"strike = {self.strike:g} is {self.strike / spot:,.6g} times the index, which starts "
            f"at {spot:g} (market.spot). {REAL_LEVELS}",
        )
        return self.strike / spot
