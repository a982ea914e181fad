"""Prints the point-scenario-months a second of lifelib's CashValue_ME_EX1, loading excluded."""

import time
from pathlib import Path

import lifelib
import modelx

model = modelx.read_model(Path(lifelib.__file__).parent / "libraries/savings/CashValue_ME_EX1")
projection = model.Projection


def rate(points: str) -> float:
    projection.model_point_table = getattr(projection, points)
    start = time.perf_counter()
    rows = len(projection.pv_net_cf())
    return rows * projection.max_proj_len() / (time.perf_counter() - start)


# Its own two tables, of one point and of nine, each on 10,000 scenarios.
print(max(rate(points) for points in ("model_point_1", "model_point_moneyness") * 3))
