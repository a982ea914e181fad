"""A sweep over eight rebalancing rules against one run, and a report on a million paths."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.tools import PATHS, SPEED, Row, alone, seconds, simulate

RULES = [
    *("yearly", "quarterly", "monthly", "weekly"),
    *({"band": 1.0}, {"band": 4.0}, {"move": 0.03}, {"move": 0.1}),
]


def sweep_rules() -> None:
    from runs import sweep

    with tempfile.TemporaryDirectory() as folder:
        sweep(SPEED, {"rebalance": RULES}, f"{folder}/out", workers=1)


def report(folder: str) -> str:
    from runs import Results

    return Results(folder).report()


def measure() -> Iterator[Row]:
    from runs import load, run

    one, eight = seconds(simulate, sweep_rules, repeats=3)
    yield Row("A sweep over eight rebalancing rules, over one run", eight / one, at_most=4)
    with tempfile.TemporaryDirectory() as folder:
        run(load("endowment", {"paths": 10 * PATHS}), f"{folder}/out")
        page, peak = alone(report, f"{folder}/out")
        yield Row("Peak memory of a report on 1,000,000 paths", peak, "MB", at_most=1000)
        yield Row("The size of that report", Path(page).stat().st_size / 1e6, "MB", at_most=5)
