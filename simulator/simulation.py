"""A simulation that is ready to run: its paths, cut into batches that run on their own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice

import numpy as np

from agents.desk import Desk
from agents.information import Blind, Live, Reported
from markets.core.clock import Clock
from markets.core.errors import OUT_OF_RANGE, require
from markets.core.kernels import Array, Mask
from markets.core.market import Market
from markets.core.random_streams import RandomStreams
from policies.book import Book
from simulator.loop import Loop
from simulator.memory import require_room
from simulator.recorder import Recording
from simulator.slices import SlicedBatch, slices_of
from simulator.summed import Demand, NotSummedError, SummedState, Sums

_LARGEST_BATCH = 25_600
"""Large enough to hide the loop's own cost, and small enough to stay in the processor's cache."""
_SMALLEST_BATCH = 1024
_CELLS = 4_000_000
"""The model points × paths that a batch should not exceed."""
_FEWEST_SLICED = 128
"""From so many policies on, workers share a window whose reserves are worked out afresh."""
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
    explains: bool = False
    """Whether the recorded paths get their Greeks, and their profit by cause."""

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

    @cached_property
    def demands(self) -> list[Demand] | None:
        """What the loop asks of a book that is followed in slices, as a trial on one path shows.

        None if it is held whole: since it is quick, or a hedger needs more than sums over policies.
        """
        afresh = any(desk.valuation.dynamics.is_read_daily for desk in self.desks)
        slow = self.book.is_large or (afresh and len(self.book.policies) >= _FEWEST_SLICED)
        if not slow or any(
            type(desk.information) not in (Live, Blind, Reported) or desk.sees_lives
            for desk in self.desks
        ):
            return None
        trial = SummedState([], None, 1)
        streams = RandomStreams(self.seed)
        try:
            Loop(
                self.market, self.book, self.desks, self.clock, range(1), streams, None, trial
            ).run()
        except NotSummedError:
            return None
        asked = [each for each in trial.demands if each.kind in ("figures", "news")]
        bases = [desk.valuation for desk in self.desks if self.explains]
        asked += [Demand("notes", basis) for basis in bases]
        history = self.market.starts(self.clock) is not None
        asked += [replace(each, closed=True) for each in asked if history]
        return list(dict.fromkeys([*trial.demands, *asked]))

    @cached_property
    def slices(self) -> list[list[int]]:
        """The liabilities in each slice; none unless the book is followed slice by slice."""
        return [] if self.demands is None else slices_of(self.book, len(self.paths_of(0)))

    def follow(self, batch: int, part: int, record: Sequence[int] = ()) -> Sums:
        """One slice's figures on one batch."""
        return self._sliced(batch, record).follow(self.slices[part])

    def warm(self, batch: int) -> None:
        """Load the kernels and share the solves that all workers need, before they are forked."""
        if not self.slices:
            self.loop(batch).run(last=1)
            return
        sliced = self._sliced(batch, ())
        replace(sliced, quotes=lambda: islice(sliced.quotes(), 2)).follow(self.slices[0][:1])

    def _sliced(self, batch: int, record: Sequence[int]) -> SlicedBatch:
        paths = self.paths_of(batch)
        streams = RandomStreams(self.seed, batch)
        quotes = partial(self.market.quotes, self.clock, paths, streams)
        recorded = self._recorded(batch, record)
        return SlicedBatch(
            self.book,
            self.clock,
            quotes,
            streams,
            recorded,
            self.demands or (),
            self.market.dynamics,
        )

    def _recorded(self, batch: int, record: Sequence[int]) -> Mask:
        paths = self.paths_of(batch)
        return np.isin(np.arange(paths.start, paths.stop), record)

    def loop(self, batch: int, record: Sequence[int] = (), sums: Sums | None = None) -> Loop:
        """A batch at its start. Those of the paths in `record` that it holds are recorded.

        The first batch always has a recording, even of no path, so that every run has its tables.
        """
        paths = self.paths_of(batch)
        streams = RandomStreams(self.seed, batch)
        recorded = self._recorded(batch, record)
        kept = recorded if recorded.any() or not batch else None
        summed = None if sums is None else SummedState(self.demands or [], sums, len(paths))
        loop = Loop(self.market, self.book, self.desks, self.clock, paths, streams, kept, summed)
        for tick, liability, rows in sums.journal if sums and loop.recorder else ():
            loop.recorder.enter(tick, liability, rows)  # type: ignore[union-attr]
        if self.explains and loop.recorder:
            loop.recorder.explain(self.market.dynamics)
        return loop

    def run(self, batch: int, record: Sequence[int] = (), sums: Sums | None = None) -> Batch:
        """`sums` are those of all of a large book's slices, if they have been found already."""
        if self.slices and sums is None:
            sums = Sums()
            for part in range(len(self.slices)):
                sums.add(self.follow(batch, part, record))
        try:
            (loop := self.loop(batch, record, sums)).run()
        except NotSummedError:  # A hedger asks on some path for what it did not in the trial.
            require_room(self.book, self.desks, self.clock, len(self.paths_of(batch)), None)
            (loop := self.loop(batch, record)).run()
        outcomes = [loop.ledger.outcome(hedger) for hedger in range(len(self.desks))]
        for desk, outcome in zip(self.desks, outcomes, strict=True):
            require(
                all(np.abs(column).max() < _LARGEST_AMOUNT for column in outcome.values()),
                f"hedger {desk.hedger.name!r}: a position or an amount is not a finite number. "
                f"If the criterion is sound, {OUT_OF_RANGE}",
            )
        recording = loop.recorder.recording if loop.recorder else None
        return Batch(self.paths_of(batch), outcomes, recording)
