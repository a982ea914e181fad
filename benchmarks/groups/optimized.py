"""A trained hedge against pfhedge's no-transaction-band network, each on one thread.

Both hedge a sold call for 30 days at a cost. The network's positions are then traded through the
same ledger, on the same test paths.
"""

import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from agents.criterion import Criterion
from agents.learning.objectives import ExpectedShortfall
from agents.view import View
from benchmarks.peers import peer
from benchmarks.tools import Row
from markets.core.kernels import Array
from markets.core.random_streams import RandomStreams
from runs import load
from runs.studies.study import Study
from simulator.loop import Loop

PATHS, COST, SECONDS = 200_000, 0.005, 120
_CALL: dict[str, Any] = {
    "seed": 1,
    "ticks_per_year": 250,
    "market": {"model": "black-scholes", "volatility": 0.2, "rate": 0},
    "policies": [{"type": "option", "kind": "call", "strike": 1.0, "term": 0.12}],
    "hedgers": [{"criterion": "optimized", "objective": "expected_shortfall", "cost": COST}],
}


@dataclass(frozen=True)
class _Given(Criterion):
    """`positions` has shape (paths, ticks)."""

    positions: Array

    def target(self, view: View) -> Array:
        return self.positions[:, view.quote.tick]


def measure() -> Iterator[Row]:
    _ = Study(load(_CALL, {"hedgers.0.training": {"paths": 256, "steps": 1}})).simulation
    start = time.process_time()
    trained = Study(load(_CALL)).simulation
    ours = time.process_time() - start
    market, clock, paths, streams = trained.market, trained.clock, range(PATHS), RandomStreams(1)
    with tempfile.TemporaryDirectory() as folder:
        prices, positions = f"{folder}/prices.npy", f"{folder}/positions.npy"
        np.save(prices, np.transpose([q.spot for q in market.quotes(clock, paths, streams)]))
        theirs = peer("pfhedge_band.py", SECONDS, COST, prices, positions)
        desks = trained.desks[0], replace(trained.desks[0], criterion=_Given(np.load(positions)))
    loop = Loop(market, trained.book, desks, clock, paths, streams, None)
    loop.run()
    own, other = (ExpectedShortfall().value(loop.ledger.outcome(at)["error"]) for at in range(2))
    yield Row("pfhedge's band network: CPU time of training", theirs, "s")
    yield Row("Its 95% expected shortfall, of the strike", 100 * other, "%")
    yield Row("The trained hedge: CPU time of training and validation", ours, "s")
    yield Row("Its 95% expected shortfall, of the strike", 100 * own, "%")
    yield Row("Its expected shortfall over pfhedge's", own / other, at_most=1)
    yield Row("Its time over pfhedge's", ours / theirs, at_most=0.1)
