"""An insurer's book of top-ups: its value and its run, on one worker and on two."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import insurer
from benchmarks.draws import POLICIES, run_rows, value_rows, valuing
from benchmarks.tools import Row, alone, simulate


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


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        columns = insurer.top_ups(POLICIES)
        small, tenth = (
            insurer.scenario(folder, insurer.top_ups(n)) for n in (1000, POLICIES // 10)
        )
        whole, window = insurer.scenario(folder, columns), _window(folder)
        valuing(small)  # The kernels compile.
        simulate(small | {"paths": 100})
        yield from value_rows("top-ups", whole, POLICIES, 1)
        yield from (rows := run_rows("top-ups", whole, columns["term"], 1))
        taken, shared = rows[1].figure, alone(simulate, whole, None, 2)[0]
        yield Row("  two workers' speed over one's", taken / shared, at_least=1.7)
        yield Row("  its time over a tenth's", taken / alone(simulate, tenth)[0], at_most=10)
        few, many = (
            {key: each for key, each in (keys | window).items() if each is not None}
            for keys in (small, tenth)
        )
        simulate(few)
        gain = simulate(many) / simulate(many, None, 2)
        yield Row("Two workers' speed over one's, on one window of a tenth", gain, at_least=1.7)
