"""Cuts a large book into slices, and follows each through a batch of paths by itself.

Lives do not depend on the hedge, and all that a hedger sees of the book adds up over its policies.
So slices can run on any workers, each holding a few pools at a time, before the loop itself runs.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from agents.basis import Valuation
from agents.book_state import BookState
from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.kernels import Level, Mask
from markets.core.quote import Quote
from markets.core.random_streams import RandomStreams
from policies.book import Book
from policies.liability import Experience, Liability
from policies.policy_columns import PolicyColumns
from policies.pool import liability_of
from policies.valuers.book_reserves import BookReserves
from policies.whole_book import WholeBook
from simulator.explainer import BookNotes
from simulator.moves import Move
from simulator.path_subset import PathSubset
from simulator.summed import EVENTS, PAID, Demand, Sums

_FEWEST_SLICES = 8
_MOST_SLICES = 96
_PATHS_TOGETHER, _MOST_TOGETHER = 1024, 16
"""On few paths several pools share each step of the market. On many, one alone fills the cache."""
_KEPT_QUOTES = 100e6
"""Within so many bytes a slice draws the market once, and not again for each of its pools."""


def _together(paths: int) -> int:
    return min(max(_PATHS_TOGETHER // paths, 1), _MOST_TOGETHER)


def slices_of(book: Book, paths: int) -> list[list[int]]:
    """The liabilities in each slice. They do not depend on the workers, so sums never differ.

    Neighbours read the same shared tables, and the longest come first, to share out evenly.
    """
    terms = np.array([book.columns.terms[members].max() for members in book.members])
    funds = book.allocations or [()] * terms.size
    order = np.array(sorted(range(terms.size), key=lambda at: (funds[at], -terms[at])))
    work = np.cumsum([terms[at] * len(book.members[at]) for at in order])
    count = min(max(2 * -(-terms.size // (2 * _together(paths))), _FEWEST_SLICES), _MOST_SLICES)
    parts = count * (work - np.diff(work, prepend=0.0) / 2) // work[-1]
    return [each.tolist() for each in np.split(order, np.flatnonzero(np.diff(parts)) + 1)]


@dataclass(frozen=True)
class SlicedBatch:
    """What all slices of one batch have in common.

    quotes: starts the market anew.
    model: the market's true one, if it has any.
    """

    book: Book
    clock: Clock
    quotes: Callable[[], Iterable[Quote]]
    streams: RandomStreams
    recorded: Mask
    demands: Sequence[Demand]
    model: Dynamics | None

    def follow(self, liabilities: list[int]) -> Sums:
        book = self.book
        sums = Sums()
        together = _together(self.recorded.size)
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
        book = self.book
        last = self._last(pools)
        journalled = self.recorded & book.journalled
        how = self.clock, self.streams, journalled
        lives = [book.drawn_of(index, pool, *how) for index, pool in pools.items()]
        state = BookState(lives, journalled.size)

        def add(name: str, tick: int, figure: Level, paths: int = journalled.size) -> None:
            if name not in sums.rows:
                sums.rows[name] = np.zeros((ticks, paths))
            sums.rows[name][tick] += figure

        questions = _Questions(self, pools)
        for quote in quotes:
            state.begin(quote)
            for index, experience in zip(pools, state.experiences, strict=True):
                if quote.tick and (incidents := experience.advance(quote)):
                    add(EVENTS, quote.tick, incidents.counts.sum(axis=(0, 1)))
                if (paid := experience.settle(quote)) is not None:
                    add(PAID, quote.tick, paid)
                if journalled.any() and (rows := experience.journal(quote)).size:
                    sums.journal.append((quote.tick, index, rows))
            closed = quote.is_closed
            for number, demand in enumerate(self.demands):
                if demand.closed == closed:
                    for name, figure in questions.answer(demand, state, quote).items():
                        add(f"{number}/{name}", quote.tick, figure, questions.paths(demand))
            if quote.tick == last:
                state.begin(quote)  # Its Greeks refer back to it, and would keep the pools' tables.
                return


class _Pools:
    """Some of a book's liabilities, and the same ones as each basis pictures them."""

    def __init__(self, book: Book, pools: dict[int, Liability]) -> None:
        self._book = book
        self._pools = {book.columns: pools}
        self._reserves: dict[BookReserves, BookReserves] = {}

    def of(self, columns: PolicyColumns) -> dict[int, Liability]:
        """`columns` are those of the book, perhaps with another mortality."""
        if columns not in self._pools:
            members = self._book.members
            indices = self._pools[self._book.columns]
            self._pools[columns] = {at: liability_of(columns.take(members[at])) for at in indices}
        return self._pools[columns]

    def reserves(self, whole: Any) -> BookReserves:
        """Their part of a `WholeBook`."""
        if whole not in self._reserves:
            pools = self.of(whole.assignment.columns)
            room = self._book.allowance / len(pools)
            self._reserves[whole] = BookReserves([whole.of(*each, room) for each in pools.items()])
        return self._reserves[whole]


