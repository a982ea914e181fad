"""A book as it stands today, with the lives that it starts with.

Its policies are valued in parts, one for each valuer, and no pool is built that is not needed. A
part gives the figures of its policies side by side, in the place of the paths. Every quote is
today's, perhaps after a shock, or a moment later.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import cast

import numpy as np

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.funds import UNTRADED
from markets.core.garbage import uncollected
from markets.core.kernels import Array, Integers
from markets.core.progress import tracked
from markets.core.quote import Quote
from markets.core.sensitivities import KEY_RATES
from markets.core.term_structure import TermStructures
from policies.assignment import Assignment
from policies.liability import Decomposition, Liability, Reserves
from policies.life.lives import Lives
from policies.policy_columns import LIVES
from policies.pool import liability_of, pooled
from policies.valuers.afresh import GAMMA, RHO, VEGA, Afresh
from policies.valuers.book_reserves import summed
from policies.valuers.choice import Valuer
from policies.valuers.compiled import Group
from policies.valuers.formulas.strip import Strip
from policies.valuers.sharing.reserves import Shared
from policies.valuers.tree.today import TreesToday

_KEPT_POOLS = 8
"""So many of the pools that are solved alone keep their grids for the next question."""


class Part(ABC):
    """`policies` are their places in the book. Each method takes the book's model or a shift of it,
    and a clock that goes on for a moment only if theta is wanted."""

    def __init__(self, assignment: Assignment, policies: Integers) -> None:
        self.assignment = assignment
        self.policies = policies
        self.lives = assignment.columns.own[policies, LIVES]

    @abstractmethod
    def each(self, dynamics: Dynamics, clock: Clock, quote: Quote) -> Decomposition:
        """Each policy's figures."""

    def total(self, dynamics: Dynamics, clock: Clock, quote: Quote) -> Decomposition:
        each = self.each(dynamics, clock, quote)
        total = Decomposition(1)
        total.figures += each.figures.sum(axis=1, keepdims=True)
        total.deltas = {name: delta.sum(keepdims=True) for name, delta in each.deltas.items()}
        return total

    def values(self, dynamics: Dynamics, clock: Clock, quotes: Sequence[Quote]) -> Array:
        """The total reserve at each of some quotes, which differ by one move of all indices."""
        return np.array([self.total(dynamics, clock, quote).reserve[0] for quote in quotes])

    def greeks(self, dynamics: Dynamics, quote: Quote, wanted: str) -> dict[str, Array]:
        """Each policy's `wanted` Greek if there is a formula for it, and otherwise nothing."""
        return {}


class _Compiled(Part):
    @cached_property
    @uncollected()
    def group(self) -> Group:
        return Group(self.assignment.columns.take(self.policies))

    def _in_indices(self, figures: Array, quote: Quote) -> Decomposition:
        """From one life's value, and the money that its delta and its ratio hold."""
        value, delta, ratio = figures[:3] * self.lives
        each = Decomposition(self.policies.size)
        each.reserve += value * quote.discount
        each.ratio += ratio / quote.spot
        for name, units in self.group.funds.deltas(quote, delta[:, None]).items():
            each.delta_of(name)[:] += units[:, 0]
        return each


class _ByFormulas(_Compiled):
    _last: tuple[Dynamics, Quote, Array] | None = None

    def _figures(self, dynamics: Dynamics, quote: Quote, greek: str = "rho") -> Array:
        if greek == "rho" and self._last and self._last[1] is quote and self._last[0] == dynamics:
            return self._last[2]
        strip = Strip(self.group, TermStructures(dynamics), opening=True)
        figures = strip.at_the_start(quote, greek)
        self._last = (dynamics, quote, figures) if greek == "rho" else self._last
        return figures

    def each(self, dynamics: Dynamics, clock: Clock, quote: Quote) -> Decomposition:
        return self._in_indices(self._figures(dynamics, quote), quote)

    def greeks(self, dynamics: Dynamics, quote: Quote, wanted: str) -> dict[str, Array]:
        funds = self.group.funds
        if wanted == "rho" or wanted in KEY_RATES:
            return {wanted: self.lives * self._figures(dynamics, quote, wanted)[RHO]}
        if wanted == "gamma" and not quote.bumps:
            money = self.lives * self._figures(dynamics, quote)[GAMMA]
            return {wanted: funds.gamma(quote, money[:, None])[:, 0]}
        if wanted == "vega" and funds.few == ((),) and UNTRADED not in quote.factors:
            return {wanted: self.lives * self._figures(dynamics, quote)[VEGA]}
        return {}


class _ByTrees(_Compiled):
    @cached_property
    def _trees(self) -> TreesToday:
        return TreesToday(self.group, self.assignment.solver.resolution)

    def each(self, dynamics: Dynamics, clock: Clock, quote: Quote) -> Decomposition:
        return self._in_indices(self._trees.figures(dynamics, quote), quote)

    def values(self, dynamics: Dynamics, clock: Clock, quotes: Sequence[Quote]) -> Array:
        first = min(quotes, key=lambda quote: abs(quote.log_return[0]))
        moves = np.log([quote.spot[0] / first.spot[0] for quote in quotes])
        values: Array = self._trees.values(dynamics, first, moves) @ self.lives * first.discount
        return values


