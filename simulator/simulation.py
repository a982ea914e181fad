"""A simulation that is ready to run: its paths, cut into batches that run on their own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.desk import Desk
from markets.core.clock import Clock
from markets.core.errors import OUT_OF_RANGE, require
from markets.core.kernels import Array
from markets.core.market import Market
from markets.core.random_streams import RandomStreams
from policies.book import Book
from simulator.loop import Loop
from simulator.recorder import Recording

_LARGEST_BATCH = 25_600
"""Large enough to hide the loop's own cost, and small enough to stay in the processor's cache."""
_SMALLEST_BATCH = 1024
_CELLS = 4_000_000
"""The model points × paths that a batch should not exceed."""
_LARGEST_AMOUNT = 1e70
"""Beyond it the fourth powers of the summary overflow."""


@dataclass(frozen=True)
class Batch:
    """outcomes: for each hedger, arrays over `paths` by column name."""

    paths: range
    outcomes: list[dict[str, Array]]
    recording: Recording | None


@dataclass(frozen=True)
class Simulation:
    """`market` and `book` are what happens; each desk holds what its hedger believes."""

    market: Market
    book: Book
    desks: tuple[Desk, ...]
    clock: Clock
    paths: int
    seed: int

    @property
    def batches(self) -> int:
        """It depends on the paths and the model points alone, and is even, to share out well."""
        size = min(max(_CELLS // len(self.book.policies), _SMALLEST_BATCH), _LARGEST_BATCH)
        if self.paths <= min(size, _LARGEST_BATCH // 2):
            return 1
        return 2 * math.ceil(self.paths / (2 * size))

    def paths_of(self, batch: int) -> range:
        first, last = (self.paths * index // self.batches for index in (batch, batch + 1))
        return range(first, last)

    def batch_of(self, path: int) -> int:
        return ((path + 1) * self.batches - 1) // self.paths

    def loop(self, batch: int, record: Sequence[int] = ()) -> Loop:
        """A batch at its start. Those of the paths in `record` that it holds are recorded.

        The first batch always has a recording, even of no path, so that every run has its tables.
        """
        paths, streams = self.paths_of(batch), RandomStreams(self.seed, batch)
        recorded = np.isin(np.arange(paths.start, paths.stop), record)
        kept = recorded if recorded.any() or not batch else None
        return Loop(self.market, self.book, self.desks, self.clock, paths, streams, kept)

    def run(self, batch: int, record: Sequence[int] = ()) -> Batch:
        loop = self.loop(batch, record)
        loop.run()
        outcomes = [loop.ledger.outcome(hedger) for hedger in range(len(self.desks))]
        for desk, outcome in zip(self.desks, outcomes, strict=True):
            require(
                all(np.abs(column).max() < _LARGEST_AMOUNT for column in outcome.values()),
                f"hedger {desk.hedger.name!r}: a position or an amount is not a finite number. "
                f"If the criterion is sound, {OUT_OF_RANGE}",
            )
        recording = loop.recorder.recording if loop.recorder else None
        return Batch(self.paths_of(batch), outcomes, recording)
