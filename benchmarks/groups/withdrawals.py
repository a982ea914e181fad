"""Lifetime withdrawal guarantees, hedged daily on a history of curves, with the profit explained.

Set DAYS to fewer trading days than two years' for a shorter run, in which reading weighs more.
"""

import os
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks import real_book
from benchmarks.draws import measured
from benchmarks.tools import Row, simulate, timed

DAYS = int(os.environ.get("DAYS", "504"))
_BOOK = 10_000
_FEW_DAYS = 10
"""Those of the book that is ten times as large."""


def _risk(keys: dict[str, Any]) -> float:
    from runs import risk

    return timed(lambda: risk(keys))


def quietly(keys: dict[str, Any], workers: int = 1) -> float:
    warnings.filterwarnings("ignore", "the book has a term")  # Lives outlast any yield curve.
    warnings.filterwarnings("ignore", 'basis.volatility = "implied"')  # These funds see no skew.
    return simulate(keys, None, workers)


def _on_heston(keys: dict[str, Any]) -> dict[str, Any]:
    quotes = str(Path(keys["market"]["prices"]).with_name("vix.csv"))
    hedgers = [hedger | {"basis": real_book.HESTON} for hedger in keys["hedgers"]]
    return keys | {"market": keys["market"] | {"implied_volatility": quotes}, "hedgers": hedgers}


def rows_of(title: str, keys: dict[str, Any], policy_days: int, at_most: int) -> list[Row]:
    """The second row has the seconds."""
    taken, draws, peak = measured(quietly, keys)
    return [
        Row(f"{title}: 1,000 draws a policy-day", draws / policy_days / 1000, "", at_most=at_most),
        Row("  its time", taken, "s"),
        Row("  its peak memory", peak, "MB", at_most=4000),
    ]


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:

        def book(count: int, days: int = DAYS, mixed: bool = False) -> dict[str, Any]:
            return real_book.scenario(folder, count, days, mixed)

        quietly(book(30, 2, mixed=True))  # The kernels compile.
        quietly(_on_heston(book(2, 2)))
        _risk(book(2, 2))
        yield from (rows := rows_of(f"{_BOOK:,} policies", book(_BOOK), _BOOK * DAYS, 5))
        yield Row("  two workers' speed over one's", rows[1].figure / quietly(book(_BOOK), 2))
        taken, _, peak = measured(quietly, real_book.with_extracts(book(_BOOK), DAYS))
        title = f"  with {DAYS // 21} monthly extracts: time over that without"
        yield Row(title, taken / rows[1].figure, at_most=1.5)
        yield Row("  its peak memory", peak, "MB", at_most=4000)
        yield from rows_of("With more risks", book(_BOOK, mixed=True), _BOOK * DAYS, 10)
        yield from rows_of("Heston and Hull–White", _on_heston(book(_BOOK)), _BOOK * DAYS, 20)
        for count in (1, 12, 100, 1000):
            yield from rows_of(f"{count:,} policies", book(count), count * DAYS, 200)[:2]

        windows = book(1)
        windows["market"]["windows"] = "monthly"
        policy_days = sum(range(DAYS, 0, -22))
        yield rows_of("One policy on monthly windows", windows, policy_days, 200)[0]

        tenth = measured(quietly, book(_BOOK, _FEW_DAYS))[0]
        taken, _, peak = measured(quietly, book(10 * _BOOK, _FEW_DAYS))
        yield Row(f"Ten times the policies for {_FEW_DAYS} days: time", taken / tenth, at_most=10)
        yield Row("  its peak memory", peak, "MB", at_most=4000)

        draws = measured(_risk, book(_BOOK))[1]
        yield Row(
            f"`risk` of {_BOOK:,}: 1,000 draws a policy", draws / _BOOK / 1e3, "", at_most=500
        )
