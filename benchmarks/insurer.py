"""An insurer's book of distinct single policies, as a table of model points and a scenario."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

_MARKET = {"model": "black-scholes", "drift": 0.06, "volatility": 0.18, "rate": 0.03}
_INDICES = {"small": 0.24, "world": 0.2, "bonds": 0.06, "money": 0.01}
_FUNDS = {
    "growth": {"index": 0.6, "small": 0.2, "world": 0.2},
    "balanced": {"index": 0.4, "world": 0.2, "bonds": 0.4},
    "cautious": {"index": 0.3, "bonds": 0.5, "money": 0.2},
}


def top_ups(policies: int, seed: int = 1) -> dict[str, Any]:
    """Columns of death, maturity and combined top-ups. Ages and terms are by the month."""
    draws = np.random.default_rng(seed)
    fund = np.round(draws.lognormal(11.3, 0.7, policies), 2)
    return {
        "type": draws.choice(["term-insurance", "pure-endowment", "endowment"], policies),
        "age": draws.integers(35 * 12, 65 * 12 + 1, policies) / 12,
        "term": draws.integers(12, 20 * 12 + 1, policies) / 12,
        "fund": fund,
        "guarantee": np.round(fund * draws.uniform(0.7, 1.3, policies), 2),
        "rider_fee": draws.choice([0.003, 0.005, 0.008], policies),
        "guarantee_growth": draws.choice([0.0, 0.03], policies, p=[0.7, 0.3]),
    }


def all_products(policies: int, seed: int = 1) -> dict[str, Any]:
    """A quarter each of top-ups, of the same with ratchets, and of withdrawal guarantees; and an
    eighth each of income guarantees and of savings plans. Each is on one of three funds."""
    draws, columns = np.random.default_rng(seed + 1), top_ups(policies, seed)
    kind, term = draws.integers(0, 8, policies), columns["term"]
    ratchets, drawing, income, saving = kind // 2 == 1, kind // 2 == 2, kind == 6, kind == 7

    def where(chosen: Any, value: Any) -> Any:
        return np.where(chosen, np.asarray(value, object), "")

    issued_for = np.ceil(term) + draws.integers(0, 3, policies)
    return columns | {
        "type": np.select([drawing, income], ["gmwb", "gmib"], columns["type"]),
        "age": np.where(income, 65 - term, columns["age"]),
        "duration": issued_for - term,
        "guarantee_growth": np.where(ratchets | drawing | saving, 0.0, columns["guarantee_growth"]),
        "ratchet": where(ratchets, "yearly"),
        "withdrawal_rate": where(drawing, 0.05),
        "deposit": where(saving, np.round(columns["fund"] / 10)),
        "allocation": draws.choice(list(_FUNDS), policies),
    }


def on_own_funds(columns: dict[str, Any], seed: int = 1) -> dict[str, Any]:
    """The same policies, each with its own mix of the five indices."""
    names, policies = ["index", *_INDICES], len(columns["age"])
    shares = np.random.default_rng(seed + 2).dirichlet([4, 1, 2, 2, 1], policies)
    rest = {key: column for key, column in columns.items() if key != "allocation"}
    return rest | {f"allocation.{name}": each for name, each in zip(names, shares.T, strict=True)}


def scenario(folder: str | Path, columns: dict[str, Any], **keys: Any) -> dict[str, Any]:
    """Writes the table into a folder. The scenario hedges it by its deltas, monthly."""
    path = Path(folder) / f"book-{len(columns['age'])}-{len(columns)}.csv"
    with path.open("w", newline="") as file:
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        csv.writer(file).writerows([list(columns), *rows])
    hedger: dict[str, Any] = {"criterion": "delta", "rebalance": "monthly"}
    if any(key.startswith("allocation") for key in columns):
        indices = {name: {"volatility": v, "correlation": 0.5} for name, v in _INDICES.items()}
        keys = {"indices": indices} | ({"funds": _FUNDS} if "allocation" in columns else {}) | keys
        hedger["instruments"] = ["index", *indices]
    return {
        "paths": 1000,
        "ticks_per_year": 12,
        "market": _MARKET,
        "policies": {"file": str(path), "benefit": "top-up", "mortality": "g82m", "lapse": 0.03},
        "hedgers": [hedger],
    } | keys
