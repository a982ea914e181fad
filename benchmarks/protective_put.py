"""Rebuild Cboe's PPUT index from hedgesim's option prices, and print the gap of each year.

    python -m benchmarks.protective_put WORKBOOK BILLS VIX [VIX3M VIX6M SKEW]

WORKBOOK is Cboe's file of strategy indexes, and BILLS is FRED's DTB3. The index holds the S&P 500
and a put, which it buys on each third Friday at the first listed strike below 95% of the index.
Here all trades are at the close, while Cboe settles at the open and buys before noon.
"""

import argparse
import math
from itertools import pairwise
from typing import Any

import pandas as pd

import hedgesim
from markets.core.errors import silenced
from markets.sources.series import Series
from runs.scenario.files import File
from runs.scenario.inputs import Inputs

_YEARS = range(2008, 2018)
_MONEYNESS = 0.95
_STRIKE_STEP = 5
_WEEK = pd.Timedelta(days=7)


class Rebuilding:
    def __init__(self, workbook: str, bills: str) -> None:
        inputs = Inputs()
        self.prices, self.total_return, self.published = (
            _dated(inputs.prices(File(file=workbook, column=column)))
            for column in ("SPXSM", "SPTR", "PPUT")
        )
        self.rates = _dated(inputs.rates(File(file=bills)))
        self.days = self.prices.index
        self.year_ends = [self.days[self.days.year <= year][-1] for year in (2007, *_YEARS)]

    def put(self, implied: Any, day: pd.Timestamp, expiry: pd.Timestamp, strike: float) -> float:
        """Its price in points of the index, at the past year's dividend yield."""
        if day == expiry:
            return max(strike - self.prices[day], 0.0)
        dividends = self.total_return / self.prices
        market = {
            "model": "history",
            "prices": self.prices[day - _WEEK : day + _WEEK],
            "start": day.date(),
            "real_levels": True,
            "rate": float(self.rates.asof(day)),
            "dividend_yield": math.log(
                dividends[day] / dividends.asof(day - pd.DateOffset(years=1))
            ),
            "implied_volatility": implied,
        }
        option = {"type": "option", "kind": "put", "strike": strike}
        scenario = {
            "market": market,
            "policies": option | {"term": (expiry - day).days / 365},
            "hedgers": {"criterion": "delta", "basis": {"volatility": "implied"}},
        }
        return hedgesim.value(scenario)["hedgers"]["delta"]["price"]

    def levels(self, implied: Any) -> pd.Series:
        """The rebuilt index on each roll and at each year's end."""
        fridays = pd.date_range("2007-12-01", f"{_YEARS[-1] + 1}-01-31", freq="WOM-3FRI")
        last = self.year_ends[-1]
        rolls = [self.days.asof(day) if day <= last else day for day in fridays]
        levels = {rolls[0]: 1.0}
        for bought, expiry in pairwise(rolls):
            if bought > last:
                break
            spot = self.prices[bought]
            strike = _STRIKE_STEP * (math.ceil(_MONEYNESS * spot / _STRIKE_STEP) - 1)
            units = levels[bought] / (spot + self.put(implied, bought, expiry, strike))
            for day in {*self.year_ends, expiry}:
                if bought < day <= min(expiry, last):
                    shares = spot * self.total_return[day] / self.total_return[bought]
                    levels[day] = units * (shares + self.put(implied, day, expiry, strike))
        return pd.Series(levels)

    def yearly(self, levels: pd.Series) -> pd.Series:
        """Each year's return in percent."""
        return 100 * levels[self.year_ends].pct_change().iloc[1:].set_axis(_YEARS)


def _dated(series: Series) -> pd.Series:
    return pd.Series(series.values, pd.DatetimeIndex(series.dates))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workbook")
    parser.add_argument("bills")
    parser.add_argument("indexes", nargs="+", help="the VIX first")
    given = parser.parse_args()
    with silenced():
        rebuilding = Rebuilding(given.workbook, given.bills)
        published = rebuilding.yearly(rebuilding.published)
        sources = {"indexes": {"indexes": given.indexes}, "file": given.indexes[0]}
        gaps = pd.DataFrame(
            {
                f"gap, {name}": rebuilding.yearly(rebuilding.levels(implied)) - published
                for name, implied in sources.items()
            }
        )
    print(gaps.assign(PPUT=published).round(2))
    print(pd.DataFrame({"mean": gaps.mean(), "rms": gaps.pow(2).mean() ** 0.5}).round(2))


if __name__ == "__main__":
    main()
