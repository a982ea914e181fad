"""A lifetime withdrawal guarantee against the standard work, for each path and tick."""

from collections.abc import Iterator
from functools import partial

from benchmarks.tools import SPEED, TICKS, Row, seconds, simulate

_YEARS = 45
LIFETIME = {
    "type": "glwb",
    "lives": 100,
    "age": 65,
    "term": _YEARS,
    "mortality": "g82m",
    "guarantee": 1.0,
    "withdrawal_rate": 0.05,
    "ratchet": "yearly",
    "fee": 0.01,
    "rider_fee": 0.004,
}


def measure() -> Iterator[Row]:
    standard, lifetime = seconds(simulate, partial(simulate, SPEED, {"policies": [LIFETIME]}))
    ratio = (lifetime / (52 * _YEARS)) / (standard / TICKS)
    yield Row("A lifetime withdrawal guarantee's path-tick, over the standard", ratio, at_most=3)
