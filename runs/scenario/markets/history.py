"""The keys of a replayed history."""

from datetime import date
from typing import Literal

import numpy as np

from markets.core.errors import require
from markets.core.market import Market
from markets.sources.calendar import TICKS_PER_YEAR
from markets.sources.history import DAYS_PER_YEAR, History, Windows
from markets.sources.series import Series
from runs.scenario.files import CurvesFile, File
from runs.scenario.markets.base import PricesKeys
from runs.scenario.section import Rate
from runs.scenario.setting import Setting


class HistoryKeys(PricesKeys):
    model: Literal["history"]
    rate: Rate | None = None
    rates: File | None = None
    curves: CurvesFile | None = None
    windows: Windows = "monthly"
    start: date | None = None
    end: date | None = None

    def build(self, setting: Setting) -> Market:
        require(
            [self.rate, self.rates, self.curves].count(None) == 2,
            "give either rate, a number, or rates, a file, or curves, a file of yields by maturity",
        )
        rate = setting.inputs.rates(self.rates) if self.rates else self.rate or 0.0
        if curves := setting.inputs.curves(self.curves) if self.curves else None:
            require(
                curves.dates.size > 1, "curves: it has one date only, so give it as yield_curve"
            )
            rate = Series(curves.dates, curves.short_rates)
        return History(
            prices=setting.inputs.prices(self.prices),
            rate=rate,
            curves=curves,
            windows=self.windows,
            spot=self.spot,
            dividend_yield=self.dividend_yield,
            start=None if self.start is None else np.datetime64(self.start),
            end=None if self.end is None else np.datetime64(self.end),
            until=np.datetime64(self.until) if isinstance(self.until, date) else None,
            ticks_per_year=DAYS_PER_YEAR if setting.release == 1 else TICKS_PER_YEAR,
        )
