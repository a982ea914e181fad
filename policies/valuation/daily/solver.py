"""What the day's market gives to the solver of one contract, and what it is asked for."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from markets.core.kernels import Array, Mask
from markets.core.quote import Quote
from policies.life.cohorts import Cohorts

FIGURES = ("value", "delta", "gamma", "vega", "rho")

_TERMS = np.array(
    [1 / 12, 1 / 6, 1 / 4, 1 / 3, 1 / 2, *range(1, 11), 12, 15, *range(20, 65, 5), 80, 100, 150]
)


class Coefficients(NamedTuple):
    """The day's market. Forward rates and variances are taken as flat between its `terms`.

    terms: in years from today, the first being 0.
    interest, variance: their totals up to each term, shape (terms, paths).
    rise: half of what that variance gains for each unit of the day's volatility.
    """

    terms: Array
    interest: Array
    variance: Array
    rise: Array
    dividend_yield: float
    skew: float


class DailySolver(ABC):
    """It holds no rates and no volatility, so one serves every model."""

    cohorts: Cohorts
    figures: int
    """How many of `FIGURES` it gives."""

    def terms(self, now: float) -> Array:
        """The terms at which it needs the day's curves."""
        longest = float(self.cohorts.maturity[0]) - now + self.cohorts.annuities.shape[1]
        return _TERMS[: np.searchsorted(_TERMS, longest) + 1]

    @abstractmethod
    def solve(
        self,
        quote: Quote,
        market: Coefficients,
        multiples: tuple[Array, Array],
        occupied: Mask,
        out: Array,
    ) -> None:
        """One life's figures in each state, in the money of the day.

        multiples: on each path, those of the account's units and of the guarantees.
        occupied: the paths on which the figures are needed.
        out: holds zeros, and receives them; shape (figures, states, paths).
        """
