"""The keys of the markets with jumps."""

from typing import Annotated, Literal

from pydantic import Field

from markets.core.market import Market
from markets.models.jumps import ExponentialJumps, NigJumps, NormalJumps
from markets.models.levy import Levy
from runs.scenario.markets.base import SteadyKeys
from runs.scenario.section import Fraction, Intensity, Number, Positive, Share
from runs.scenario.setting import Setting

_Diffusion = Annotated[Intensity, Field(le=5)]


class MertonKeys(SteadyKeys):
    model: Literal["merton"]
    volatility: _Diffusion
    jump_intensity: Intensity
    jump_mean: Fraction
    jump_volatility: Intensity

    def build(self, setting: Setting) -> Market:
        jumps = NormalJumps(self.jump_intensity, self.jump_mean, self.jump_volatility)
        return Levy(volatility=self.volatility, jumps=jumps, **self.shared())


class KouKeys(SteadyKeys):
    model: Literal["kou"]
    volatility: _Diffusion
    jump_intensity: Intensity
    probability_up: Share
    jump_up: Fraction
    jump_down: Fraction

    def build(self, setting: Setting) -> Market:
        jumps = ExponentialJumps(
            self.jump_intensity, self.probability_up, self.jump_up, self.jump_down
        )
        return Levy(volatility=self.volatility, jumps=jumps, **self.shared())


class NigKeys(SteadyKeys):
    model: Literal["nig"]
    alpha: Positive
    beta: Number
    delta: Positive

    def build(self, setting: Setting) -> Market:
        return Levy(jumps=NigJumps(self.alpha, self.beta, self.delta), **self.shared())
