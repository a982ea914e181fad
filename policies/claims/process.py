"""A source of claims, and its course on a batch of paths."""

import math
from dataclasses import dataclass

import numpy as np

from markets.core.clock import INSTANT
from markets.core.errors import require
from markets.core.grid import subdivide
from markets.core.kernels import Array, Integers, kernel
from policies.claims.arrivals import Arrivals
from policies.claims.sizes import Sizes

_AT_ONCE = 200_000
"""The claims that a batch should expect in one draw, which bounds its memory."""
_WAITS = 2**15
_MOST_CLAIMS = 10**7


@dataclass(frozen=True, slots=True)
class Tally:
    """The sum of the claims until `time`, and the state of their arrivals, on each path."""

    time: float
    total: Array
    state: Array


@dataclass(frozen=True)
class ClaimsProcess:
    """The sizes are independent of one another, of the arrivals and of the market."""

    arrivals: Arrivals
    sizes: Sizes

    def __post_init__(self) -> None:
        require(
            self.sizes.mean < math.inf,
            "the claim sizes have no finite mean: raise their shape above 1, or limit each claim",
        )

    def projected(self, tally: Tally, end: float) -> Array:
        """The expected sum of the claims until `end`, which is no earlier than the tally."""
        if end < tally.time + INSTANT:
            return tally.total
        return tally.total + self.sizes.mean * self.arrivals.remaining(tally.state, tally.time, end)

    def revealed(self, time: float, end: float) -> float:
        """The variance of what `projected` will give at `time`."""
        arrivals = self.arrivals
        sizes = self.sizes
        return arrivals.mean(time) * sizes.variance + sizes.mean**2 * arrivals.revealed(time, end)

    def cuts(self, marks: Array, paths: int) -> Array:
        """Times from 0 on that a `ClaimDraws` can be drawn to in turn. They include the marks."""
        term = float(marks.max())
        require(
            self.arrivals.intensity * term <= _MOST_CLAIMS,
            f"intensity × term is too large to simulate: the limit is {_MOST_CLAIMS:,} claims",
        )
        longest = _AT_ONCE / max(self.arrivals.peak * paths, 1e-9)
        return subdivide(np.concatenate([[0.0], marks, self.arrivals.resets(term)]), longest)


@dataclass(frozen=True, slots=True)
class Arrived:
    """Claims in the order of their paths, and then of time. Their `moments` are operational."""

    counts: Integers
    moments: Array
    sizes: Array

    @property
    def paths(self) -> Integers:
        return np.repeat(np.arange(self.counts.size), self.counts)


class ClaimDraws:
    """Draws each claim, with its own time and size."""

    def __init__(
        self, source: ClaimsProcess, term: float, generator: np.random.Generator, paths: int
    ) -> None:
        self._source = source
        self._generator = generator
        self._resets = source.arrivals.resets(term)[::-1].tolist()
        self._spare = np.empty(0)
        self._last = np.zeros(paths)
        self._restart(0.0)
        self.tally = Tally(0.0, np.zeros(paths), np.zeros(paths))

    def _restart(self, moment: float) -> None:
        arrivals = self._source.arrivals
        paths = self._last.size
        self._levels = np.maximum(arrivals.levels(self._generator, paths), 1e-200)
        self._due = moment + arrivals.waits(self._generator, paths) / self._levels
        self._count = np.zeros(paths)

    def until(self, time: float) -> Arrived:
        """The claims since the last call. No reset may lie between the two."""
        arrivals = self._source.arrivals
        paths = self._last.size
        end = arrivals.operational(time)
        counts = np.zeros(paths, np.int64)
        path = 0
        pieces = []
        while path < paths:
            if not self._spare.size:
                self._spare = arrivals.waits(self._generator, _WAITS)
            spare = self._spare
            path, used = _arrive(self._due, self._last, self._levels, end, spare, path, counts)
            pieces.append(spare[:used])
            self._spare = spare[used:]
        moments = np.concatenate(pieces)
        arrived = Arrived(counts, moments, self._source.sizes.draw(self._generator, moments.size))
        self._count = self._count + counts
        if self._resets and self._resets[-1] < time + INSTANT:
            self._resets.pop()
            self._restart(end)
        total = _summed(self.tally.total, counts, arrived.sizes)
        self.tally = Tally(time, total, arrivals.state(self._count, end - self._last))
        return arrived


@kernel
def _arrive(
    due: Array, last: Array, levels: Array, end: float, waits: Array, first: int, counts: Integers
) -> tuple[int, int]:
    """Each wait that is used is replaced by the moment of the claim that it follows.

    Returns the first path that is not finished, and the number of waits used.
    """
    used = 0
    for path in range(first, due.size):
        while due[path] < end:
            if used == waits.size:
                return path, used
            last[path] = due[path]
            due[path] += waits[used] / levels[path]
            waits[used] = last[path]
            counts[path] += 1
            used += 1
    return due.size, used


@kernel
def _summed(totals: Array, counts: Integers, sizes: Array) -> Array:
    out = totals.copy()
    claim = 0
    for path in range(out.size):
        for _ in range(counts[path]):
            out[path] += sizes[claim]
            claim += 1
    return out
