"""Notes, on the recorded paths, the Greeks and the revaluations that explain each tick's profit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from agents.basis import Valuation
from agents.book_state import BookState
from agents.desk import Desk
from markets.core.dynamics import Dynamics
from markets.core.kernels import Level
from markets.core.quote import INDEX, VARIANCE, Quote
from markets.core.sensitivities import Sensitivities, greek_name
from markets.instruments.instrument import IndexUnits
from markets.instruments.issue import Issue
from markets.models.marked_to_market import has_skew
from simulator.book_part import BookPart
from simulator.ledger import Ledger
from simulator.moves import Move, factors_by_part, nudged
from simulator.path_subset import PathSubset
from simulator.revaluation import LEAST_SIMULATED, Revaluation
from simulator.summed import Demand, SummedState

Note = tuple[str, Level]
"""A figure's name and its value. A Greek has its own name, and is in the money of the day. The
discounted change in value that one part of the tick's move has caused is called "change PART"."""

PAID, INCOME = "paid", "income"
"""The notes of a tick's net payments, and of the fees and premiums in them; not discounted."""

_NUDGE = 0.005
_OF_DIVISION = "@"


def book_source(desks: Sequence[Desk], hedger: int) -> str:
    """What the notes on a hedger's book are called. Hedgers with the same basis share them."""
    return f"book {[desk.valuation for desk in desks].index(desks[hedger].valuation)}"


def division_source(name: str, division: int) -> str:
    """What a book's notes, or one of them, are called for one division of that book."""
    return f"{name}{_OF_DIVISION}{division}"


class Explainer:
    """`model` is the market's true one, if it has any."""

    def __init__(self, ledger: Ledger, narrowed: PathSubset, model: Dynamics | None) -> None:
        self._ledger = ledger
        self._narrowed = narrowed
        self._model = model
        desks = ledger.desks
        bases = {book_source(desks, index): desk.valuation for index, desk in enumerate(desks)}
        summed = isinstance(ledger.truth, SummedState)
        self._books = {
            name: _SummedNotes(each) if summed else notes_on(each, narrowed)
            for name, each in bases.items()
        }
        # An index needs no notes: all that it does beyond its price's move is carry.
        self._listed = {
            each.key: (hedger, place)
            for hedger, desk in enumerate(desks)
            for place, each in enumerate(desk.instruments)
            if not isinstance(each, IndexUnits)
        }
        self._greeks = _greeks(desks[0].valuation.today)
        self._held: dict[str, _Held] = {}
        self._last: Quote | None = None

    def present(self) -> Quote:
        """The tick's quote, on the paths that are explained."""
        return self._ledger.quote if self._narrowed.whole else self._narrowed(self._ledger.quote)

    def notes(self, quote: Quote) -> dict[tuple[str, str], Level]:
        """The closed tick's, by their source and their name. A source is a book or one unit of an
        instrument, which is valued as the market prices it. `quote` is the `present`."""
        ledger = self._ledger
        narrowed = self._narrowed
        move = Move.between(self._last, quote, self._model) if self._last else None
        self._last = quote
        notes: dict[tuple[str, str], Level] = {(INDEX, "gain"): quote.gain}
        for source, book in self._books.items():
            for name, level in book.notes(ledger.truth, ledger.quote, quote, move):
                name, sign, division = name.partition(_OF_DIVISION)
                notes[source + sign + division, name] = level
        for source, (hedger, place) in self._listed.items():
            mark = ledger.accounts[hedger].marks[place]
            if move and source in self._held:
                changes = self._held[source].changes(move, narrowed(mark.gain), quote)
                notes |= {(source, name): level for name, level in changes}
            if mark.contract is not None:
                pricing = (mark.known[0] if mark.known else ledger.desks[hedger].valuation).dynamics
                unit = Sensitivities(narrowed(mark.contract), pricing, quote)
                if narrowed.whole:
                    unit.learn(mark.sensitivities(pricing))
                self._held[source] = _Held(unit, narrowed(mark.price))
                notes |= {(source, name): unit[name] for name in self._greeks}
        return notes


