"""The keys of a replayed history."""

from datetime import date
from typing import Literal

import numpy as np

from markets.core.errors import require
from markets.core.keys import Flag
from markets.core.market import Market
from markets.sources.calendar import DAYS_PER_YEAR, TICKS_PER_YEAR
from markets.sources.history import History, Windows
from runs.scenario.markets.base import PricesKeys
from runs.scenario.setting import Setting


class HistoryKeys(PricesKeys):
    """A backtest on real prices. The book is sold anew at the start of each window, and each window
    is one path."""

    model: Literal["history"]
    windows: Windows = "monthly"
    """How often a window starts. With "once" there is a single one, from `start`."""
    start: date | None = None
    """The first date on which a window may start. Default: the file's first."""
    as_of: date | None = None
    """In place of `start`: the last date with a price on or before this one. So a month that ends
    on a Saturday takes Friday's close."""
    end: date | None = None
    """The last date on which a window may start. This is not the end of the backtest: each window
    runs on to the book's last term, or to `until`."""
    real_levels: Flag | None = None
    """With `true` there is one window, from `start` or `as_of`, and each index's `spot` is its
    price in the file on that day. So strikes, barriers and units are the real ones. Default:
    false."""

    def completed(self, built: Market, setting: Setting) -> Market:
        if self.windows == "once" and isinstance(built, History):
            built.doubt_first_day()
        return super().completed(built, setting)

    def build(self, setting: Setting) -> Market:
        require(not (self.start and self.as_of), "give start or as_of, not both")
        rate, curves = self.dated_rates(setting) or (self.rate or 0.0, None)
        return History(
            prices=setting.inputs.prices(self.prices),
            rate=rate,
            curves=curves if self.curves else None,
            windows=self.windows,
            spot=self.spot,
            dividend_yield=self.dividend_yield,
            start=None if self.start is None else np.datetime64(self.start),
            as_of=None if self.as_of is None else np.datetime64(self.as_of),
            end=None if self.end is None else np.datetime64(self.end),
            until=np.datetime64(self.until) if isinstance(self.until, date) else None,
            ticks_per_year=DAYS_PER_YEAR if setting.release == 1 else TICKS_PER_YEAR,
        )
