"""The keys of a resampled history."""

from datetime import date
from typing import Any, Literal

import numpy as np

from markets.core.errors import require, warn
from markets.core.keys import Positive, Rate
from markets.core.market import Market
from markets.sources.bootstrap import Bootstrap
from markets.sources.resampled_rates import BootstrapWithRates
from markets.sources.series import Series
from runs.scenario.markets.base import PricesKeys
from runs.scenario.setting import Setting


class BootstrapKeys(PricesKeys):
    """Paths that are put together from random blocks of a history's returns."""

    model: Literal["bootstrap"]
    block: Positive = 20.0
    """The mean length of a block, in returns. With 1 they are independent."""
    drift: Rate | None = None
    """Shifts all log returns alike, to give this mean yearly total return. Default: the history's
    own."""
    end: date | None = None
    """The last date whose prices are resampled, which keeps later ones out of the sample."""

    def series(self, setting: Setting) -> Series:
        """The prices that are resampled: those up to `end`, and within the dates of any rates."""
        prices = setting.inputs.prices(self.prices)
        dates = prices.dates
        if self.end is not None:
            dates = dates[dates <= np.datetime64(self.end)]
            require(dates.size >= 2, f"end: the prices begin only on {prices.dates[0]}")
        if dated := self.dated_rates(setting):
            first, last = dated[0].dates[[0, -1]]
            dates, all_dates = dates[(dates >= first) & (dates <= last)], dates.size
            require(dates.size >= 2, f"the rates ({first} to {last}) cover none of the prices")
            if dates.size < all_dates:
                warn(f"only the prices from {first} to {last} are resampled, which have rates")
        return prices.on(dates)

    def build(self, setting: Setting) -> Market:
        prices = self.series(setting)
        shared: dict[str, Any] = {
            key: getattr(self, key) for key in ("block", "drift", "spot", "dividend_yield")
        }
        if (dated := self.dated_rates(setting)) is None:
            return Bootstrap(prices=prices, rate=self.rate or 0.0, **shared)
        rates, curves = dated
        rates.require_covers(prices.days[0], prices.days[-1], "curve" if self.curves else "rate")
        rate = float(curves.zero_rates[curves.row(prices.dates[-1]), 0])
        return BootstrapWithRates(prices=prices, rate=rate, curves=curves, **shared)
