"""A history's surfaces from volatility indexes, each of which is a variance swap."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from markets.core.errors import require, warn
from markets.core.kernels import Array, Integers, Mask
from markets.core.market import Market
from markets.sources.calendar import DAYS_PER_YEAR
from markets.sources.implied import ImpliedHistory, date_of, doubt_age, rows_between
from markets.sources.series import Series
from markets.surfaces.tabled import SMILE_COLUMNS, TabledSurface, padded, tabulate
from markets.surfaces.terms import knots, rising
from markets.surfaces.variance_swaps import smiles_of_swaps

_QUOTED_DAYS = 30
_OLDEST = 5
"""An index that is more days behind the day's quote is left out of that day's surface."""


@dataclass(frozen=True)
class VolatilityIndex:
    """The yearly volatility of a variance swap over so many calendar `days`. If it `is_skewness`,
    it is that of the log return over 30 days. `name` is what a message calls it."""

    name: str
    days: int
    series: Series
    is_skewness: bool = False

    def on(self, days: Integers) -> Array:
        """Its last value on or before each day, or NaN if that is too old."""
        rows = self.series.latest(days)
        fresh = (rows >= 0) & (days - self.series.days[rows] <= _OLDEST)
        return np.where(fresh, self.series.values[rows], np.nan)


def with_indexes(
    market: Market, indexes: Sequence[VolatilityIndex], long_run: float
) -> ImpliedHistory:
    """The swap whose term is nearest to 30 days is the day's quote, and gives the dates."""
    swaps = sorted((each for each in indexes if not each.is_skewness), key=lambda each: each.days)
    skews = [each for each in indexes if each.is_skewness]
    require(swaps, "the SKEW gives no level of volatility: give the VIX beside it")
    require(len(skews) < 2, "the SKEW is given twice")
    for one, other in pairwise(swaps):
        require(one.days < other.days, f"{one.name} and {other.name} are both of {one.days} days")
    quoted = min(swaps, key=lambda each: abs(np.log(each.days / _QUOTED_DAYS)))
    days = quoted.series.days
    given = np.array([each.days / DAYS_PER_YEAR for each in swaps])
    totals = np.square([each.on(days) for each in swaps]).T * given
    skewness = skews[0].on(days) if skews else np.full(days.size, np.nan)

    term = quoted.days / DAYS_PER_YEAR
    most = knots(given[:1]).size + given.size
    tables = np.empty((days.size, most, SMILE_COLUMNS))
    falling = np.zeros(days.size, bool)
    patterns, kinds = np.unique(~np.isnan(totals), axis=0, return_inverse=True)
    for kind, known in enumerate(patterns):
        rows = kinds.ravel() == kind
        own = totals[rows][:, known]
        raised = rising(given[known], own)
        falling[rows] = np.any(raised > own * (1 + 1e-9), axis=1)
        terms = knots(given[known])
        smiles = smiles_of_swaps(given[known], raised, skewness[rows], terms, long_run)
        tables[rows] = padded(tabulate(term, terms, smiles), most)

    surface = IndexSurface(
        term=term,
        quoted=quoted.series.values,
        tables=tables,
        days=days,
        indexes=tuple(indexes),
        falling=falling,
    )
    return ImpliedHistory(market, quoted.series, surface)


@dataclass(frozen=True, eq=False)
class IndexSurface(TabledSurface):
    """`falling` marks the `days` on which some index had less total variance than a shorter one."""

    days: Integers
    indexes: tuple[VolatilityIndex, ...]
    falling: Mask

    def doubt(self, first: int, last: int, longest: float) -> None:
        doubt_age(self.days, first, last, "volatility quote")
        rows = rows_between(self.days, first, last)
        days = self.days[rows]
        for index in self.indexes:
            if (missing := days[np.isnan(index.on(days))]).size:
                dates = index.series.dates
                warn(
                    f"implied_volatility: {index.name} ({dates[0]} to {dates[-1]}) has no quote "
                    f"for {_counted(missing)}. The surface then comes from the other indexes, and "
                    "jumps when this one starts or ends"
                )
        if (falling := days[self.falling[rows]]).size:
            warn(
                "implied_volatility: an index has less total variance than a shorter one for "
                f"{_counted(falling)}. That admits arbitrage, so it is raised. Check each `days`"
            )


def _counted(days: Integers) -> str:
    first = date_of(days[0])
    return f"{days.size:,} days from {first} to {date_of(days[-1])}" if days.size > 1 else first
