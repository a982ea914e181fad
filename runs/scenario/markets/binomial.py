"""The keys of the binomial market."""

import math
from typing import Literal

from markets.core.errors import InputError, require
from markets.core.keys import Fraction, Probability, Rate
from markets.core.market import Market
from markets.models.binomial import Binomial
from runs.scenario.markets.base import MarketKeys
from runs.scenario.setting import Setting


class BinomialKeys(MarketKeys):
    """The index makes one of two moves at each tick, so `ticks_per_year` must be given. On a
    `yield_curve`, the moves come on top of each step's interest."""

    model: Literal["binomial"]
    up: Fraction
    """The return of a step up, such as 0.15."""
    down: Fraction
    """The return of a step down, such as -0.10."""
    rate_per_step: Rate | None = None
    """The bank's return in one step. Net of dividends it must lie between `down` and `up`."""
    probability_up: Probability | None = None
    """The real-world chance of a step up. Default: the risk-neutral one."""

    def build(self, setting: Setting) -> Market:
        if setting.ticks_per_year is None:
            raise InputError("a binomial model moves once a tick, so ticks_per_year must be given")
        require(
            self.rate_per_step is not None or self.yield_curve, "rate_per_step: this key is missing"
        )
        require(
            self.rate_per_step is None or not self.yield_curve,
            "give rate_per_step or yield_curve, not both",
        )
        rate = self.rate_per_step or 0.0
        require(rate > -1, "rate_per_step must be above -1")
        return Binomial(
            spot=self.spot,
            up=self.up,
            down=self.down,
            steps_per_year=setting.ticks_per_year,
            rate=math.log1p(rate) * setting.ticks_per_year,
            probability_up=self.probability_up,
            dividend_yield=self.dividend_yield,
        )
