"""Reads a volatility surface as the instruments do, and invents its sources."""

import datetime

import numpy as np

from markets.core.quote import IMPLIED, Quote
from markets.options.chain import Chain, Smile
from markets.surfaces.smile import smiled
from runs import load
from runs.studies.study import Study
from tests.markets.rates_support import DATES, PRICES, history, volatilities
from tests.support import hedger, put_value

ON_SURFACE = {"basis": {"volatility": "implied"}}
DAYS = {"VIX": 30, "VIX3M": 93, "VIX6M": 184, "VIX1Y": 365}


def volatility_on(surface, quoted, log_strikes, term, row=0):
    factors = {IMPLIED: np.array([quoted]), **surface.factors(np.array([row]))}
    quote = Quote(0, 0.0, np.ones(1), np.zeros(1), 1.0, np.zeros(1), factors)
    volatility, _, skew = surface.slice(quote, term)
    skew = np.zeros((2, 1)) if skew is None else skew
    return smiled(volatility, skew, np.atleast_1d(log_strikes), term)


def on_day(market, row=0, move=0.0):
    """A history's volatilities on one of its rows, as a function of log strikes and a term."""
    quoted = market.quoted.values[row] + move
    return lambda points, term: volatility_on(market.surface, quoted, points, term, row)


def out_of_the_money(volatility, points, term):
    """The prices of puts below a forward of 1 and of calls above it, which keep their digits."""
    own = volatility(points, term)
    strikes = np.exp(points)
    puts = put_value(1.0, strikes, 0.0, own, term)
    return np.where(points < 0, puts, put_value(strikes, 1.0, 0.0, own, term))


def assert_no_arbitrage(volatility, terms=150):
    """Prices are convex in the strike and rise with the term, from an hour to 60 years."""
    for term in np.geomspace(1e-4, 60, terms):
        deviation = volatility(np.zeros(1), term)[0] * np.sqrt(term)
        points = np.clip(deviation * np.sinh(np.linspace(-3.5, 3.5, 701)), -9, 9)
        points = np.unique(points)
        prices = out_of_the_money(volatility, points, term)
        slopes = np.diff(prices + np.maximum(np.exp(points) - 1, 0)) / np.diff(np.exp(points))
        assert np.diff([0, *slopes, 1]).min() > -1e-9, term
        now, soon = (volatility(points, each) ** 2 * each for each in (term, 1.001 * term))
        assert np.all(soon > now), term


def log_moments(volatility, term):
    """The mean of the log return, its square and its cube, from a strip of options."""
    deviation = volatility(np.zeros(1), term)[0] * np.sqrt(term)
    places = np.linspace(-5.5, 5.5, 20_001)
    points = np.clip(deviation * np.sinh(places), -60, 60)
    weights = out_of_the_money(volatility, points, term) * np.exp(-points) * np.gradient(points)
    return [
        weights @ each for each in (-1 + 0 * points, 2 - 2 * points, 6 * points - 3 * points**2)
    ]


def swap_volatility(volatility, term):
    return np.sqrt(-2 * log_moments(volatility, term)[0] / term)


def chain_of(volatility, terms, distances=None, spread=0.0):
    """Quotes on a forward of 1, at some standard deviations from it."""
    distances = np.linspace(-3, 2, 21) if distances is None else distances
    smiles = []
    for term in terms:
        points = distances * volatility(np.zeros(1), term)[0] * np.sqrt(term)
        spreads = np.full(points.size, spread)
        smiles.append(Smile(None, term, 1, 1, np.exp(points), volatility(points, term), spreads))
    return Chain(datetime.date(2001, 1, 1), 1.0, tuple(smiles))


def sloping(points, term, level=0.2):
    """A smile that is no SSVI."""
    return level * (1 + 0.1 * np.log1p(term) - 0.3 * np.tanh(points / (0.5 * np.sqrt(term))))


def write_chains(path, rows=(0,), levels=None, carry=0.02, days=(30, 91, 182, 365, 730), **columns):
    """A table of `sloping` volatilities on some rows of DATES. A column of None is left out."""
    levels = volatilities() if levels is None else levels
    lines = []
    for row in rows:
        for term in np.array(days) / 365:
            forward = PRICES[row] * np.exp(carry * term)
            for point in np.linspace(-0.5, 0.4, 25) * np.sqrt(term):
                cells = {
                    "date": DATES[row],
                    "days": round(365 * term),
                    "strike": forward * np.exp(point),
                    "volatility": sloping(point, term, levels[row]),
                    "spot": PRICES[row],
                    "forward": forward,
                }
                lines.append({n: c for n, c in (cells | columns).items() if c is not None})
    path.write_text(
        "\n".join([",".join(lines[0]), *(",".join(map(str, e.values())) for e in lines)])
    )
    return str(path)


def index_levels(vix=None):
    """Each index on DATES, in points."""
    vix = 100 * volatilities() if vix is None else vix
    levels = {name: 24 * (vix / 24) ** (30 / days) ** 0.3 for name, days in DAYS.items()}
    return levels | {"SKEW": 120 + 8 * np.sin(np.arange(DATES.size) / 20)}


def write_indexes(path, columns, rows=slice(None)):
    cells = zip(DATES[rows], *(values[rows].tolist() for values in columns.values()), strict=True)
    path.write_text(
        "\n".join([",".join(["date", *columns]), *(",".join(map(str, c)) for c in cells)])
    )
    return str(path)


def marked(folder, implied, **market):
    """A put that is marked on a surface."""
    keys = history(folder, implied_volatility=implied, **{"rate": 0.02} | market)
    return keys | {"hedgers": [hedger("delta", **ON_SURFACE)]}


def market_of(keys):
    return Study(load(keys)).market
