"""A cohort's good-deal margin and its hedge, interpolated on a batch of paths."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Integers, kernel
from markets.core.quote import Quote
from policies.liability import Decomposition, Reserves
from policies.life.lives import Lives
from policies.valuers.grid.interpolation import lagrange
from policies.valuers.grid.thiele import Thiele


@dataclass(frozen=True)
class Span:
    """One of the solver's steps. `first` holds just after its start, and `last` just before its
    end: the margin, and the money in the index; shape (2, counts, sheets, rows, nodes)."""

    start: float
    end: float
    first: Array
    last: Array


class Margins(Reserves[Lives]):
    """Adds the margin to `reserve`, and to `ratio` what good-deal holds beyond the reserve's."""

    def __init__(
        self, solver: Thiele, state: int, counts: Array, nodes: slice, spans: Sequence[Span]
    ) -> None:
        self._grid = solver.grid
        self._levels = solver.levels
        self._nodes = nodes
        self._state = state
        self._roots = np.sqrt(counts)
        self._spans = spans

    def add(self, quote: Quote, lives: Lives, total: Decomposition) -> None:
        at = bisect.bisect(self._spans, quote.time + INSTANT, key=lambda span: span.end)
        if at == len(self._spans):
            return
        span = self._spans[at]
        grid = self._grid
        level = lives.level[0]
        only = np.zeros((1, level.size), np.int64), np.ones((1, level.size))
        axes = [
            lagrange(self._roots, np.sqrt(lives.counts[0, self._state]), 3),
            lagrange(self._levels, level, 2) if self._levels.size > 1 else only,
            grid.locate(quote) or only,
            lagrange(grid.spots(quote.time)[self._nodes], quote.spot * lives.units[0] / level, 2),
        ]
        places, weights = zip(*axes, strict=True)
        share = (quote.time - span.start) / (span.end - span.start)
        margin, money = _interpolate(span.first, span.last, share, places, weights)
        total.reserve += margin * quote.discount
        total.ratio += money / quote.spot


@kernel
def _interpolate(
    first: Array,
    last: Array,
    share: float,
    places: tuple[Integers, ...],
    weights: tuple[Array, ...],
) -> Array:
    """`places` and `weights` have, for each axis but the first, shape (neighbours, paths)."""
    out = np.zeros((len(first), places[0].shape[1]))
    neighbours = len(places[0]), len(places[1]), len(places[2]), len(places[3])
    for field in range(len(first)):
        early = first[field]
        late = last[field]
        for a, b, c, d in np.ndindex(neighbours):
            for path in range(out.shape[1]):
                at = places[0][a, path], places[1][b, path], places[2][c, path], places[3][d, path]
                weight = weights[0][a, path] * weights[1][b, path]
                weight *= weights[2][c, path] * weights[3][d, path]
                out[field, path] += weight * ((1 - share) * early[at] + share * late[at])
    return out