def _greeks(quote: Quote) -> list[str]:
    """Those of the factors that this market has."""
    deltas = [greek_name("delta", name) for name in (INDEX, *quote.indices)]
    return [*deltas, "gamma", *(part for part in ("vega", "rho") if part in factors_by_part(quote))]


@dataclass(frozen=True)
class _Held:
    """One unit of an instrument as it stood at the last tick, at the market's `price`."""

    unit: Sensitivities
    price: Level

    def changes(self, move: Move, gain: Level, quote: Quote) -> Iterator[Note]:
        unit = self.unit
        still = move.still
        discount = move.still.discount
        contract = unit.priced
        has_smile = contract.has_smile and has_skew(unit.dynamics)
        before = Revaluation(unit.value_at, unit["value"], unit["delta"], unit["gamma"], has_smile)
        for part, change in before.changes(move).items():
            yield f"change {part}", change * discount
        if isinstance(contract, Issue):
            paid = contract.cash(unit.dynamics.seeing(still), still)
            cost = self.price * contract.financed(unit.quote, still)
            yield "change carry", (unit.value_at(still) + paid) * discount - cost
        else:  # Whatever it gained beyond its price's move, it paid out.
            yield "change carry", gain + (unit.value_at(still) - unit.value_at(quote)) * discount


class _SummedNotes:
    """The notes that a book's slices have taken beforehand."""

    def __init__(self, valuation: Valuation) -> None:
        self._demand = Demand("notes", valuation)

    def notes(self, truth: Any, whole: Quote, quote: Quote, move: Move | None) -> Iterator[Note]:
        yield from truth.answer(self._demand, whole).items()


