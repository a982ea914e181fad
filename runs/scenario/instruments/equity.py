"""The keys of futures and options on an index."""

from typing import Annotated, Literal

from pydantic import Field

from markets.core.keys import Fraction
from markets.instruments.future import Future
from markets.instruments.instrument import Instrument
from markets.instruments.option import Option
from runs.scenario.instruments.base import OnIndexKeys
from runs.scenario.setting import Setting


class FutureKeys(OnIndexKeys):
    """A future costs nothing to enter, and is settled at every tick."""

    type: Literal["future"]

    def build(self, name: str, setting: Setting) -> Instrument:
        shared = self.shared_on(name, setting)
        return Future(dividend_yield=setting.dividend_yields[self.index], **shared)


class ListedOptionKeys(OnIndexKeys):
    """A European option that hedgers may buy or sell."""

    type: Literal["put", "call"]
    moneyness: Annotated[Fraction, Field(ge=0.05, le=20)] = 1.0
    """Its strike over the index, on the day that it is issued."""

    def build(self, name: str, setting: Setting) -> Instrument:
        shared = self.shared_on(name, setting)
        return Option(call=self.type == "call", moneyness=self.moneyness, **shared)
