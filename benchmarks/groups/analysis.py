"""A sweep over eight rules against one run, a backtest's intervals, and a large report."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

from benchmarks.tools import PATHS, SPEED, Row, alone, seconds, simulate

RULES = [
    *("yearly", "quarterly", "monthly", "weekly"),
    *({"band": 1.0}, {"band": 4.0}, {"move": 0.03}, {"move": 0.1}),
]


def sweep_rules() -> None:
    from runs import sweep

    with tempfile.TemporaryDirectory() as folder:
        sweep(SPEED, {"rebalance": RULES}, f"{folder}/out", workers=1)


def intervals() -> float:
    """What they add to the time of a backtest of one-year guarantees, as a share of it."""
    from runs import Results, load, run
    from runs.analysis.windows import Windows

    keys = load("sp500-backtest", {"policies.0.term": 1, "market.end": "2017-10-30"})
    with tempfile.TemporaryDirectory() as folder:

        def summary() -> object:
            return Results(f"{folder}/out").figures

        def plain_summary() -> object:
            with patch.object(Windows, "blocks", None):
                return summary()

        simulating, full, plain = seconds(
            lambda: run(keys, f"{folder}/out", workers=1, overwrite=True), summary, plain_summary
        )
    return (full - plain) / (simulating + plain)


def report(folder: str) -> str:
    from runs import Results

    return Results(folder).report()


def measure() -> Iterator[Row]:
    from runs import load, run

    one, eight = seconds(simulate, sweep_rules, repeats=3)
    yield Row("A sweep over eight rebalancing rules, over one run", eight / one, at_most=4)
    yield Row("What intervals add to a backtest, as a share of its time", intervals(), at_most=0.2)
    with tempfile.TemporaryDirectory() as folder:
        run(load("endowment", {"paths": 10 * PATHS}), f"{folder}/out")
        page, peak = alone(report, f"{folder}/out")
        yield Row("Peak memory of a report on 1,000,000 paths", peak, "MB", at_most=1000)
        yield Row("The size of that report", Path(page).stat().st_size / 1e6, "MB", at_most=5)
