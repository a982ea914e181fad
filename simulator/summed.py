"""A large book as the loop sees it: the sums of its slices' figures, found beforehand."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, NoReturn, Self

import numpy as np
from numpy.typing import NDArray

from agents.basis import Valuation
from agents.book_state import BookState
from agents.information import Follower, Information, Live
from markets.core.kernels import Array, Level
from markets.core.quote import Quote
from markets.core.risks import Risk
from markets.core.sensitivities import Sensitivities
from policies.liability import JOURNAL, TRANSFERS, Decomposition, Experience, Incidents
from policies.valuers.book_reserves import BookReserves
from policies.whole_book import WholeBook

PAID, EVENTS = "paid", "events"


class NotSummedError(Exception):
    """A hedger wants something of the book that its slices do not add up."""


class Told(NamedTuple):
    """What a hedger's picture of the book depends on."""

    information: Information
    valuation: Valuation


@dataclass(frozen=True)
class Demand:
    """Something that the loop asks of the book at a tick's own quote, and that adds up over
    policies.

    It is the "figures" under some reserves or, on some basis, a "greek", one that is "bumped", the
    "exposures" to its risks, or the "notes" that explain its profit. Hedgers ask for less while
    the market is `closed`, so those ticks have demands of their own.

    It is asked of the real book, or of the picture of one who is `told` of it late. The "news" are
    the payments and the events that such a hedger has just come to know.
    """

    kind: Literal["figures", "greek", "bumped", "exposures", "notes", "news"]
    of: WholeBook | Valuation
    name: str = ""
    closed: bool = False
    told: Told | None = None


@dataclass
class Sums:
    """rows: by a demand's number and the name of one of its figures, shape (ticks, paths). They may
        end early, with the policies. Payments and the numbers of events belong to no demand.
    journal: as a recording has it.
    """

    rows: dict[str, Array] = field(default_factory=dict)
    journal: list[tuple[int, int, NDArray[np.void]]] = field(default_factory=list)

    def add(self, other: "Sums") -> None:
        for name, rows in other.rows.items():
            own = self.rows.get(name, rows[:0])
            if len(own) < len(rows):
                own = self.rows[name] = np.pad(own, ((0, len(rows) - len(own)), (0, 0)))
            own[: len(rows)] += rows
        self.journal += other.journal


class SummedState(BookState):
    """Without `sums` it makes a trial: every figure is 1, and `demands` gathers what is asked."""

    def __init__(
        self, demands: list[Demand], sums: Sums | None, paths: int, told: Told | None = None
    ) -> None:
        super().__init__([_Payments(self._row)], paths)
        self._told = told
        self.demands = demands
        self._sums = sums
        self.unknown = 0.0 if sums else 1.0
        self._names: dict[str, list[str]] = {}
        for key in sums.rows if sums else ():
            number, _, name = key.partition("/")
            self._names.setdefault(number, []).append(name)

    def _row(self, name: str, tick: int) -> Array:
        rows = self._sums.rows.get(name) if self._sums else None
        if rows is None:
            return np.zeros(self.payments.size)
        row: Array = rows[tick] if tick < len(rows) else np.zeros(rows.shape[1])
        return row

    def pictured(self, told: Told) -> Follower:
        """The sums of the slices' pictures."""
        picture = SummedState(self.demands, self._sums, self.payments.size, told)

        def known(quote: Quote) -> BookState:
            picture.begin(quote)
            if news := picture.answer(Demand("news", told.valuation), quote):
                picture.payments += news[PAID]
                picture.incidents = [Incidents("transition", news[EVENTS][None, None])]
            return picture

        return known

    def answer(self, demand: Demand, quote: Quote) -> dict[str, Array]:
        demand = replace(demand, closed=quote.is_closed, told=self._told)
        if quote is not self._quote or (self._sums and demand not in self.demands):
            raise NotSummedError
        if self._sums is None:
            self.demands += [] if demand in self.demands else [demand]
            return {}
        number = str(self.demands.index(demand))
        names = self._names.get(number, ())  # The policies may have ended before it was asked.
        return {name: self._row(f"{number}/{name}", quote.tick) for name in names}

    def figures(self, quote: Quote, reserves: BookReserves) -> Decomposition:
        if not isinstance(reserves, WholeBook):
            raise NotSummedError
        found = self.answer(Demand("figures", reserves), quote)
        total = Decomposition(quote.spot.size)
        total.figures[:] = [found.pop(str(row)) for row in range(4)] if found else self.unknown
        total.transfers = {name: found.pop(name) for name in TRANSFERS if name in found}
        total.deltas = {name.removeprefix("delta:"): delta for name, delta in found.items()}
        return total

    def reserve(self, quote: Quote, reserves: BookReserves) -> Array:
        return self.figures(quote, reserves).reserve

    def sensitivities(self, quote: Quote, valuation: Valuation) -> Sensitivities:
        return _Greeks(super().sensitivities(quote, valuation), self, valuation)


def as_told(truth: BookState, information: Information, valuation: Valuation) -> Follower:
    """What a hedger knows of the real book, whether that is summed or held whole."""
    if isinstance(truth, SummedState) and information != Live():
        return truth.pictured(Told(information, valuation))
    return information.follow(truth, valuation)


class _Greeks(Sensitivities):
    def __init__(self, plain: Sensitivities, state: SummedState, valuation: Valuation) -> None:
        super().__init__(plain.priced, plain.dynamics, plain.quote)
        self._state = state
        self._valuation = valuation
        self._unknown = np.full(plain.quote.spot.size, state.unknown)

    def _summed(self, kind: Any, name: str = "") -> list[Level]:
        found = self._state.answer(Demand(kind, self._valuation, name), self.quote)
        return [found[str(row)] for row in range(len(found))]

    def __getitem__(self, greek: str) -> Level:
        if greek in ("value", "ratio") or greek.startswith("delta"):
            return super().__getitem__(greek)
        return (self._summed("greek", greek) or [self._unknown])[0]

    def bumped(self, greek: str) -> Level:
        if greek.startswith("delta"):
            return super().bumped(greek)
        return (self._summed("bumped", greek) or [self._unknown])[0]

    def exposures(self, risks: Sequence[Risk]) -> list[Level]:
        return self._summed("exposures") or [self._unknown] * len(risks)


class _Payments(Experience):
    """The whole book's events and payments, as one liability's."""

    def __init__(self, row: Callable[[str, int], Array]) -> None:
        self._row = row

    def advance(self, quote: Quote) -> Incidents:
        return Incidents("transition", self._row(EVENTS, quote.tick)[None, None])

    def settle(self, quote: Quote) -> Array:
        return self._row(PAID, quote.tick)

    def journal(self, quote: Quote) -> NDArray[np.void]:
        return np.empty(0, JOURNAL)

    def learn(self, truth: Self, quote: Quote) -> None:
        raise NotSummedError

    def __getattr__(self, name: str) -> NoReturn:
        raise NotSummedError
