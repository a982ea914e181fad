"""An invented history of curves and volatilities, and the marks of instruments in any market."""

import numpy as np

from markets.core.random_streams import RandomStreams
from runs import load
from runs.studies.study import Study
from tests.support import hedger, put, weekday_prices, write_series

CURVE = [[1, 0.02], [5, 0.03], [20, 0.035]]
HULL_WHITE = {"model": "hull-white", "reversion": 0.08, "volatility": 0.012, "correlation": -0.25}
TERMS = np.array([0.25, 1.0, 2.0, 5.0, 10.0])
DATES, PRICES = weekday_prices()


def on_curve(**keys):
    return {"model": "black-scholes", "volatility": 0.18, "yield_curve": CURVE} | keys


def zero_rates():
    """On each of DATES, at TERMS. The level falls a little when the index does."""
    own = np.random.default_rng(8).normal(0, 3e-4, (2, DATES.size)).cumsum(axis=1)
    level = 0.02 + own[0] + 0.01 * np.log(PRICES / PRICES[0])
    return level[:, None] + (0.015 + own[1, :, None] / 2) * -np.expm1(-TERMS / 3)


def volatilities():
    return 0.2 * np.exp(np.random.default_rng(9).normal(0, 0.015, DATES.size).cumsum())


def write_curves(path, rates=None, dates=DATES):
    rates = zero_rates() if rates is None else rates
    rows = (
        ",".join(map(str, [day, *row.tolist()])) for day, row in zip(dates, rates, strict=False)
    )
    path.write_text("\n".join(["date,3M,1Y,2Y,5Y,10Y", *rows]))
    return {"file": str(path), "holds": "zero", "compounding": "continuous", "unit": "fraction"}


def write_volatilities(path, values=None, dates=DATES):
    values = volatilities() if values is None else values
    return {"file": write_series(path, dates, values[: dates.size], "implied"), "unit": "fraction"}


def history(folder, **keys):
    prices = write_series(folder / "prices.csv", DATES, PRICES)
    market = {"model": "history", "prices": prices, "windows": "quarterly"} | keys
    if not keys.keys() & {"rate", "rates", "curves", "yield_curve"}:
        market["curves"] = write_curves(folder / "curves.csv")
    return {"market": market, "policies": [put()], "hedgers": [hedger(basis={"volatility": 0.2})]}


def quotes(keys):
    study = Study(load(keys))
    return list(
        study.market.quotes(study.clock, range(study.paths), RandomStreams(study.keys.seed))
    )


def marks(keys, name):
    study = Study(load(keys))
    return list(map(study.instruments[name].listing(study.market, study.clock), quotes(keys)))
