"""Books of many model points, on one core: 1,000 paths of 240 monthly ticks, hedged monthly."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.peers import peer
from benchmarks.tools import Row, alone, simulate

_PATHS, _MONTHS = 1000, 240


def book(points: int, lives: int) -> dict[str, Any]:
    """Every point differs, has death and maturity guarantees, and runs for all of the months."""
    draws = np.random.default_rng(1).uniform(size=(points, 4)).tolist()
    policies = [
        {
            "type": "endowment",
            "benefit": "top-up",
            "lives": lives,
            "age": 30 + 35 * age,
            "term": _MONTHS / 12,
            "mortality": "g82m",
            "fund": 100.0,
            "guarantee": 80 + 40 * maturity,
            "death_guarantee": 90 + 40 * death,
            "fee": 0.02 * fee,
        }
        for age, maturity, death, fee in draws
    ]
    return {
        "paths": _PATHS,
        "ticks_per_year": 12,
        "market": {"model": "black-scholes", "drift": 0.06, "volatility": 0.18, "rate": 0.03},
        "policies": policies,
        "hedgers": [{"criterion": "risk-minimizing", "rebalance": "monthly", "cost": 0.001}],
    }


def work(points: int, lives: int) -> float:
    simulate(book(20, 10_000) | {"paths": 10})  # The kernels load.
    return simulate(book(points, lives))


def measure() -> Iterator[Row]:
    theirs = peer("lifelib_rate.py")
    base, peak = alone(work, 1000, 10)
    ours = 1000 * _PATHS * _MONTHS / base
    yield Row("lifelib's point-scenario-months a second", theirs / 1e6, "M")
    yield Row("Speed over lifelib's, on 1,000 points of 10 lives", ours / theirs, at_least=5)
    yield Row("Peak memory of 1,000 points", peak, "MB", at_most=2000)
    yield Row(
        "The time of 100 lives in each point, over that of 10", alone(work, 1000, 100)[0] / base
    )
    large, peak = alone(work, 10_000, 10)
    yield Row("The time of 10,000 points, over that of 1,000", large / base, at_most=11)
    yield Row("Peak memory of 10,000 points", peak, "MB", at_most=4000)
