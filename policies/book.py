"""A book: any mix of policies, hedged as one net position."""

import math
import operator
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from markets.core.clock import INSTANT, Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import require, warn
from markets.core.funds import Allocation
from markets.core.kernels import Array, Integers, Mask
from markets.core.quote import Quote
from markets.core.random_streams import RandomStreams
from policies.assignment import Assignment, Solver
from policies.divisions import Divisions
from policies.first_payments import paid_today
from policies.liability import USUAL_BYTES, Decomposition, Experience, Liability, Policy
from policies.life.dates import SAME_HOUR, Ahead
from policies.mortality import Law
from policies.opening import Opening
from policies.policy_columns import PolicyColumns
from policies.pool import Pool, liability_of, pooled_apart
from policies.tenure import Tenure
from policies.unbuilt_lives import UnbuiltLives
from policies.valuers.choice import Shape, shape_of, takes_skew
from policies.whole_book import WholeBook

LARGE = 1000
"""From so many model points on, a run follows a book in slices."""
_MANY_FUNDS, _FEW_POLICIES = 16, 500
"""Among more funds than these, one with fewer policies would have pools too small to be quick."""

_SMALL = 16
"""A book of at most this many points can afford a grid twice as fine."""


class Moment(Clock):
    """A clock of today and a moment later, on which nothing happens to the lives."""


