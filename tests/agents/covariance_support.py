"""An invented history in which volatility, rates and a second index move with the index."""

import numpy as np
import pandas as pd

from tests.markets.rates_support import DATES, PRICES, write_volatilities
from tests.support import hedger, put, write_series

START = "2002-06-03"
LOGS = np.log(PRICES / PRICES[0])
ESTIMATED = {"volatility": "implied", "covariance": "trailing"}
NEUTRAL = hedger("risk-neutral", name="neutral", basis={"volatility": "implied"})


def walk(size, seed):
    return np.random.default_rng(seed).normal(0, size, DATES.size).cumsum()


VOLATILITIES = 0.2 * np.exp(walk(0.008, 1) - 1.5 * LOGS)
SMALL = 50 * np.exp(walk(0.005, 2) + 1.25 * LOGS)


def minimizing(basis=None, **keys):
    return hedger(name="minimizing", basis=basis or ESTIMATED) | keys


def history(folder, prices=PRICES, volatilities=VOLATILITIES, surface=None, **keys):
    """A two-year put that is marked on a flat surface, for a quarter."""
    market = {
        "model": "history",
        "prices": write_series(folder / "prices.csv", DATES, prices),
        "windows": "once",
        "start": START,
        "until": "2002-09-03",
    }
    if volatilities is not None:
        surface = {"skew": 0, "reversion": 0} if surface is None else surface
        market["implied_volatility"] = (
            write_volatilities(folder / "vix.csv", volatilities) | surface
        )
    if "curves" not in keys:
        market["rate"] = 0.02
    market = {key: each for key, each in (market | keys).items() if each is not None}
    return {
        "market": market,
        "policies": [put(term=2)],
        "hedgers": [minimizing()],
        "explain": False,
    }


def with_small(keys, folder, prices=SMALL, **stated):
    """The scenario with a second index, whose correlation it leaves at zero unless `stated`."""
    small = {"prices": write_series(folder / "small.csv", DATES, prices), "volatility": 0.25}
    return keys | {"indices": {"small": small | stated}}


def moves(levels):
    return pd.Series(np.log(levels), pd.to_datetime(DATES)).diff().dropna()


def changes(levels):
    return moves(np.exp(levels))


def positions(ledger, name="minimizing"):
    """On the days with prices."""
    own = ledger[ledger.hedger == name]
    return own[own.date.isin(DATES)].drop_duplicates(["path", "date"])
