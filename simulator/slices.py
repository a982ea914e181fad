"""Cuts a large book into slices, and follows each through a batch of paths by itself.

Lives do not depend on the hedge, and all that a hedger sees of the book adds up over its policies.
So slices can run on any workers, each holding a few pools at a time, before the loop itself runs.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice

import numpy as np

from agents.basis import Valuation
from agents.book_state import BookState
from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.kernels import Level, Mask
from markets.core.quote import Quote
from markets.core.random_streams import RandomStreams
from policies.book import Book
from policies.large_book import LargeReserves
from policies.liability import Liability
from policies.valuation.book_reserves import BookReserves
from simulator.summed import EVENTS, PAID, Demand, Sums

_MOST_SLICES = 96
_PATHS_TOGETHER, _MOST_TOGETHER = 1024, 8
"""On few paths several pools share each step of the market. On many, one alone fills the cache."""
_KEPT_QUOTES = 100e6
"""Within so many bytes a slice draws the market once, and not again for each of its pools."""


def slices_of(book: Book) -> list[list[int]]:
    """The liabilities in each slice. They depend on the book alone, so that sums never differ.

    Neighbours read the same shared tables, and the longest come first, to share out evenly.
    """
    terms = np.array([book.columns.terms[members].max() for members in book.members])
    funds = book.allocations or [()] * terms.size
    order = np.array(sorted(range(terms.size), key=lambda at: (funds[at], -terms[at])))
    work = np.cumsum([terms[at] * len(book.members[at]) for at in order])
    parts = np.minimum(_MOST_SLICES * (work - work[0]) // work[-1], _MOST_SLICES - 1)
    return [each.tolist() for each in np.split(order, np.flatnonzero(np.diff(parts)) + 1)]


@dataclass(frozen=True)
class Course:
    """What all slices of one batch have in common. `quotes` starts the market anew."""

    book: Book
    clock: Clock
    quotes: Callable[[], Iterable[Quote]]
    streams: RandomStreams
    recorded: Mask
    demands: Sequence[Demand]

    def follow(self, liabilities: list[int]) -> Sums:
        book, sums = self.book, Sums()
        together = min(max(_PATHS_TOGETHER // self.recorded.size, 1), _MOST_TOGETHER)
        ticks = self._last(liabilities) + 1
        rest = iter(self.quotes())
        indices = 1 + len((today := next(rest)).indices)
        small = 8 * (indices + 3) * indices * ticks * self.recorded.size < _KEPT_QUOTES
        quotes = [today, *islice(rest, ticks - 1)] if small else []
        for first in range(0, len(liabilities), together):
            pools = {index: book.liability(index) for index in liabilities[first:][:together]}
            self._follow(pools, quotes or self.quotes(), sums, ticks)
        return sums

    def _last(self, liabilities: Iterable[int]) -> int:
        term = max(self.book.columns.terms[self.book.members[at]].max() for at in liabilities)
        return min(self.clock.tick_at(term), self.clock.ticks)

    def _follow(
        self, pools: dict[int, Liability], quotes: Iterable[Quote], sums: Sums, ticks: int
    ) -> None:
        book, paths, last = self.book, self.recorded.size, self._last(pools)
        how = self.clock, self.streams, self.recorded
        state = BookState(
            [book.drawn_of(index, pool, *how) for index, pool in pools.items()], paths
        )

        @cache
        def part(whole: LargeReserves) -> BookReserves:
            own = pools if whole.book is book else {at: whole.book.liability(at) for at in pools}
            room = book.allowance / len(pools)
            funds = tuple(whole.allocations[at] for at in pools if whole.allocations)
            parts = tuple(whole.of(at, pool, room) for at, pool in own.items())
            return BookReserves(parts, funds if any(funds) else ())

        def add(name: str, tick: int, figure: Level) -> None:
            if name not in sums.rows:
                sums.rows[name] = np.zeros((ticks, paths))
            sums.rows[name][tick] += figure

        asked = [_asking(demand, part) for demand in self.demands]
        for quote in quotes:
            state.begin(quote)
            for index, experience in zip(pools, state.experiences, strict=True):
                if quote.tick and (incidents := experience.advance(quote)):
                    add(EVENTS, quote.tick, incidents.counts.sum(axis=(0, 1)))
                if (paid := experience.settle(quote)) is not None:
                    add(PAID, quote.tick, paid)
                if self.recorded.any() and (rows := experience.journal(quote)).size:
                    sums.journal.append((quote.tick, index, rows))
            for number, ask in enumerate(asked):
                for name, figure in ask(state, quote).items():
                    add(f"{number}/{name}", quote.tick, figure)
            if quote.tick == last:
                state.begin(quote)  # Its Greeks refer back to it, and would keep the pools' tables.
                return


@dataclass(frozen=True, eq=False)
class _OfPools(Valuation):
    """A basis that values only the pools at hand."""

    under: Callable[[Dynamics], BookReserves] = None  # type: ignore[assignment]

    def reserves_under(self, dynamics: Dynamics) -> BookReserves:
        return self.under(dynamics)


def _asking(
    demand: Demand, part: Callable[..., BookReserves]
) -> Callable[[BookState, Quote], dict[str, Level]]:
    whole = demand.of
    if isinstance(whole, LargeReserves):

        def figures(state: BookState, quote: Quote) -> dict[str, Level]:
            found = state.figures(quote, part(whole))
            deltas = {f"delta:{name}": delta for name, delta in found.deltas.items()}
            return {**{str(row): each for row, each in enumerate(found.figures)}, **deltas}

        return figures

    def under(dynamics: Dynamics) -> BookReserves:
        return part(whole.reserves_under(dynamics))

    basis = _OfPools(whole.book, whole.dynamics, whole.clock, whole.today, under)

    def greeks(state: BookState, quote: Quote) -> dict[str, Level]:
        known, name = state.sensitivities(quote, basis), demand.name
        if demand.kind == "exposures":
            exposures = known.exposures(basis.dynamics.risks(quote))
            return {str(row): each for row, each in enumerate(exposures)}
        return {"0": known.bumped(name) if demand.kind == "bumped" else known[name]}

    return greeks
