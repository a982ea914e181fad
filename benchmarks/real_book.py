"""A book of lifetime withdrawal guarantees that all differ, on a history with daily curves.

The history is invented, so that no download is needed. A valuer's time does not depend on it.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

START = "2008-01-02"
HESTON = {
    "model": "heston",
    "variance": "implied",
    "long_run_variance": 0.05,
    "mean_reversion": 2.0,
    "volatility_of_variance": 0.6,
    "correlation": -0.75,
    "stochastic_rates": {"reversion": 0.08, "volatility": 0.012, "correlation": 0.2},
}
"""A basis that sees the skew, and rates that will move."""
_MONTH = 21
_TERMS = (0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30)


def policies(count: int, mixed: bool = False) -> pd.DataFrame:
    """Ages and durations by the month, with several fees and deferrals. If it is `mixed`, a third
    of them have a death benefit too, and they hold three funds."""
    draw = np.random.default_rng(7)
    fund = 1000 * np.round(draw.lognormal(5.2, 0.7, count))
    book = pd.DataFrame(
        {
            "age": draw.integers(55 * 12, 80 * 12, count) / 12,
            "duration": draw.integers(0, 120, count) / 12,
            "deferral": draw.choice([0, 0, 2, 5], count),
            "rider_fee": draw.choice([0.0075, 0.01, 0.0125], count),
            "fund": fund,
            "guarantee": np.round(fund * draw.uniform(0.9, 1.4, count)),
        }
    )
    if mixed:
        book["death_guarantee"] = book["fund"].where(draw.random(count) < 1 / 3)
        book["allocation"] = draw.choice(["growth", "balanced", "careful"], count)
    return book


def trading_days(days: int) -> pd.DatetimeIndex:
    return pd.bdate_range(START, periods=days + 1)


def _history(folder: Path, days: int) -> None:
    dates = trading_days(days)
    draw = np.random.default_rng(8)

    def walk(size: float) -> Any:
        return draw.normal(0, size, dates.size).cumsum()

    for name, size in (("index", 0.012), ("bonds", 0.003), ("small", 0.015)):
        prices = {"date": dates, "close": 1000 * np.exp(walk(size))}
        pd.DataFrame(prices).to_csv(folder / f"{name}.csv", index=False)
    implied = {"date": dates, "close": 22 * np.exp(walk(0.015))}
    pd.DataFrame(implied).to_csv(folder / "vix.csv", index=False)
    level = 4 * np.exp(walk(0.008))
    slope = walk(0.02) - 1
    yields = {f"{term:g} Yr": level + slope * np.exp(-term / 4) / 2 for term in _TERMS}
    pd.DataFrame(yields, dates.rename("Date")).round(2).to_csv(folder / "curves.csv")


def scenario(folder: str, count: int, days: int, mixed: bool = False) -> dict[str, Any]:
    """Delta and rho are hedged every day, and the profit is explained. If it is `mixed`, so are
    vega and the key rates, on the implied volatility."""
    place = Path(folder)
    _history(place, days)
    policies(count, mixed).to_csv(file := place / f"book-{count}-{mixed}.csv", index=False)
    hedger: dict[str, Any] = {"criterion": "greeks", "match": ["delta", "rho"]}
    hedger |= {"instruments": ["index", "swap"], "basis": {"volatility": 0.18}}
    keys: dict[str, Any] = {
        "experience": "expected",
        "explain": True,
        "market": {
            "model": "history",
            "prices": str(place / "index.csv"),
            "curves": str(place / "curves.csv"),
            "dividend_yield": 0.018,
            "windows": "once",
            "start": START,
            "until": str(trading_days(days)[-1].date()),
        },
        "instruments": {"swap": {"type": "swap", "term": 15}},
        "policies": {
            "file": str(file),
            "type": "GLWB",
            "mortality": "g82m",
            "fee": 0.02,
            "ratchet": "yearly",
            "withdrawal_rate": 0.05,
            "rider_fee_on": "base",
            "rider_fees_per_year": 4,
            "lapse": {"base": 0.04, "dynamic": True},
        },
        "hedgers": [hedger],
    }
    return keys | _mixed(place, keys) if mixed else keys


def with_two_bases(keys: dict[str, Any]) -> dict[str, Any]:
    """Each policy also has a death benefit, whose base withdrawals cut in proportion."""
    return keys | {"policies": keys["policies"] | {"death_benefit": {"withdrawals": "pro-rata"}}}


def index_linked(keys: dict[str, Any]) -> dict[str, Any]:
    """As many RILAs, each within a segment of one, three or six years, with a cap of its own."""
    file = Path(keys["policies"]["file"])
    book = pd.read_csv(file)[["age", "duration", "fund"]]
    draw = np.random.default_rng(10)
    period = draw.choice([1, 1, 3, 6], len(book))
    book["duration"] = draw.integers(1, 72, len(book)) / 12
    book["term"] = 12 - book["duration"]
    book["crediting.period"] = period
    book["crediting.cap"] = np.round(period * draw.uniform(0.1, 0.2, len(book)), 3)
    begun = (book["duration"] % period).round(6) > 0
    book["segment_return"] = np.round(draw.normal(0.03, 0.1, len(book)), 4) * begun
    book.to_csv(file := file.with_stem(f"{file.stem}-linked"), index=False)
    usual = {"type": "RILA", "mortality": "g82m", "lapse": 0.04, "crediting": {"buffer": 0.1}}
    charges = {"surrender_charge": [0.07, 0.07, 0.06, 0.05, 0.04, 0.03, 0]}
    return keys | {"policies": {"file": str(file)} | usual | charges}


def with_extracts(keys: dict[str, Any], days: int) -> dict[str, Any]:
    """The scenario with an extract of its book on every 21st trading day. In each, one policy in a
    hundred has left, and as many are new."""
    from policies.life.dates import years_between

    file = Path(keys["policies"]["file"])
    book = pd.read_csv(file).rename_axis("id").reset_index()
    book.to_csv(first := file.with_stem(f"{file.stem}-0"), index=False)
    sales = book.copy()
    levels = pd.read_csv(keys["market"]["prices"])["close"]
    dates = trading_days(days).date
    draw = np.random.default_rng(9)
    extracts = {}
    for day in range(_MONTH, days + 1, _MONTH):
        years = years_between(dates[day - _MONTH], dates[day], dates[0].day)
        book[["age", "duration"]] += years
        book["deferral"] = (book["deferral"] - years).clip(0).round(9)
        book["fund"] = (book["fund"] * levels[day] / levels[day - _MONTH] * 0.995).round(2)
        gone = draw.random(len(book)) < 0.01
        book[gone] = sales[gone].assign(id=sales["id"] + day * len(book), duration=0.0)
        book.to_csv(extract := file.with_stem(f"{file.stem}-{day}"), index=False)
        extracts[str(dates[day])] = str(extract)
    return keys | {"policies": keys["policies"] | {"file": str(first), "extracts": extracts}}


def _mixed(place: Path, keys: dict[str, Any]) -> dict[str, Any]:
    swaps = {f"swap_{term}": {"type": "swap", "term": term} for term in (2, 5, 10, 20, 30)}
    put = {"type": "put", "term": 1, "moneyness": 1.0}
    hedger = {
        "criterion": "greeks",
        "match": ["delta", "vega", "key-rates"],
        "instruments": ["index", "bonds", "small", "put", *swaps],
        "basis": {"volatility": "implied"},
    }
    return {
        "market": keys["market"] | {"implied_volatility": str(place / "vix.csv")},
        "indices": {
            "bonds": {"prices": str(place / "bonds.csv"), "volatility": 0.05},
            "small": {"prices": str(place / "small.csv"), "volatility": 0.24},
        },
        "funds": {
            "growth": {"index": 0.6, "small": 0.3, "bonds": 0.1},
            "balanced": {"index": 0.6, "bonds": 0.4},
            "careful": {"index": 0.3, "bonds": 0.7},
        },
        "instruments": {"put": put, **swaps},
        "hedgers": [hedger],
    }
