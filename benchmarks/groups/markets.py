"""The standard work under jumps and under a random variance, against Black–Scholes."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from benchmarks.tools import SPEED, Row, seconds, simulate

_SHARED = {"drift": 0.10, "rate": 0.06}
_MERTON = {
    "model": "merton",
    "volatility": 0.2,
    "jump_intensity": 0.5,
    "jump_mean": -0.15,
    "jump_volatility": 0.1,
}
_HESTON = {
    "model": "heston",
    "variance": 0.0625,
    "long_run_variance": 0.0625,
    "mean_reversion": 1.5,
    "volatility_of_variance": 0.5,
    "correlation": -0.7,
}


def build_reserves(changes: dict[str, Any]) -> object:
    from runs import load
    from runs.studies.study import Study

    return Study(load(SPEED, changes)).simulation.desks[0].valuation.reserves


def measure() -> Iterator[Row]:
    for name, market, limit in ("Merton", _MERTON, 2), ("Heston", _HESTON, 4):
        changes = {"market": market | _SHARED}
        works = simulate, partial(simulate, SPEED, changes), partial(build_reserves, changes)
        plain, whole, building = seconds(*works, repeats=3)
        title = f"A path-tick in {name}, over one in Black–Scholes"
        yield Row(title, (whole - building) / plain, at_most=limit)
        title = f"Building the reserves in {name}, over simulating 100,000 paths"
        yield Row(title, building / (whole - building), at_most=1)
