"""A book whose policies come and go: extracts replace one another, and cohorts are sold."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.kernels import Array, Integers
from markets.core.quote import Quote
from policies.assignment import Assignment
from policies.book import Book
from policies.first_payments import paid_today
from policies.liability import TRANSFERS, Liability, Policy, Reserves
from policies.pool import liability_of, pooled_apart
from policies.tenure import Stay, StayReserves, Tenure
from policies.valuers.choice import Valuer
from policies.whole_book import WholeBook

_SHARED_TICKS = 2000
"""Cohorts read one solve, each at its own tick, if its policies × ticks are at most these. A larger
one may be solved again as it is read, and must then be read in order."""
_ON_ONE_ROW = 20
"""A model without a second factor has room for so many times as much."""


@dataclass(frozen=True, eq=False)
class Tranche:
    """Policies that are stated on one day, and join the book then. See `Stay` for the rest.

    policies: their places in the whole book.
    years: the time of the tick at which they join.
    like: the first tranche that has the very same policies.
    """

    policies: range
    joins: int
    years: float
    spot: float
    origin: Quote | None
    like: int


class _Pool(NamedTuple):
    """The policies of one liability, by their places within their tranche."""

    tranche: int
    members: list[int]


@dataclass(frozen=True, eq=False, kw_only=True)
class Succession(Book):
    """`policies` are those of all `tranches`, the first of which is the book at the start.

    leaves: the tick at which each policy leaves; infinite if it stays to its term.
    joins_as, leaves_as: each policy's places in `TRANSFERS`.
    ticks_per_year: that of the clock whose ticks these are.
    """

    tranches: tuple[Tranche, ...]
    leaves: Array
    joins_as: Integers
    leaves_as: Integers
    ticks_per_year: int

    @cached_property
    def books(self) -> tuple[Book, ...]:
        """Each tranche as a book that starts on its own day."""
        how = self.fineness, self.memory, self.journalled, self.shares, self.scramble
        return tuple(Book(self.columns.take(each.policies), *how) for each in self.tranches)

    @property
    def at_first(self) -> Book:
        return self.books[0]

    @property
    def has_extracts(self) -> bool:
        return bool(np.isfinite(self.leaves).any())

    @cached_property
    def joins(self) -> Array:
        sizes = [len(tranche.policies) for tranche in self.tranches]
        return np.repeat([tranche.years for tranche in self.tranches], sizes)

    @cached_property
    def ends(self) -> Array:
        return np.minimum(self.joins + self.columns.terms, self.leaves / self.ticks_per_year)

    @cached_property
    def term(self) -> float:
        return float(self.ends.max())

    @cached_property
    def is_large(self) -> bool:
        return any(book.is_large for book in self.books)

    def changed_since(self, change: Callable[[Any, float], Policy]) -> Self:
        columns = self.columns
        years = np.zeros(len(columns.forms))
        years[columns.form] = self.joins  # No form is in two tranches.
        forms = tuple(map(change, columns.forms, years.tolist()))
        return replace(self, policies=replace(columns, forms=forms))

    @cached_property
    def _pools(self) -> list[_Pool]:
        apart = [self.leaves, self.joins_as, self.leaves_as, self.division]
        kinds = np.unique(np.column_stack(apart), axis=0, return_inverse=True)[1].ravel()
        pools: list[_Pool] = []
        for place, (tranche, book) in enumerate(zip(self.tranches, self.books, strict=True)):
            groups = pooled_apart(book.columns, book.rare_funds, kinds[tranche.policies])
            pools += [_Pool(place, members) for members in groups]
        return pools

    @cached_property
    def members(self) -> tuple[list[int], ...]:
        firsts = [tranche.policies.start for tranche in self.tranches]
        return tuple([firsts[at] + each for each in members] for at, members in self._pools)

    def liability(self, index: int) -> Liability:
        place, members = self._pools[index]
        tranche = self.tranches[place]
        book = self.books[place]
        first = self.members[index][0]
        stay = Stay(
            joins=tranche.joins,
            leaves=float(self.leaves[first]),
            term=float(book.columns.terms[members].max()),
            horizon=book.term,
            joins_as=TRANSFERS[self.joins_as[first]],
            leaves_as=TRANSFERS[self.leaves_as[first]],
            spot=tranche.spot,
            origin=tranche.origin,
        )
        return Tenure(liability_of(book.columns.take(members), sparse=book.is_large), stay)

    def paid_today(self, today: Quote) -> Array:
        paid = paid_today(self.at_first.columns, today)
        return np.pad(paid, (0, len(self.policies) - paid.size))

    def reserves(self, dynamics: Dynamics, clock: Clock, like: Dynamics | None = None) -> WholeBook:
        return _Reserves(self, dynamics, like or dynamics, clock)


class _Reserves(WholeBook):
    """Each tranche is valued as a book of its own, in the model as it stands on its first day."""

    def __init__(self, book: Succession, dynamics: Dynamics, like: Dynamics, clock: Clock) -> None:
        self._book = book
        self._clock = clock
        self._models = [
            (dynamics, like)
            if not tranche.joins
            else tuple(each.restarted(tranche.years, tranche.spot) for each in (dynamics, like))
            for tranche in book.tranches
        ]
        self._assignments: dict[Hashable, Assignment] = {}
        self._shared: dict[Hashable, Reserves] = {}
        first = book.at_first
        super().__init__(self._assignment(0), book, partial(first.opening, like))

    def _kind(self, place: int) -> Hashable:
        """Equal for tranches whose reserves are the same."""
        return self._book.tranches[place].like, self._models[place]

    def _assignment(self, place: int) -> Assignment:
        if (kind := self._kind(place)) not in self._assignments:
            book = self._book.books[place]
            clock = self._clock.until(min(book.term, self._clock.time(self._clock.ticks)))
            dynamics, like = self._models[place]
            self._assignments[kind] = book.assignment(dynamics, like, clock)
        return self._assignments[kind]

    def of(self, index: int, liability: Any, max_bytes: float) -> Reserves:
        solve = partial(self._solved, self._book._pools[index], liability.inner, max_bytes)
        return StayReserves(solve, self.assignment.dynamics.reads_curve)

    def _solved(self, pool: _Pool, liability: Liability, max_bytes: float) -> Reserves:
        assignment = self._assignment(pool.tranche)
        members = np.array(pool.members)
        if not self._is_shared(pool.tranche, assignment):
            return assignment.reserves(members, liability, max_bytes)
        if (key := (self._kind(pool.tranche), *pool.members)) not in self._shared:
            room = assignment.solver.allowance * members.size / len(assignment.columns)
            self._shared[key] = assignment.reserves(members, liability, room)
        return self._shared[key]

    def _is_shared(self, place: int, assignment: Assignment) -> bool:
        """Simulated reserves are fitted to a cohort's own paths, so no other may read them."""
        if (assignment.valuers == Valuer.SIMULATION).any():
            return False
        dynamics = assignment.dynamics
        room = _SHARED_TICKS * (_ON_ONE_ROW if dynamics.diffusion else 1)
        small = len(assignment.columns) * assignment.clock.ticks <= room
        return small and not dynamics.is_read_daily and self._kinds.count(self._kind(place)) > 1

    @cached_property
    def _kinds(self) -> Sequence[Hashable]:
        return [self._kind(place) for place in range(len(self._models))]
