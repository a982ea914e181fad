"""Books of many policies: against lifelib, and the error of sharing their solves."""

import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks import insurer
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


def errors(keys: dict[str, Any]) -> tuple[float, float]:
    """Against solving each policy alone: that of the total, and the worst over a policy's fund."""
    from agents.basis import Basis
    from runs.scenario.loading import load
    from runs.studies.by_policy import policy_figures
    from runs.studies.study import Study

    values = []
    for share in (True, False):
        study = Study(load(keys | {"solver": {"share": share}}))
        basis = Basis().valuation(study.market, study.book, study.clock)
        values.append(policy_figures(basis, greeks=())["value"])
    gaps = values[0] - values[1]
    sizes = study.book.columns.sizes(float(basis.today.spot[0]))
    return abs(gaps.sum() / values[1].sum()), np.abs(gaps / sizes).max()


def measure() -> Iterator[Row]:
    theirs = peer("lifelib_rate.py")
    base, peak = alone(work, 1000, 10)
    ours = 1000 * _PATHS * _MONTHS / base
    yield Row("lifelib's guarantee: point-scenario-months a second", theirs / 1e6, "M")
    yield Row("Speed over lifelib's, on 1,000 points of 10 lives", ours / theirs, at_least=5)
    yield Row("Peak memory of 1,000 points", peak, "MB", at_most=2000)
    yield Row(
        "The time of 100 lives in each point, over that of 10", alone(work, 1000, 100)[0] / base
    )
    with tempfile.TemporaryDirectory() as folder:
        for title, columns in (
            ("top-ups", insurer.top_ups),
            ("of all products", insurer.all_products),
        ):
            total, worst = errors(insurer.scenario(folder, columns(2000)))
            yield Row(f"The error of the total of 2,000 {title}", 100 * total, "%", at_most=0.05)
            yield Row("  the worst error of one, over its fund", 1e4 * worst, "bp", at_most=2)
