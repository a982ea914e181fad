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
from policies.valuers.book_reserves import BookReserves
from policies.whole_book import Pools, WholeBook
from simulator.explainer import BookNotes, DivisionNotes, notes_on
from simulator.moves import Move
from simulator.path_subset import PathSubset
from simulator.summed import EVENTS, PAID, Demand, Sums, Told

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
    joins = [book.joins[members[0]] for members in book.members]
    terms = np.array([book.ends[members].max() for members in book.members]) - joins
    funds = book.allocations or [()] * terms.size
    order = np.array(sorted(range(terms.size), key=lambda at: (joins[at], funds[at], -terms[at])))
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
        """The tick by which they have ended, as every hedger knows."""
        term = max(self.book.ends[self.book.members[at]].max() for at in liabilities)
        ended = min(self.clock.tick_at(term), self.clock.ticks)
        late = {demand.told for demand in self.demands if demand.told}
        return max([ended, *(each.information.known_by(ended, each.valuation) for each in late)])

    def _follow(
        self, pools: dict[int, Liability], quotes: Iterable[Quote], sums: Sums, ticks: int
    ) -> None:
        book = self.book
        first = self.clock.tick_at(min(book.joins[book.members[at][0]] for at in pools))
        last = self._last(pools)
        journalled = self.recorded & book.journalled
        how = self.clock, self.streams, journalled
        lives = [book.drawn_of(index, pool, *how) for index, pool in pools.items()]
        state = BookState(lives, journalled.size)

        def add(name: str, tick: int, figure: Level, paths: int = journalled.size) -> None:
            if name not in sums.rows:
                sums.rows[name] = np.zeros((ticks, paths))
            sums.rows[name][tick] += figure

        questions = _Questions(self, pools, state)
        for quote in islice(quotes, first, None):
            state.begin(quote)
            for place, (index, experience) in enumerate(zip(pools, lives, strict=True)):
                if quote.tick and (incidents := experience.advance(quote)):
                    state.incidents.append(incidents)
                    add(EVENTS, quote.tick, incidents.counts.sum(axis=(0, 1)))
                if (paid := state.settle(place, quote)) is not None:
                    add(PAID, quote.tick, paid)
                if journalled.any() and (rows := experience.journal(quote)).size:
                    sums.journal.append((quote.tick, index, rows))
            questions.tell(quote)
            closed = quote.is_closed
            for number, demand in enumerate(self.demands):
                if demand.closed == closed:
                    for name, figure in questions.answer(demand, quote).items():
                        add(f"{number}/{name}", quote.tick, figure, questions.paths(demand))
            if quote.tick == last:
                for each in questions.states.values():
                    each.begin(quote)  # Its Greeks refer back to it, and would keep the tables.
                return


class _Pools:
    """Some of a book's liabilities, and the same ones as each basis pictures them."""

    def __init__(self, book: Book, pools: dict[int, Liability]) -> None:
        self._book = book
        self._pools: dict[Pools, dict[int, Liability]] = {book: pools}
        self._reserves: dict[BookReserves, BookReserves] = {}

    def of(self, book: Pools) -> dict[int, Liability]:
        """`book` is the real one, perhaps with another mortality."""
        if book not in self._pools:
            self._pools[book] = {at: book.liability(at) for at in self._pools[self._book]}
        return self._pools[book]

    def reserves(self, whole: Any) -> BookReserves:
        """Their part of a `WholeBook`."""
        if whole not in self._reserves:
            pools = self.of(whole.book)
            room = self._book.allowance / len(pools)
            self._reserves[whole] = BookReserves([whole.of(*each, room) for each in pools.items()])
        return self._reserves[whole]


@dataclass(frozen=True, eq=False, kw_only=True)
class _OfPools(Valuation):
    """A basis that values only the pools at hand. `whole` is that of all the book."""

    whole: Valuation
    pools: _Pools

    def expected(self, paths: int) -> list[Experience]:
        pools = self.pools.of(self.book)
        return [pool.expected(self.clock, paths) for pool in pools.values()]

    def reserves_under(self, dynamics: Dynamics) -> BookReserves:
        return self.pools.reserves(self.whole.reserves_under(dynamics))


class _Questions:
    """Answers the loop's demands for some pools, tick by tick.

    states: the pools as they really stand, under None, and as each hedger is told of them.
    """

    def __init__(self, batch: SlicedBatch, pools: dict[int, Liability], truth: BookState) -> None:
        self._indices = list(pools)
        self._pools = _Pools(batch.book, pools)
        self._model = batch.model
        self._size = batch.recorded.size
        explained = np.flatnonzero(batch.recorded)
        self._narrowed = PathSubset.around(explained, self._size) if explained.size else None
        self._bases: dict[Valuation, _OfPools] = {}
        self._notes: dict[Valuation, BookNotes | DivisionNotes] = {}
        self._last: dict[Valuation, Quote] = {}
        self.states: dict[Told | None, BookState] = {None: truth}
        self._followers = {
            told: told.information.follow(truth, self._basis(told.valuation))
            for told in dict.fromkeys(demand.told for demand in batch.demands)
            if told
        }
        self._paid: dict[Told | None, Level] = {}

    def _basis(self, whole: Valuation) -> _OfPools:
        if whole not in self._bases:
            own = whole.book, whole.dynamics, whole.clock, whole.today
            self._bases[whole] = _OfPools(*own, whole=whole, pools=self._pools)
        return self._bases[whole]

    def tell(self, quote: Quote) -> None:
        """Move the pictures on, once the real pools have been settled."""
        truth = self.states[None]
        for paid in truth.paid.values() if self._followers else ():
            truth.payments += paid * quote.discount
        for told, known in self._followers.items():
            self._paid[told] = self.states[told].payments.copy() if told in self.states else 0.0
            self.states[told] = known(quote)

    def paths(self, demand: Demand) -> int:
        """The number of paths in an answer."""
        return self._narrowed.width if self._narrowed and demand.kind == "notes" else self._size

    def answer(self, demand: Demand, quote: Quote) -> dict[str, Level]:
        state = self.states[demand.told]
        whole = demand.of
        if isinstance(whole, WholeBook):
            found = state.figures(quote, self._pools.reserves(whole))
            deltas = {f"delta:{name}": delta for name, delta in found.deltas.items()}
            rows = {str(row): each for row, each in enumerate(found.figures)}
            return {**rows, **deltas, **found.transfers}
        if demand.kind == "news":
            struck = np.asarray(state.struck(), np.float64)
            return {PAID: state.payments - self._paid[demand.told], EVENTS: struck}
        basis = self._basis(whole)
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
            self._notes[basis] = notes_on(basis, narrowed, self._indices)
        self._last[basis] = quote
        return dict(self._notes[basis].notes(state, whole, quote, move))
