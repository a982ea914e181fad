"""The keys of zero bonds and interest rate swaps."""

from typing import Annotated, Literal

from pydantic import Field

from markets.core.keys import PositiveCount
from markets.instruments.instrument import Instrument
from markets.instruments.rates import Swap, ZeroBond
from runs.scenario.instruments.base import InstrumentKeys
from runs.scenario.setting import Setting


class ZeroBondKeys(InstrumentKeys):
    """One unit pays 1 at its term."""

    type: Literal["zero-bond"]

    def build(self, name: str, setting: Setting) -> Instrument:
        return ZeroBond(**self.shared(name))


class SwapKeys(InstrumentKeys):
    """One unit receives the fixed rate and pays the floating one, on a notional of 1. It is issued
    at par."""

    type: Literal["swap"]
    payments_per_year: Annotated[PositiveCount, Field(le=12)] = 1
    """The payments of each leg in a year. Their dates are counted back from the term."""

    def build(self, name: str, setting: Setting) -> Instrument:
        return Swap(payments_per_year=self.payments_per_year, **self.shared(name))
