"""The keys of the catastrophe market."""

from typing import Annotated, Literal

from pydantic import Field

from markets.core.keys import ONE_OR_MORE, Intensity, Rate, Volatility
from markets.core.market import Market
from markets.models.catastrophe import Catastrophe
from runs.scenario.markets.base import CurveKeys
from runs.scenario.setting import Setting

_BY_COUNT = Field(min_length=1, max_length=50)


class CatastropheKeys(CurveKeys):
    """Black–Scholes, whose drift and volatility change with each catastrophe. A list goes by the
    number of catastrophes so far, and its last entry holds on."""

    model: Literal["catastrophe"]
    drift: Annotated[tuple[Rate, ...], _BY_COUNT, ONE_OR_MORE] | None = None
    """The index's mean yearly total return. Default: the bank's rate."""
    volatility: Annotated[tuple[Volatility, ...], _BY_COUNT, ONE_OR_MORE]
    """The index's yearly volatility."""
    intensity: Intensity
    """The mean number of catastrophes a year. They are a Poisson process."""

    def build(self, setting: Setting) -> Market:
        drifts = [*map(self.drift_of, self.drift or [None])]
        volatilities = self.volatility
        first, *later = (
            (drifts[: count + 1][-1], volatilities[: count + 1][-1])
            for count in range(max(len(drifts), len(volatilities), 2))
        )
        return Catastrophe(
            spot=self.spot,
            drift=first[0],
            volatility=first[1],
            later=tuple(later),
            intensity=self.intensity,
            rate=self.rate or 0.0,
            dividend_yield=self.dividend_yield,
        )
