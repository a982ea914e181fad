"""One day's option quotes on one underlying, as implied volatilities."""

import datetime
from dataclasses import dataclass

import numpy as np

from markets.core.kernels import Array

DAYS_A_YEAR = 365


@dataclass(frozen=True, eq=False)
class Smile:
    """The quotes of one expiry. The three arrays have an entry for each strike.

    expiry: None if the file gives the term alone.
    term: in years of 365 days, from the date of the quotes. It is above zero.
    forward: the price agreed today for the underlying at expiry.
    discount: today's value of 1 that is paid at expiry.
    strikes: in ascending order, each once, in the units of the forward.
    volatilities: Black's, at the mid of the option that is out of the money, as yearly fractions.
    spreads: the volatility at the ask less that at the bid, or zero if the file has neither.
    """

    expiry: datetime.date | None
    term: float
    forward: float
    discount: float
    strikes: Array
    volatilities: Array
    spreads: Array

    @property
    def log_moneyness(self) -> Array:
        """The logarithm of each strike over the forward."""
        return np.log(self.strikes / self.forward)

    @property
    def volatility_at_forward(self) -> float:
        """It is interpolated between the two nearest strikes, and flat beyond the last."""
        return float(np.interp(0.0, self.log_moneyness, self.volatilities))


@dataclass(frozen=True, eq=False)
class Chain:
    """The smiles of one day, in ascending order of term.

    date: None if the file has no date, and then it holds this chain alone.
    spot: the underlying's price. It is None if the file gives moneyness and no price, and then
        strikes and forwards are shares of the spot.
    has_forwards: False if the file gives volatilities by strike or by share of the spot, and
        neither forwards nor rates. Each forward is then the spot, and each discount factor 1.
    """

    date: datetime.date | None
    spot: float | None
    smiles: tuple[Smile, ...]
    has_forwards: bool = True

    @property
    def quotes(self) -> int:
        """The number of quotes in all smiles."""
        return sum(smile.strikes.size for smile in self.smiles)

    def label(self, smile: Smile) -> str:
        """A smile's expiry, to the nearest day if only its term is given. Without any date it is
        the term."""
        if self.date is None:
            return f"{smile.term:.4g} years"
        days = round(smile.term * DAYS_A_YEAR)
        return str(np.datetime64(self.date) + np.timedelta64(days, "D"))
