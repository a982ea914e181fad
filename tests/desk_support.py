"""A put on an invented history, and a desk that hedges it."""

import numpy as np
import pandas as pd

from tests.support import hedger, put, tables, weekday_prices

DATES, PRICES = weekday_prices("2001-01-01", "2002-07-01")
PRICES = 10 * PRICES
FUTURE = {"type": "future", "term": 0.25}
QUARTERLY = FUTURE | {"expiries": "quarterly"}


def history(prices=PRICES, **keys):
    frame = pd.DataFrame({"date": DATES, "close": prices})
    days = {"windows": "once", "start": "2001-02-01", "until": "2001-07-02"}
    return {"model": "history", "prices": frame, "rate": 0, "implied_volatility": 0.2} | days | keys


def desk(criterion="delta", **keys):
    return hedger(criterion, **{"basis": {"volatility": 0.2}, "instruments": "future"} | keys)


def actual(rows, **keys):
    positions = pd.DataFrame(rows) if isinstance(rows, list) else rows
    return hedger("actual", positions=positions, basis={"volatility": 0.2}, **keys)


def backtest(hedgers, market=None, quantity=1, **instruments):
    return {
        "market": market or history(),
        "instruments": {"future": FUTURE} | instruments,
        "policies": put(quantity=quantity),
        "hedgers": hedgers,
        "explain": False,
    }


def ledgers(keys):
    """By hedger, the ledger of a history by date."""
    rows = tables(keys)["ledger"].groupby("hedger", observed=True)
    return {name: own.set_index("date") for name, own in rows}


def close_on(day):
    return PRICES[np.datetime64(day) >= DATES][-1]
