"""The keys of a resampled history."""

from datetime import date
from typing import Literal

import numpy as np

from markets.core.errors import require
from markets.core.market import Market
from markets.sources.bootstrap import Bootstrap
from markets.sources.series import Series
from runs.scenario.markets.base import PricesKeys
from runs.scenario.section import Positive, Rate
from runs.scenario.setting import Setting


class BootstrapKeys(PricesKeys):
    model: Literal["bootstrap"]
    rate: Rate
    block: Positive = 20.0
    drift: Rate | None = None
    end: date | None = None

    def series(self, setting: Setting) -> Series:
        """The prices that are resampled: those up to `end`."""
        prices = setting.inputs.prices(self.prices)
        if self.end is None:
            return prices
        dates = prices.dates[prices.dates <= np.datetime64(self.end)]
        require(dates.size >= 2, f"end: the prices begin only on {prices.dates[0]}")
        return prices.on(dates)

    def build(self, setting: Setting) -> Market:
        return Bootstrap(
            prices=self.series(setting),
            rate=self.rate,
            block=self.block,
            drift=self.drift,
            spot=self.spot,
            dividend_yield=self.dividend_yield,
        )
