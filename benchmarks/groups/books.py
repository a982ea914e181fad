"""Books of many policies: against lifelib, and an insurer's whole book in draws.

A draw is NumPy's time to draw and exponentiate one normal. Set BOOK to a number of policies other
than 190,000 for a shorter run, in which the work that does not grow with the book weighs more.
"""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import insurer
from benchmarks.groups.speed import draw_and_exponentiate
from benchmarks.peers import peer
from benchmarks.tools import Row, alone, seconds, simulate, timed

_PATHS, _MONTHS = 1000, 240
_POLICIES = int(os.environ.get("BOOK", "190000"))
_HULL_WHITE = {"model": "hull-white", "reversion": 0.08, "volatility": 0.01, "correlation": -0.2}
_MIXED, _UNDER_HULL_WHITE = 2000, 32
"""The policies of the books of all products. They are few, since so many are solved alone."""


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


def valuing(keys: dict[str, Any]) -> float:
    """The seconds to read a book, and to value it in total and policy by policy."""
    from agents.basis import Basis
    from runs.scenario.loading import load
    from runs.studies.by_policy import policy_figures
    from runs.studies.study import Study
    from runs.studies.valuation import valued

    def work() -> None:
        study = Study(load(keys))
        valued(study)
        policy_figures(Basis().valuation(study.market, study.book, study.clock))

    return timed(work)


def errors(keys: dict[str, Any]) -> tuple[float, float]:
    """Against solving each policy alone: that of the total, and the worst over a policy's fund."""
    from agents.basis import Basis
    from policies.valuation.sample import sizes
    from runs.scenario.loading import load
    from runs.studies.by_policy import policy_figures
    from runs.studies.study import Study

    values = []
    for share in (True, False):
        study = Study(load(keys | {"solver": {"share": share}}))
        basis = Basis().valuation(study.market, study.book, study.clock)
        values.append(policy_figures(basis, greeks=())["value"])
    gaps = values[0] - values[1]
    return abs(gaps.sum() / values[1].sum()), np.abs(gaps / sizes(study.book, basis.today)).max()


def _window(folder: str) -> dict[str, Any]:
    """A single window of invented monthly prices. An explained book would be held in one piece."""
    months = np.arange("2000-01", "2021-01", dtype="datetime64[M]").astype("datetime64[D]")
    prices = np.exp(np.random.default_rng(1).normal(0.004, 0.05, months.size).cumsum())
    with Path(path := f"{folder}/prices.csv").open("w") as file:
        file.writelines(["date,close\n", *map("{},{}\n".format, months, prices)])
    market = {"model": "history", "prices": path, "rate": 0.03, "spot": 1.0, "windows": "once"}
    hedger = {"criterion": "delta", "rebalance": "monthly", "basis": {"volatility": 0.18}}
    unset = dict.fromkeys(("paths", "ticks_per_year"))
    return {"market": market, "hedgers": [hedger], "explain": False, **unset}


def _in_draws(
    title: str, folder: str, columns: dict[str, Any], times: int, **keys: Any
) -> Iterator[Row]:
    scenario, policies = insurer.scenario(folder, columns, **keys), len(columns["term"])
    draw = seconds(lambda: draw_and_exponentiate(10**7))[0] / 10**7
    each = alone(valuing, scenario)[0] / policies / draw
    yield Row(f"{title}: `value`, 1,000 draws a policy", each / 1000, "", at_most=25 * times)
    taken, peak = alone(simulate, scenario)
    cells = 12 * columns["term"].sum() * scenario["paths"]
    yield Row("  `run`, draws a policy, path and month", taken / cells / draw, "", 1.5 * times)
    yield Row("  its peak memory", peak, "MB", at_most=4000)
    if times == 1:
        yield Row(
            "  two workers' speed over one's", taken / simulate(scenario, None, 2), at_least=1.7
        )
        tenth = insurer.scenario(folder, insurer.top_ups(policies // 10))
        yield Row("  its time over a tenth's", taken / alone(simulate, tenth)[0], at_most=10)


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
        small = insurer.scenario(folder, insurer.top_ups(2000))
        total, worst = errors(small)
        yield Row("The error of 2,000 policies' total", 100 * total, "%", at_most=0.05)
        yield Row("The worst error of one, over its fund", 1e4 * worst, "bp", at_most=2)
        simulate(small | {"paths": 100})  # The kernels compile.
        yield from _in_draws(f"{_POLICIES:,} top-ups", folder, insurer.top_ups(_POLICIES), 1)
        window = {k: each for k, each in (small | _window(folder)).items() if each is not None}
        gain = simulate(window) / simulate(window, None, 2)
        yield Row("Two workers' speed over one's on a single window", gain, at_least=1.7)
        mixed = insurer.all_products(_MIXED)
        yield from _in_draws(f"{_MIXED:,} of all products", folder, mixed, 3)
        title, mixed = "A few of those under Hull–White", insurer.all_products(_UNDER_HULL_WHITE)
        yield from _in_draws(title, folder, mixed, 10, stochastic_rates=_HULL_WHITE)
