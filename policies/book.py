"""A book: any mix of policies, hedged as one net position."""

import math
import operator
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from markets.core.clock import INSTANT, Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import require, warn
from markets.core.funds import Allocation
from markets.core.kernels import Mask
from markets.core.quote import Quote
from markets.core.random_streams import RandomStreams
from policies.liability import Decomposition, Experience, Liability, Policy
from policies.life.dates import Ahead
from policies.mortality import Law
from policies.policy_columns import PolicyColumns
from policies.valuation.book_reserves import BookReserves
from policies.valuation.pool import Pool

_POOL = 64
"""The most points in one liability: few enough that its working arrays stay in cache."""

_SMALL = 16
"""A book of at most this many points can afford a grid twice as fine."""

_MAX_BYTES = 400e6
"""The bytes that one model's reserves may keep. Beyond it they are solved again as needed."""


@dataclass(frozen=True, eq=False)
class Book:
    """`fineness` scales the number of nodes and of steps in every grid. `memory` is the bytes that
    one model's reserves may keep, if not the usual allowance. Unless it is `journalled`, its
    events are not kept even on recorded paths."""

    policies: Sequence[Policy]
    fineness: float = 1.0
    memory: float | None = None
    journalled: bool = True
    release: int = field(default=2, kw_only=True)
    """It is 1 while a run of that release is replayed."""

    def __post_init__(self) -> None:
        require(self.policies, "policies is empty: a book needs at least one")
        shortest = self.shortest
        require(shortest > 100 * INSTANT, f"a term of {shortest:g} years is too short to value")

    @cached_property
    def columns(self) -> PolicyColumns:
        return PolicyColumns.of(self.policies)

    @cached_property
    def term(self) -> float:
        return max(form.term for form in self.columns.forms)

    @cached_property
    def shortest(self) -> float:
        """The first term to end."""
        return min(form.term for form in self.columns.forms)

    @property
    def moment(self) -> Clock:
        """Today and a tenth of a day later, which measures theta: no payment falls in between."""
        return Clock(max(3650, math.ceil(10 / self.shortest)), 1)

    @property
    def resolution(self) -> float:
        return self.fineness * (2 if len(self.policies) <= _SMALL else 1)

    @property
    def allowance(self) -> float:
        return _MAX_BYTES if self.memory is None else self.memory

    @cached_property
    def rare_funds(self) -> frozenset[Allocation]:
        """The funds whose policies pool with those on other funds."""
        return frozenset()

    @cached_property
    def members(self) -> tuple[list[int], ...]:
        """The policies in each liability. They share a grid, so their terms are alike."""
        kinds: dict[Hashable, int] = {}

        def kind(form: Policy) -> int:
            span = math.floor(math.log(self.term / form.term, 4))
            fund = None if form.allocation in self.rare_funds else form.allocation
            return kinds.setdefault((type(form), form.layout, fund, span), len(kinds))

        groups = self.columns.column(kind)
        _, first, group = np.unique(groups, return_index=True, return_inverse=True)
        order = np.lexsort((self.columns.terms, first[group]))
        ordered = np.split(order, np.flatnonzero(np.diff(group[order])) + 1)
        return tuple(g[at : at + _POOL].tolist() for g in ordered for at in range(0, g.size, _POOL))

    @cached_property
    def liabilities(self) -> tuple[Liability, ...]:
        return tuple(map(self.liability, range(len(self.members))))

    def liability(self, index: int) -> Liability:
        """One of `liabilities`, built anew. Life contracts pool; any other is one by itself."""
        alike = self.columns.take(self.members[index])
        return (
            first
            if isinstance(first := alike.forms[0], Liability)
            else Pool(alike, release=self.release)
        )

    @cached_property
    def allocations(self) -> tuple[Allocation, ...]:
        """The mix of indices in each liability's fund; empty if all are on the market's own.

        A pool of `rare_funds` has none, since it gives its figures in the indices themselves.
        """
        if not any(self._funds):
            return ()
        columns = self.columns
        each = (columns.forms[columns.form[group[0]]].allocation for group in self.members)
        return tuple(() if mix in self.rare_funds else mix for mix in each)

    @cached_property
    def _funds(self) -> set[Allocation]:
        return {form.allocation for form in self.columns.forms}

    def part(self, policies: Sequence[int]) -> "Book":
        """Some of the policies as a book of their own, whose grids are as fine as this one's."""
        some = tuple(self.columns.take(policies))
        return Book(some, self.resolution / Book(some).resolution, self.memory)

    def changed(self, change: Callable[[Any], Policy]) -> Self:
        """The book after a change to each policy, which must not depend on its size or its age."""
        return replace(self, policies=self.columns.changed(change))

    def fund_dynamics(self, dynamics: Dynamics) -> Dynamics | None:
        """The dynamics of the one fund that all policies are written on; None if there are more."""
        first, *others = self._funds
        return None if others else dynamics.of_fund(first)

    @cached_property
    def dependent(self) -> list[list[Liability]]:
        """The groups of two or more liabilities that are written on the same events."""
        groups: dict[str | None, list[Liability]] = {}
        for liability in self.liabilities:
            groups.setdefault(liability.shared_events, []).append(liability)
        return [group for name, group in groups.items() if name and len(group) > 1]

    def on(self, clock: Clock, ahead: bool = True) -> "Book":
        """The book with its dates moved to the nearest tick, with a warning if a term moves.

        If `ahead`, what is still to come stays so: it goes to tick 1 at the earliest.
        """
        clock = Ahead(**vars(clock)) if ahead else clock
        shortest, terms = self.shortest, self.columns.terms
        require(
            clock.tick_at(shortest) > 0,
            f"a term of {shortest:g} years is shorter than a tick: raise ticks_per_year",
        )
        moved = terms[
            np.abs(self.columns.column(lambda p: clock.rounded(p.term)) - terms) > INSTANT
        ]
        if moved.size:
            warn(
                f"a term of {moved[0]:g} years is no whole number of ticks, and is run as "
                f"{clock.rounded(moved[0]):g}; {len(moved)} of the terms are rounded like this"
            )
        return self.changed(lambda policy: policy.on(clock))

    def with_mortality(self, change: Callable[[Law], Law]) -> "Book":
        book = self.changed(lambda policy: policy.with_mortality(change))
        require(
            any(map(operator.is_not, book.columns.forms, self.columns.forms)),
            "mortality cannot be changed, since the book has no life policy. (In a multi-state "
            'one, name the state of death "dead".)',
        )
        return book

    def drawn(self, clock: Clock, streams: RandomStreams, recorded: Mask) -> list[Experience]:
        each = enumerate(self.liabilities)
        return [self.drawn_of(*pair, clock, streams, recorded) for pair in each]

    def drawn_of(
        self, index: int, liability: Liability, clock: Clock, streams: RandomStreams, recorded: Mask
    ) -> Experience:
        """One liability's events, which depend on no other's having been drawn."""
        name = liability.shared_events or f"policy {min(self.members[index])}"
        return liability.drawn(clock, streams.stream(name), recorded & self.journalled)

    def expected(self, clock: Clock, paths: int) -> list[Experience]:
        return [liability.expected(clock, paths) for liability in self.liabilities]

    def at_the_start(self, dynamics: Dynamics, today: Quote) -> tuple[Decomposition, float]:
        """Its figures at the market's first quote, on one path; and what it pays on that day."""
        experiences = self.expected(clock := Clock(1, 0), 1)
        due = [experience.settle(today) for experience in experiences]
        paid = sum(float(amount[0]) for amount in due if amount is not None)
        return self.reserves(dynamics, clock).evaluate(today, experiences), paid

    def marked_by(self, implied: Dynamics) -> Dynamics:
        """As much of the market's implied volatilities as this book can be valued by."""
        return implied

    def reserves(self, dynamics: Dynamics, clock: Clock) -> BookReserves:
        max_bytes = self.allowance / len(self.policies)
        models = map(dynamics.of_fund, self.allocations or [()] * len(self.members))
        parts = (
            liability.reserves(model, clock, self.resolution, max_bytes * len(group))
            for liability, model, group in zip(self.liabilities, models, self.members, strict=True)
        )
        return BookReserves(tuple(parts), self.allocations)
