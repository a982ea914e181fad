"""The keys of zero bonds and interest rate swaps."""

from typing import Annotated, Literal

from pydantic import Field

from markets.instruments.instrument import Instrument
from markets.instruments.rates import Swap, ZeroBond
from runs.scenario.instruments.base import InstrumentKeys
from runs.scenario.section import PositiveCount
from runs.scenario.setting import Setting


class ZeroBondKeys(InstrumentKeys):
    type: Literal["zero-bond"]

    def build(self, name: str, setting: Setting) -> Instrument:
        return ZeroBond(**self.shared(name))


class SwapKeys(InstrumentKeys):
    type: Literal["swap"]
    payments_per_year: Annotated[PositiveCount, Field(le=12)] = 1

    def build(self, name: str, setting: Setting) -> Instrument:
        return Swap(payments_per_year=self.payments_per_year, **self.shared(name))
