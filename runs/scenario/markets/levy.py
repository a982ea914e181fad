"""The keys of the markets with jumps."""

from typing import Annotated, Literal

from pydantic import Field

from markets.core.keys import Fraction, Intensity, Number, Positive, Share
from markets.core.market import Market
from markets.models.jumps import ExponentialJumps, NigJumps, NormalJumps
from markets.models.levy import Levy
from runs.scenario.markets.base import SteadyKeys
from runs.scenario.setting import Setting

_Diffusion = Annotated[Intensity, Field(le=5)]


class MertonKeys(SteadyKeys):
    """A lognormal index with jumps. A jump's size in the log of the index is normal."""

    model: Literal["merton"]
    volatility: _Diffusion
    """The yearly volatility between jumps. It may be 0, unless that admits arbitrage."""
    jump_intensity: Intensity
    """The mean number of jumps a year, up to 1,000."""
    jump_mean: Fraction
    """The mean size of a jump."""
    jump_volatility: Intensity
    """The standard deviation of a jump's size."""

    def build(self, setting: Setting) -> Market:
        jumps = NormalJumps(self.jump_intensity, self.jump_mean, self.jump_volatility)
        return Levy(volatility=self.volatility, jumps=jumps, **self.shared())


class KouKeys(SteadyKeys):
    """A lognormal index with jumps. A jump's size in the log of the index is exponential, up or
    down."""

    model: Literal["kou"]
    volatility: _Diffusion
    """The yearly volatility between jumps. It may be 0, unless that admits arbitrage."""
    jump_intensity: Intensity
    """The mean number of jumps a year, up to 1,000."""
    probability_up: Share
    """The share of jumps that are rises."""
    jump_up: Fraction
    """The mean size of a rise, above 0 and below 1/3."""
    jump_down: Fraction
    """The mean size of a fall, as a positive number."""

    def build(self, setting: Setting) -> Market:
        jumps = ExponentialJumps(
            self.jump_intensity, self.probability_up, self.jump_up, self.jump_down
        )
        return Levy(volatility=self.volatility, jumps=jumps, **self.shared())


class NigKeys(SteadyKeys):
    """The index moves by jumps alone, and a year's log return is normal inverse Gaussian."""

    model: Literal["nig"]
    alpha: Positive
    """The steepness of the tails. It must exceed both −`beta` and `beta` + 3."""
    beta: Number
    """The asymmetry. Below 0, falls are larger than rises."""
    delta: Positive
    """The scale."""

    def build(self, setting: Setting) -> Market:
        return Levy(jumps=NigJumps(self.alpha, self.beta, self.delta), **self.shared())
