"""An insurer's book of all products on five indices, with known rates and under Hull–White.

The slower jobs take a part of the book, so that the work that does not grow with it weighs more.
"""

import tempfile
from collections.abc import Iterator

from benchmarks import insurer
from benchmarks.draws import POLICIES, run_rows, value_rows, valuing
from benchmarks.tools import Row, simulate

HULL_WHITE = {"model": "hull-white", "reversion": 0.08, "volatility": 0.01, "correlation": -0.2}


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        small = insurer.all_products(1000)
        small["term"] = small["term"] % 1 + 1
        valuing(insurer.scenario(folder, small))  # The kernels compile.
        simulate(insurer.scenario(folder, small, paths=100))
        for title, keys, times, valued, run in (
            ("of all products", {}, 3, POLICIES, POLICIES // 10),
            ("under Hull–White", {"stochastic_rates": HULL_WHITE}, 10, POLICIES // 10, 1000),
        ):
            scenario = insurer.scenario(folder, insurer.all_products(valued), **keys)
            yield from value_rows(title, scenario, valued, times)
            columns = insurer.all_products(run)
            yield from run_rows(
                title, insurer.scenario(folder, columns, **keys), columns["term"], times
            )
