"""The cost of claims as their number grows, in a hedged run and in a ruin study."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from benchmarks.tools import Row, alone, seconds, simulate

_PATHS, _TWO_FULL_BATCHES = 5_000, 51_200
_FEW, _MANY = 1_000, 10_000


def _scenario(claims: int, **keys: Any) -> dict[str, Any]:
    policy = {
        "type": "claims",
        "term": 1,
        "intensity": claims,
        "severity": {"distribution": "lognormal", "mean": 1.0, "sigma": 1.0},
        "premium_rate": 1.05 * claims,
    }
    return {
        "paths": _PATHS,
        "ticks_per_year": 12,
        "market": {"model": "black-scholes", "volatility": 0.2, "rate": 0.03},
        "policies": [policy | keys],
        "hedgers": [{"criterion": "risk-minimizing"}],
        "ruin": {"capital": 100.0},
    }


def hedge(claims: int, paths: int = _PATHS, **keys: Any) -> None:
    simulate(_scenario(claims, **keys), {"paths": paths})


def study_ruin(claims: int, paths: int = _PATHS) -> None:
    from runs.studies.solvency import ruin

    ruin(_scenario(claims) | {"paths": paths})


def measure() -> Iterator[Row]:
    for name, work in (("run", partial(hedge, indexed=True)), ("ruin", study_ruin)):
        few, many = seconds(partial(work, _FEW), partial(work, _MANY), repeats=3)
        yield Row(f"{name}: 10,000 claims a path, over 1,000", many / few, at_most=11)
        yield Row(f"{name}: a further claim", 1e9 * (many - few) / (_PATHS * (_MANY - _FEW)), "ns")
        peak = alone(work, _MANY, _TWO_FULL_BATCHES)[1]
        yield Row(f"{name}: peak memory of full batches at 10,000 claims", peak, "MB", at_most=1000)
    peak = alone(partial(hedge, type="stop-loss", retention=10_200.0), _MANY, _TWO_FULL_BATCHES)[1]
    yield Row("run: the same for a stop-loss", peak, "MB", at_most=1000)