@dataclass(frozen=True, eq=False, kw_only=True)
class _OfPools(Valuation):
    """A basis that values only the pools at hand. `whole` is that of all the book."""

    whole: Valuation
    pools: _Pools

    def expected(self, paths: int) -> list[Experience]:
        pools = self.pools.of(self.book.columns)
        return [pool.expected(self.clock, paths) for pool in pools.values()]

    def reserves_under(self, dynamics: Dynamics) -> BookReserves:
        return self.pools.reserves(self.whole.reserves_under(dynamics))


class _Questions:
    """Answers the loop's demands for some pools, tick by tick."""

    def __init__(self, batch: SlicedBatch, pools: dict[int, Liability]) -> None:
        self._pools = _Pools(batch.book, pools)
        self._model = batch.model
        self._size = batch.recorded.size
        explained = np.flatnonzero(batch.recorded)
        self._narrowed = PathSubset.around(explained, self._size) if explained.size else None
        self._bases: dict[Valuation, _OfPools] = {}
        self._notes: dict[Valuation, BookNotes] = {}
        self._last: dict[Valuation, Quote] = {}

    def paths(self, demand: Demand) -> int:
        """The number of paths in an answer."""
        return self._narrowed.width if self._narrowed and demand.kind == "notes" else self._size

    def answer(self, demand: Demand, state: BookState, quote: Quote) -> dict[str, Level]:
        whole = demand.of
        if isinstance(whole, WholeBook):
            found = state.figures(quote, self._pools.reserves(whole))
            deltas = {f"delta:{name}": delta for name, delta in found.deltas.items()}
            return {**{str(row): each for row, each in enumerate(found.figures)}, **deltas}
        if whole not in self._bases:
            own = whole.book, whole.dynamics, whole.clock, whole.today
            self._bases[whole] = _OfPools(*own, whole=whole, pools=self._pools)
        basis = self._bases[whole]
        if demand.kind == "notes":
            return self._explained(basis, state, quote)
        known = state.sensitivities(quote, basis)
        if demand.kind == "exposures":
            exposures = known.exposures(basis.dynamics.risks(quote))
            return {str(row): each for row, each in enumerate(exposures)}
        return {"0": known.bumped(demand.name) if demand.kind == "bumped" else known[demand.name]}

    def _explained(self, basis: Valuation, state: BookState, whole: Quote) -> dict[str, Level]:
        if (narrowed := self._narrowed) is None:
            return {}
        quote = whole if narrowed.whole else narrowed(whole)
        move = None
        if basis in self._notes:
            move = Move.between(self._last[basis], quote, self._model)
        else:
            self._notes[basis] = BookNotes(basis, narrowed)
        self._last[basis] = quote
        return dict(self._notes[basis].notes(state, whole, quote, move))
