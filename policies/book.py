"""A book: any mix of policies, hedged as one net position."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from markets.core.clock import INSTANT, Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import require, warn
from markets.core.funds import Allocation
from markets.core.kernels import Mask
from markets.core.random_streams import RandomStreams
from policies.liability import Experience, Liability, Policy
from policies.life.dates import Ahead
from policies.mortality import Law
from policies.valuation.book_reserves import BookReserves
from policies.valuation.pool import Pool

_POOL = 64
"""The most points in one liability: few enough that its working arrays stay in cache."""

_SMALL = 16
"""A book of at most this many points can afford a grid twice as fine."""

_MAX_BYTES = 400e6
"""The bytes that one model's reserves may keep. Beyond it they are solved again as needed."""


def _pooled(alike: Sequence[Any]) -> Liability:
    """Policies of one layout as a liability. Life contracts pool; any other is one by itself."""
    return alike[0] if isinstance(alike[0], Liability) else Pool(alike)


@dataclass(frozen=True, eq=False)
class Book:
    """`fineness` scales the number of nodes and of steps in every grid."""

    policies: tuple[Policy, ...]
    fineness: float = 1.0

    def __post_init__(self) -> None:
        require(self.policies, "policies is empty: a book needs at least one")
        shortest = min(policy.term for policy in self.policies)
        require(shortest > 100 * INSTANT, f"a term of {shortest:g} years is too short to value")

    @cached_property
    def term(self) -> float:
        return max(policy.term for policy in self.policies)

    @cached_property
    def moment(self) -> Clock:
        """Today and a tenth of a day later, which measures theta: no payment falls in between."""
        shortest = min(policy.term for policy in self.policies)
        return Clock(max(3650, math.ceil(10 / shortest)), 1)

    @property
    def resolution(self) -> float:
        return self.fineness * (2 if len(self.policies) <= _SMALL else 1)

    @cached_property
    def members(self) -> tuple[list[int], ...]:
        """The policies in each liability. They share a grid, so their terms are alike."""
        groups: dict[Hashable, list[int]] = {}
        for index, policy in enumerate(self.policies):
            span = math.floor(math.log(self.term / policy.term, 4))
            groups.setdefault((type(policy), policy.layout, policy.allocation, span), []).append(
                index
            )
        ordered = [sorted(g, key=lambda i: self.policies[i].term) for g in groups.values()]
        return tuple(g[at : at + _POOL] for g in ordered for at in range(0, len(g), _POOL))

    @cached_property
    def liabilities(self) -> tuple[Liability, ...]:
        return tuple(_pooled([self.policies[index] for index in group]) for group in self.members)

    @cached_property
    def allocations(self) -> tuple[Allocation, ...]:
        """The mix of indices in each liability's fund; empty if all are on the market's own."""
        each = tuple(self.policies[group[0]].allocation for group in self.members)
        return each if any(each) else ()

    def part(self, policies: Sequence[int]) -> "Book":
        """Some of the policies as a book of their own, whose grids are as fine as this one's."""
        some = tuple(self.policies[index] for index in policies)
        return Book(some, self.resolution / Book(some).resolution)

    def fund_dynamics(self, dynamics: Dynamics) -> Dynamics | None:
        """The dynamics of the one fund that all policies are written on; None if there are more."""
        first, *others = set(self.allocations or [()])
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
        shortest = min(policy.term for policy in self.policies)
        require(
            clock.tick_at(shortest) > 0,
            f"a term of {shortest:g} years is shorter than a tick: raise ticks_per_year",
        )
        moved = [p.term for p in self.policies if abs(clock.rounded(p.term) - p.term) > INSTANT]
        if moved:
            warn(
                f"a term of {moved[0]:g} years is no whole number of ticks, and is run as "
                f"{clock.rounded(moved[0]):g}; {len(moved)} of the terms are rounded like this"
            )
        return replace(self, policies=tuple(policy.on(clock) for policy in self.policies))

    def with_mortality(self, change: Callable[[Law], Law]) -> "Book":
        policies = tuple(policy.with_mortality(change) for policy in self.policies)
        require(
            any(new is not old for new, old in zip(policies, self.policies, strict=True)),
            'mortality cannot be changed: no policy has a transition to a state named "dead"',
        )
        return replace(self, policies=policies)

    def drawn(self, clock: Clock, streams: RandomStreams, recorded: Mask) -> list[Experience]:
        return [
            liability.drawn(
                clock, streams.stream(liability.shared_events or f"policy {min(group)}"), recorded
            )
            for liability, group in zip(self.liabilities, self.members, strict=True)
        ]

    def expected(self, clock: Clock, paths: int) -> list[Experience]:
        return [liability.expected(clock, paths) for liability in self.liabilities]

    def reserves(self, dynamics: Dynamics, clock: Clock) -> BookReserves:
        max_bytes = _MAX_BYTES / len(self.policies)
        models = map(dynamics.of_fund, self.allocations or [()] * len(self.members))
        parts = (
            liability.reserves(model, clock, self.resolution, max_bytes * len(group))
            for liability, model, group in zip(self.liabilities, models, self.members, strict=True)
        )
        return BookReserves(tuple(parts), self.allocations)
