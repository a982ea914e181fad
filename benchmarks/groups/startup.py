"""Whole commands, from a new process, against importing pandas."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.tools import Row, seconds, timed

PROGRAM = str(Path(sys.executable).with_name("hedgesim"))


def command(*words: str, **environment: str) -> Callable[[], object]:
    return lambda: subprocess.run(
        words, check=True, capture_output=True, env=os.environ | environment
    )


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        example = PROGRAM, "run", "sp500-backtest", "--out", f"{folder}/out", "--overwrite"
        out = f"{folder}/crisis"
        pandas, helped, backtest, crisis, report = seconds(
            command(sys.executable, "-c", "import pandas"),
            command(PROGRAM, "--help"),
            command(*example),
            command(PROGRAM, "run", "crisis-2008", "--out", out, "--overwrite"),
            command(PROGRAM, "report", out),
        )
        pandas_again, demo, demo_report = seconds(
            command(sys.executable, "-c", "import pandas"),
            command(PROGRAM, "run", "sp500-withdrawals", "--out", f"{folder}/demo", "--overwrite"),
            command(PROGRAM, "report", f"{folder}/demo"),
            repeats=2,
        )
        cold = timed(command(*example, NUMBA_CACHE_DIR=f"{folder}/cache"))
    yield Row("hedgesim --help, over importing pandas", helped / pandas, at_most=1)
    yield Row("The S&P 500 example, over importing pandas", backtest / pandas, at_most=10)
    whole = (crisis + report) / pandas
    yield Row("The 2008 example and its report, over importing pandas", whole, at_most=20)
    whole = (demo + demo_report) / pandas_again
    yield Row("The demo and its report, over importing pandas", whole, at_most=100)
    yield Row("The S&P 500 example, with warm caches", backtest, "s")
    yield Row("Compiling its kernels, on the first run only", cold - backtest, "s")
