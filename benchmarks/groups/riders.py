"""Policies with two bases, and index-linked ones. DAYS shortens the runs, as for `withdrawals`."""

import tempfile
from collections.abc import Iterator
from typing import Any

from benchmarks import real_book
from benchmarks.groups.withdrawals import DAYS, quietly, rows_of
from benchmarks.tools import Row, seconds, simulate

_BOOK = 10_000
_ONE = {
    "type": "GLWB",
    "age": 65,
    "term": 30,
    "mortality": "g82m",
    "fund": 1.0,
    "guarantee": 1.0,
    "withdrawal_rate": 0.05,
    "ratchet": "yearly",
    "rider_fee": 0.01,
}


def in_a_model(ticks_per_year: int, **more: Any) -> dict[str, Any]:
    return {
        "paths": 10_000,
        "ticks_per_year": ticks_per_year,
        "market": {"model": "black-scholes", "volatility": 0.18, "rate": 0.03},
        "policies": [_ONE | more],
        "hedgers": [{"criterion": "delta"}],
    }


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for title, change in (
            ("with two bases", real_book.with_two_bases),
            ("that are index-linked", real_book.index_linked),
        ):
            quietly(change(real_book.scenario(folder, 30, 2)))  # The kernels compile.
            keys = change(real_book.scenario(folder, _BOOK, DAYS))
            yield from rows_of(f"{_BOOK:,} policies {title}", keys, _BOOK * DAYS, 10)
    for ticks in (12, 52):
        both = in_a_model(ticks), in_a_model(ticks, death_benefit={"withdrawals": "pro-rata"})
        one, two = seconds(*(lambda keys=keys: simulate(keys) for keys in both), repeats=2)
        title = f"One policy on 10,000 paths, {ticks} ticks a year: two bases over one"
        yield Row(title, two / one, at_most=5)