class Pooled(Part):
    """One liability, valued as in a run. If it is solved `alone`, it reads no shared table."""

    def __init__(self, assignment: Assignment, policies: Integers, alone: bool = True) -> None:
        super().__init__(assignment, policies)
        self._alone = alone
        self._liability: Liability = liability_of(assignment.columns.take(policies))
        self._solved: dict[tuple[Dynamics, Clock], Reserves] = {}

    def _reserves(self, dynamics: Dynamics, clock: Clock) -> Reserves:
        if (dynamics, clock) not in self._solved:
            own = self.assignment.under(dynamics, clock)
            reserves = own.reserves(
                self.policies, self._liability, own.solver.allowance, self._alone
            )
            self._solved = dict([*self._solved.items()][:1]) | {(dynamics, clock): reserves}
        return self._solved[dynamics, clock]

    def total(self, dynamics: Dynamics, clock: Clock, quote: Quote) -> Decomposition:
        return self._reserves(dynamics, clock).evaluate(quote, self._liability.expected(clock, 1))

    def each(self, dynamics: Dynamics, clock: Clock, quote: Quote) -> Decomposition:
        reserves = self._reserves(dynamics, clock)
        if isinstance(reserves, Afresh):
            return reserves.each(quote, cast(Lives, self._liability.expected(clock, 1)))
        each = Decomposition(self.policies.size)
        for point in range(self.policies.size):
            experience = self._liability.expected(clock, 1)
            if isinstance(experience, Lives):
                others = np.arange(self.policies.size) != point
                experience.counts[others] = experience.before[others] = 0.0
            _enter(each, [point], reserves.evaluate(quote, experience))
        return each


class _ByTables(Part):
    def __init__(self, assignment: Assignment) -> None:
        super().__init__(assignment, np.flatnonzero(assignment.shared.covered))
        self._first = assignment
        self._last = assignment

    def _shared(self, dynamics: Dynamics, clock: Clock) -> Shared:
        """The first model and the last keep their tables. Those for a moment serve today too."""
        for known in (self._first, self._last):
            if known.dynamics == dynamics and known.clock.ticks >= clock.ticks:
                return known.shared
        self._last = self.assignment.under(dynamics, clock)
        self._first = self._last if dynamics == self._first.dynamics else self._first
        return self._last.shared

    def each(self, dynamics: Dynamics, clock: Clock, quote: Quote) -> Decomposition:
        shared = self._shared(
            dynamics, clock if not quote.shift or quote.tick else clock.until(0.0)
        )
        whole = shared.each(quote)
        whole.figures *= self.assignment.columns.own[:, LIVES]
        for delta in whole.deltas.values():
            delta *= self.assignment.columns.own[:, LIVES]
        # A key rate's bump makes time itself matter, and then fewer policies can share.
        for policies in pools_of(self.assignment, self.policies[~shared.covered[self.policies]]):
            _enter(whole, policies, Pooled(self.assignment, policies).each(dynamics, clock, quote))
        each = Decomposition(self.policies.size)
        each.figures += whole.figures[:, self.policies]
        each.deltas = {name: delta[self.policies] for name, delta in whole.deltas.items()}
        return each


def _enter(whole: Decomposition, places: Sequence[int] | Integers, own: Decomposition) -> None:
    whole.figures[:, places] = own.figures
    for name, delta in own.deltas.items():
        whole.delta_of(name)[places] = delta


class Opening:
    def __init__(self, assignment: Assignment) -> None:
        self.assignment = assignment
        self._kept: dict[int, Pooled] = {}

    @cached_property
    def together(self) -> list[Part]:
        """The parts whose policies are not solved a pool at a time."""
        assignment = self.assignment
        parts: list[Part] = [
            kind(assignment, np.flatnonzero(assignment.valuers == valuer))
            for kind, valuer in ((_ByFormulas, Valuer.FORMULAS), (_ByTrees, Valuer.TREE))
        ]
        parts.append(_ByTables(assignment))
        return [part for part in parts if part.policies.size]

    @cached_property
    def _alone(self) -> list[Integers]:
        """Those on the same claims need not stay together, since reserves add up."""
        rest = np.ones(len(self.assignment.columns), bool)
        for part in self.together:
            rest[part.policies] = False
        return pools_of(self.assignment, np.flatnonzero(rest))

    def parts(self) -> Iterator[Part]:
        yield from self.together
        for place, policies in enumerate(tracked(self._alone, "pools solved alone")):
            part = self._kept.get(place) or Pooled(self.assignment, policies)
            if place < _KEPT_POOLS or self.assignment.valuers[policies[0]] != Valuer.GRID:
                self._kept[place] = part
            yield part

    def total(self, dynamics: Dynamics, clock: Clock, quote: Quote) -> Decomposition:
        total = Decomposition(1)
        for part in self.parts():
            total.add(part.total(dynamics, clock, quote))
        return total

    def values(self, dynamics: Dynamics, quotes: Sequence[Quote]) -> Array:
        """See `Part.values`."""
        clock = self.assignment.clock.until(0.0)
        values: Array = np.sum([part.values(dynamics, clock, quotes) for part in self.parts()], 0)
        return values

    def greeks(self, dynamics: Dynamics, quote: Quote, wanted: str) -> dict[str, Array]:
        """The whole book's, if every policy has a formula."""
        if self._alone:
            return {}
        each = summed(
            (part.greeks(dynamics, quote, wanted) for part in self.together[::-1]), wanted
        )
        return {name: greek.sum(keepdims=True) for name, greek in each.items()}


def pools_of(assignment: Assignment, policies: Integers) -> list[Integers]:
    """Some of a book's policies, in groups that can each be one liability."""
    groups = pooled(assignment.columns.take(policies)) if policies.size else ()
    return [policies[group] for group in groups]