@dataclass(frozen=True, eq=False)
class Book:
    """fineness: scales the number of nodes, of steps and of paths in every valuer.
    memory: the bytes that one model's reserves may keep, if not the usual allowance.
    journalled: whether its events are kept on the recorded paths.
    shares: if not, every policy that has no formula is solved on a grid of its own, or simulated
        on all paths. That is slower, and is what the quicker valuers are checked against.
    scramble: picks the shocks of any simulation.
    divisions: those of its roll-forward, if it is split.
    """

    policies: Sequence[Policy]
    fineness: float = 1.0
    memory: float | None = None
    journalled: bool = True
    shares: bool = True
    scramble: int = 0
    divisions: Divisions | None = None

    def __getstate__(self) -> dict[str, Any]:
        """These are quicker built again than sent."""
        return {name: each for name, each in vars(self).items() if name != "_openings"}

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

    @property
    def at_first(self) -> "Book":
        """The book at the start: itself, unless policies join or leave it later."""
        return self

    @property
    def has_extracts(self) -> bool:
        return False

    @cached_property
    def joins(self) -> Array:
        """The time at which each policy joins it."""
        return np.zeros(len(self.policies))

    @cached_property
    def ends(self) -> Array:
        """The time at which each policy ends, or leaves it."""
        return self.columns.terms

    @cached_property
    def division(self) -> Integers:
        """Each policy's."""
        return self.divisions.of if self.divisions else np.zeros(len(self.policies), np.int64)

    @cached_property
    def shortest(self) -> float:
        """The first term to end."""
        return min(form.term for form in self.columns.forms)

    @property
    def moment(self) -> Clock:
        """Today and a tenth of a day later, which measures theta: no payment falls in between."""
        return Moment(max(3650, math.ceil(10 / self.shortest)), 1)

    @property
    def is_large(self) -> bool:
        return len(self.policies) >= LARGE

    @property
    def resolution(self) -> float:
        return self.fineness * (2 if len(self.policies) <= _SMALL else 1)

    @property
    def allowance(self) -> float:
        return USUAL_BYTES if self.memory is None else self.memory

    @cached_property
    def rare_funds(self) -> frozenset[Allocation]:
        """The funds whose policies pool with those on other funds."""
        if not self.is_large:
            return frozenset()
        counts = Counter[Allocation]()
        policies = np.bincount(self.columns.form, minlength=len(self.columns.forms))
        for form, count in zip(self.columns.forms, policies.tolist(), strict=True):
            counts[form.allocation] += count
        many = len(counts) > _MANY_FUNDS
        return frozenset(mix for mix, n in counts.items() if many and mix and n < _FEW_POLICIES)

    @cached_property
    def members(self) -> tuple[list[int], ...]:
        """The policies in each liability. Their terms are alike, so that they can share a grid.

        Each has a random stream of its own, so the lives that a seed gives depend on these groups.
        """
        return pooled_apart(self.columns, self.rare_funds, self.division)

    @cached_property
    def liabilities(self) -> tuple[Liability, ...]:
        return tuple(map(self.liability, range(len(self.members))))

    def liability(self, index: int) -> Liability:
        """One of `liabilities`, built anew."""
        return liability_of(self.columns.take(self.members[index]), sparse=self.is_large)

    @cached_property
    def allocations(self) -> tuple[Allocation, ...]:
        """The mix of indices of each liability's first policy; empty if all are on the market's."""
        if not any(self._funds):
            return ()
        columns = self.columns
        return tuple(columns.forms[columns.form[group[0]]].allocation for group in self.members)

    @cached_property
    def _funds(self) -> set[Allocation]:
        return {form.allocation for form in self.columns.forms}

    def alone(self, policies: Sequence[Policy]) -> "Book":
        """Some policies as a book that does not share, with grids as fine as this one's."""
        fineness = self.resolution / Book(policies).resolution
        return Book(policies, fineness, self.memory, shares=False)

    def changed(self, change: Callable[[Any], Policy]) -> Self:
        """The book after a change to each policy, which must not depend on its size or its age."""
        return replace(self, policies=self.columns.changed(change))

    def changed_since(self, change: Callable[[Any, float], Policy]) -> Self:
        """Likewise, for a change that is also told the time at which the policy joins the book."""
        return self.changed(lambda policy: change(policy, 0.0))

    def fund_dynamics(self, dynamics: Dynamics) -> Dynamics | None:
        """The dynamics of the one fund that all policies are written on; None if there are more."""
        first, *others = self._funds
        return None if others else dynamics.of_fund(first)

    def is_simulated_daily(self, dynamics: Dynamics) -> bool:
        """Whether some policy has no formula, and is worked out afresh at every valuation."""
        return dynamics.is_read_daily and any(
            shape.life and shape.has_memory and not shape.credits_alone for shape in self._shapes[0]
        )

    @property
    def has_several_amounts(self) -> bool:
        """Whether any of its policies has: see `Contract`."""
        return any(shape.several_amounts for shape in self._shapes[0])

    def takes_skew(self, dynamics: Dynamics) -> bool:
        """Whether a model values any of its policies at the volatility of the policy's strike."""
        return any(shape.life and takes_skew(shape, dynamics) for shape in self._shapes[0])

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
        shortest = self.shortest
        terms = self.columns.terms
        require(
            clock.tick_at(shortest) > 0,
            f"a term of {shortest:g} years is shorter than a tick: raise ticks_per_year",
        )
        moved = terms[
            np.abs(self.columns.column(lambda p: clock.rounded(p.term)) - terms) > SAME_HOUR
        ]
        if moved.size:
            warn(
                f"a term of {moved[0]:g} years is no whole number of ticks, and is run as "
                f"{clock.rounded(moved[0]):g}; {len(moved)} of the terms are rounded like this"
            )
        return self.changed(lambda policy: policy.on(clock))

    def with_mortality(self, change: Callable[[Law], Law]) -> "Book":
        return self.with_mortality_since(lambda law, joins: change(law))

    def with_mortality_since(self, change: Callable[[Law, float], Law]) -> "Book":
        """The change is also told the time at which the law's policy joins the book."""
        book = self.changed_since(
            lambda policy, joins: policy.with_mortality(lambda law: change(law, joins))
        )
        require(
            any(map(operator.is_not, book.columns.forms, self.columns.forms)),
            "mortality cannot be changed, since the book has no life policy. (In a multi-state "
            'one, name the state of death "dead".)',
        )
        return book

    def drawn(self, clock: Clock, streams: RandomStreams, recorded: Mask) -> list[Experience]:
        makers = [
            partial(self.drawn_of, index, each, clock, streams, recorded)
            for index, each in enumerate(self.liabilities)
        ]
        return self._experiences(makers, clock, recorded.size)

    def drawn_of(
        self, index: int, liability: Liability, clock: Clock, streams: RandomStreams, recorded: Mask
    ) -> Experience:
        """One liability's events, which depend on no other's having been drawn."""
        name = liability.shared_events or f"policy {min(self.members[index])}"
        return liability.drawn(clock, streams.stream(name), recorded & self.journalled)

    def expected(self, clock: Clock, paths: int) -> list[Experience]:
        makers = [partial(each.expected, clock, paths) for each in self.liabilities]
        return self._experiences(makers, clock, paths)

    def _experiences(
        self, makers: Sequence[Callable[[], Experience]], clock: Clock, paths: int
    ) -> list[Experience]:
        if paths > 1 or not _is_opening(clock):
            return [make() for make in makers]
        paid: list[Array] = []

        def due(members: list[int], today: Quote) -> Array:
            paid[:] = paid or [self.paid_today(today)]
            return np.array([paid[0][members].sum()])

        return [
            UnbuiltLives(make, partial(due, members)) if isinstance(each, Pool | Tenure) else make()
            for make, each, members in zip(makers, self.liabilities, self.members, strict=True)
        ]

    def paid_today(self, today: Quote) -> Array:
        """What each policy is paid at the start, net of what it pays."""
        return paid_today(self.columns, today)

    def at_the_start(self, dynamics: Dynamics, today: Quote) -> tuple[Decomposition, float]:
        """Its figures at the market's first quote, on one path; and what it pays on that day."""
        total = self.opening(dynamics).total(dynamics, self.moment.until(0.0), today)
        return total, float(self.paid_today(today).sum())

    def opening(self, dynamics: Dynamics) -> Opening:
        """The book today, under a model and its shifts."""
        if dynamics not in self._openings:
            clock = self.moment.until(0.0)
            assignment = self.assignment(dynamics, dynamics, clock, opening=True)
            self._openings[dynamics] = Opening(assignment)
        return self._openings[dynamics]

    def reserves(self, dynamics: Dynamics, clock: Clock, like: Dynamics | None = None) -> WholeBook:
        """`like` is the model of which `dynamics` is a shift, if it is one."""
        like = like or dynamics
        assignment = self.assignment(dynamics, like, clock)
        reserves = WholeBook(assignment, self, partial(self.opening, like))
        if not (self.is_large or _is_opening(clock)):
            _ = reserves.parts  # A book that the model cannot value is refused here.
        return reserves

    @cached_property
    def _openings(self) -> dict[Dynamics, Opening]:
        return {}

    @cached_property
    def _shapes(self) -> tuple[list[Shape], Integers]:
        places: dict[Shape, int] = {}
        shape = self.columns.column(lambda form: places.setdefault(shape_of(form), len(places)))
        return list(places), shape.astype(np.int64)

    def assignment(
        self, dynamics: Dynamics, like: Dynamics, clock: Clock, opening: bool = False
    ) -> Assignment:
        """Each policy's valuer under a model."""
        solver = Solver(self.fineness, self.resolution, self.allowance, self.shares, self.scramble)
        return Assignment(self.columns, *self._shapes, solver, dynamics, like, clock, opening)


def _is_opening(clock: Clock) -> bool:
    return not clock.ticks or isinstance(clock, Moment)
