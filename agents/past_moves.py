"""The past moves of the risk factors that a basis values by, on the dates that they share."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from markets.core.dynamics import Dynamics
from markets.core.kernels import Array, Integers
from markets.core.market import Dated, Market
from markets.core.quote import IMPLIED
from markets.sources.calendar import DAYS_PER_YEAR


def is_index(greek: str) -> bool:
    return greek.startswith("delta")


def _is_rate(greek: str) -> bool:
    return greek.startswith("rho")


def factors_of(market: Market, dynamics: Dynamics, implied: bool) -> dict[str, Dated]:
    """The history of all that moves the values of some `dynamics`, which may read the `implied`
    volatility. A volatility or a rate that they hold constant is no risk to a reserve."""
    past = market.past()
    quoted = past.pop(IMPLIED, None)
    if quoted and dynamics.heston:  # It reads the quote alone, and nothing else of the surface.
        past["vega"] = quoted
    return {
        greek: levels
        for greek, levels in past.items()
        if (implied or greek != "vega") and (dynamics.reads_curve or not _is_rate(greek))
    }


@dataclass(frozen=True)
class PastMoves:
    """Each factor goes by the name of the Greek that measures an exposure to it.

    days: the dates on which the moves begin and end, in days since 1970; shape (moves + 1,).
    moves: the indices' log returns, and changes in the volatility and in rates; shape (factors,
        moves). A volatility's slope on the index is steadier in points than in logs.
    """

    greeks: tuple[str, ...]
    days: Integers
    moves: Array

    @classmethod
    def of(cls, past: Mapping[str, Dated]) -> "PastMoves":
        """A move runs between two dates on which every index and the volatility have a quote. A
        rate holds until its next date, as it does in a run."""
        quoted = (each.days for greek, each in past.items() if not _is_rate(greek))
        days = reduce(np.intersect1d, quoted)
        days = days[days >= max(each.days[0] for each in past.values())]
        levels = []
        for greek, each in past.items():
            level = each.values[np.searchsorted(each.days, days, side="right") - 1]
            levels.append(np.log(level) if is_index(greek) else level)
        return cls(tuple(past), days, np.diff(levels))

    @property
    def gaps(self) -> Array:
        """The years that each move took."""
        return np.diff(self.days) / DAYS_PER_YEAR

    def known(self, days: Integers) -> Integers:
        """The number of moves that had ended by each of some days."""
        return np.searchsorted(self.days[1:], days, side="right")
