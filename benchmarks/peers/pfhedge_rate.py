"""Prints pfhedge's path-steps a second, at its best batch size. Arguments: threads, paths."""

import sys
import time

import torch
from pfhedge.instruments import BrownianStock, EuropeanOption
from pfhedge.nn import BlackScholes, Hedger

threads, paths = map(int, sys.argv[1:])
torch.set_num_threads(threads)
torch.set_default_dtype(torch.float64)
stock = BrownianStock(sigma=0.25, mu=0.04, cost=0.001, dt=1 / 52, dtype=torch.float64)
put = EuropeanOption(stock, call=False, strike=1.0, maturity=15.0)
model = BlackScholes(put)
hedger = Hedger(model, model.inputs())


def rate(batch: int, wanted: int) -> float:
    batches, start = max(wanted // batch, 1), time.perf_counter()
    with torch.no_grad():
        for _ in range(batches):
            put.simulate(n_paths=batch)
            hedger.compute_pl(put)
    return batches * batch * (stock.spot.shape[1] - 1) / (time.perf_counter() - start)


rate(100, 100)
best = max((50, 100, 250, 500, 1000, 2500, 10_000), key=lambda batch: rate(batch, 10_000))
print(max(rate(best, paths // 5) for _ in range(5)))