class BookNotes:
    """The book on one basis. A picture of it stays a tick behind, to be moved in other ways."""

    def __init__(self, valuation: Valuation, narrowed: PathSubset) -> None:
        self._valuation = valuation
        self._narrowed = narrowed
        self._picture = BookState.expected(valuation, narrowed.width)
        self._reserve: Level = 0.0
        self._discount: Level = 1.0
        self._latest: dict[str, Level] = {}
        self._greeks = _greeks(valuation.today)
        self._unmoved = factors_by_part(valuation.today).keys() & {"vega", "rho"}
        """What this basis takes as fixed, so that no revaluation is spent on it."""
        self._tried = False
        book = valuation.book
        self._has_smile = book.takes_skew(valuation.dynamics)
        self._least = LEAST_SIMULATED if book.is_simulated_daily(valuation.dynamics) else 0.0

    def _try_factors(self, quote: Quote) -> None:
        """Find what moves the reserve, at the first tick that there is any."""
        reserves = self._valuation.reserves_at(quote)
        for part in sorted(self._unmoved):
            # Both are copies, since the tick's own quote may be valued in another way.
            still, moved = (nudged(quote, part, size) for size in (0.0, _NUDGE))
            if np.any(
                self._picture.reserve(moved, reserves) != self._picture.reserve(still, reserves)
            ):
                self._unmoved.remove(part)
        self._tried = True

    def notes(
        self, truth: BookState, whole: Quote, quote: Quote, move: Move | None
    ) -> Iterator[Note]:
        valuation = self._valuation
        picture = self._picture
        narrowed = self._narrowed
        if move:
            yield from self._changes(move)
        picture.begin(quote)
        real = truth.experiences if narrowed.whole else [*map(narrowed, truth.experiences)]
        for expected, true in zip(picture.experiences, real, strict=True):
            expected.learn(true, quote)
        figures = truth.figures(whole, valuation.reserves_at(whole))
        self._reserve = narrowed(figures.reserve)
        self._discount = quote.discount
        if not self._tried and np.any(self._reserve):
            self._try_factors(quote)
        yield "reserve", self._reserve
        yield PAID, sum(map(narrowed, truth.paid.values()), 0.0)
        yield INCOME, sum((each.income(quote) for each in real), 0.0)
        yield from narrowed(figures.transfers).items()
        yield "change insurance", narrowed(figures.surprise)
        self._latest["delta"] = narrowed(figures.delta)
        yield "delta", self._latest["delta"]
        # On a whole batch the hedgers may have asked for the same Greeks already.
        book = (truth if narrowed.whole else picture).sensitivities(quote, valuation)
        if figures.transfers:  # The book has changed, so none of its Greeks can stand.
            self._latest = {"delta": self._latest["delta"]}
        for name in self._greeks[1:]:
            if name not in self._unmoved:
                self._latest[name] = self._greek(name, book, quote)
                yield name, self._latest[name]

    def _greek(self, name: str, book: Sensitivities, quote: Quote) -> Level:
        """Where they cost valuations, vega and rho stand while the market is closed. They explain
        nothing, since the moves in their factors are revalued."""
        stands = name in ("vega", "rho") and self._valuation.dynamics.is_read_daily
        opened = quote.open if stands and name in self._latest else None
        if opened is not None and not np.count_nonzero(opened):
            return self._latest[name]
        greek = self._vega(book) if name == "vega" else book[name]
        return greek if opened is None else np.where(opened, greek, self._latest[name])

    def _changes(self, move: Move) -> Iterator[Note]:
        picture = self._picture
        still = move.still
        reserves = self._valuation.reserves_at
        before = Revaluation(
            value_at=lambda moved: picture.reserve(moved, reserves(moved)) / self._discount,
            value=self._reserve / self._discount,
            delta=self._latest["delta"],
            gamma=self._latest["gamma"],
            has_smile=self._has_smile,
            fixed=self._unmoved,
            least=self._least,
        )
        for part, change in before.changes(move).items():
            yield f"change {part}", change * still.discount
        picture.payments.fill(0.0)
        picture.follow(still)
        after = reserves(still).value(still, picture.experiences)
        yield "change carry", after + picture.payments - self._reserve

    def _vega(self, book: Sensitivities) -> Level:
        """A volatility that is read from the quote can move there, with no grid solved again."""
        if VARIANCE in book.quote.factors or book.dynamics.is_read_daily:
            return book["vega"]
        up, down = (book.value_at(nudged(book.quote, "vega", size)) for size in (_NUDGE, -_NUDGE))
        return (up - down) / (2 * _NUDGE)


class DivisionNotes:
    """The notes on each division of a book, and their sums. `divisions` has each liability's."""

    def __init__(
        self, valuation: Valuation, narrowed: PathSubset, divisions: Sequence[int]
    ) -> None:
        self._places: dict[int, list[int]] = {}
        for place, division in enumerate(divisions):
            self._places.setdefault(division, []).append(place)
        self._notes = {
            division: BookNotes(BookPart.of(valuation, places), narrowed)
            for division, places in self._places.items()
        }

    def notes(
        self, truth: BookState, whole: Quote, quote: Quote, move: Move | None
    ) -> Iterator[Note]:
        totals: dict[str, Level] = {}
        for division, own in self._notes.items():
            some = truth.among(self._places[division], whole)
            for name, level in own.notes(some, whole, quote, move):
                totals[name] = totals.get(name, 0.0) + level
                yield division_source(name, division), level
        yield from totals.items()


def notes_on(
    valuation: Valuation, narrowed: PathSubset, liabilities: Sequence[int] | None = None
) -> BookNotes | DivisionNotes:
    """`liabilities` are those of the book that the basis values, if not all."""
    book = valuation.book
    if not book.divisions:
        return BookNotes(valuation, narrowed)
    indices = range(len(book.members)) if liabilities is None else liabilities
    return DivisionNotes(
        valuation, narrowed, [int(book.division[book.members[at][0]]) for at in indices]
    )
