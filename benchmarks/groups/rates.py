"""Hedging rates, in a model and on a history of curves, against the same kinds of run without."""

import os
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.tools import SPEED, Row, seconds, simulate

_HULL_WHITE = {
    "stochastic_rates": {"reversion": 0.08, "volatility": 0.012, "correlation": -0.25},
    "instruments.bond": {"type": "zero-bond", "term": 15},
    "hedgers.*.instruments": ["index", "bond"],
}
_MATURITIES = {"3 Mo": 0.25, "6 Mo": 0.5} | {f"{n} Yr": n for n in (1, 2, 3, 5, 7, 10, 20, 30)}


def invented_files(folder: Path) -> tuple[str, str]:
    """Daily prices and par yields from 1990 to 2020, laid out as the Treasury's are."""
    dates = np.arange("1990-01-02", "2021-01-01", dtype="datetime64[D]")
    dates = dates[np.is_busday(dates)]
    moves = np.random.default_rng(1).normal(0, [0.011, 0.03], (dates.size, 2)).cumsum(axis=0)
    yields = 4 + moves[:, 1:] + 0.5 * np.log(list(_MATURITIES.values()))
    tables = {"prices": (["Close"], 100 * np.exp(moves[:, :1])), "curves": (_MATURITIES, yields)}
    for name, (headings, values) in tables.items():
        cells = np.column_stack([dates.astype(str), np.char.mod("%.2f", values)])
        lines = map(",".join, [["Date", *headings], *cells])
        (folder / f"{name}.csv").write_text("\n".join(lines))
    return str(folder / "prices.csv"), str(folder / "curves.csv")


def put_on_curves(prices: str, curves: str) -> dict[str, Any]:
    """A five-year put sold every month for 26 years, and hedged daily in two ways."""
    market = {"prices": prices, "curves": curves, "dividend_yield": 0.018, "end": "2015-12-31"}
    both = {"criterion": "greeks", "match": ["delta", "rho"], "instruments": ["index", "bond"]}
    hedgers: list[dict[str, Any]] = [{"criterion": "none"}, {"criterion": "delta"}, both]
    return {
        "market": {"model": "history"} | market,
        "instruments": {"bond": {"type": "zero-bond", "term": 5}},
        "policies": [{"type": "option", "kind": "put", "strike": 1.0, "term": 5}],
        "hedgers": [hedger | {"basis": {"volatility": 0.2}} for hedger in hedgers],
    }


def measure() -> Iterator[Row]:
    """The variable HEDGESIM_CURVES may name a scenario to run in place of the invented one."""
    ways = (partial(simulate, SPEED, _HULL_WHITE | more) for more in ({}, {"explain": False}))
    plain, random, unexplained = seconds(simulate, *ways)
    yield Row("Hull–White with index and bond, over the plain work", random / plain, at_most=3)
    yield Row("  with explain = false, as the plain work is", unexplained / plain)
    with tempfile.TemporaryDirectory() as folder:
        curves = os.environ.get("HEDGESIM_CURVES") or put_on_curves(*invented_files(Path(folder)))
        flat, whole = seconds(partial(simulate, "sp500-backtest"), partial(simulate, curves))
    yield Row("A backtest on daily curves, over sp500-backtest", whole / flat, at_most=3)
    ratchet = {"policies.0.ratchet": "yearly"}
    ewma = ratchet | {"hedgers.*.basis": {"volatility": "ewma"}}
    fixed, moving = seconds(
        *(partial(simulate, "sp500-backtest", each) for each in (ratchet, ewma)), repeats=2
    )
    yield Row("With a ratchet: an EWMA volatility over a fixed one", moving / fixed, at_most=2)
