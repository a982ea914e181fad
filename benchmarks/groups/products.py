"""An insurer's book of all products on five indices, with known rates and under Hull–White.

Each `run` takes a tenth of the book, so that the work that does not grow with it weighs more. It
weighs most in the last rows, which are small books under Hull–White.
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
        whole, tenth = insurer.all_products(POLICIES), insurer.all_products(POLICIES // 10)
        random = {"stochastic_rates": HULL_WHITE}
        for title, funds, keys, times in (
            ("of all products", dict, {}, 3),
            ("on funds of their own", insurer.on_own_funds, {}, 3),
            ("under Hull–White", dict, random, 10),
        ):
            valuing(insurer.scenario(folder, funds(small), **keys))  # The kernels compile.
            simulate(insurer.scenario(folder, funds(small), paths=100, **keys))
            yield from value_rows(
                title, insurer.scenario(folder, funds(whole), **keys), POLICIES, times
            )
            scenario = insurer.scenario(folder, funds(tenth), **keys)
            yield from run_rows(title, scenario, tenth["term"], times)
        scenario = insurer.scenario(folder, tenth, **random)
        yield from value_rows("under Hull–White", scenario, POLICIES // 10, 10)
        few = insurer.all_products(1000)
        scenario = insurer.scenario(folder, few, **random)
        yield from run_rows("under Hull–White", scenario, few["term"], 10)
