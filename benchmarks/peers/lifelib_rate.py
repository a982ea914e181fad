"""Prints the point-scenario-months a second of the guarantee in lifelib's CashValue_ME_EX1.

That is the like work: the top-up at maturity, without the rest of the net cash flow. Loading the
model is not counted.
"""

import time
from pathlib import Path

import lifelib
import modelx

model = modelx.read_model(Path(lifelib.__file__).parent / "libraries/savings/CashValue_ME_EX1")
projection = model.Projection


def rate(points: str) -> float:
    projection.model_point_table = getattr(projection, points)
    start = time.perf_counter()
    rows = len(projection.pv_claims_over_av("MATURITY"))
    return rows * projection.max_proj_len() / (time.perf_counter() - start)


# Its own two tables, of one point and of nine, each on 10,000 scenarios.
print(max(rate(points) for points in ("model_point_1", "model_point_moneyness") * 3))
