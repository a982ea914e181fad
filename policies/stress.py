"""A book whose lives die or lapse otherwise than its hedgers expect. Its layout stays."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from markets.core.clock import INSTANT
from markets.core.errors import require
from markets.core.kernels import Array
from policies.book import Book
from policies.liability import Policy
from policies.life.contract import Contract, Transition, altered
from policies.life.lapses import LAPSED, ShockLapse
from policies.mortality import Law

_STEP = 1 / 48


@dataclass(frozen=True)
class Scaled(Law):
    """Between `start` and `end`, the law times `multiplier`. The multiple falls by the share
    `improvement` in each of those years, and what has been gained by then is kept."""

    law: Law
    start: float
    end: float
    multiplier: float = 1.0
    improvement: float = 0.0

    @property
    def selective(self) -> bool:
        return self.law.selective

    def cumulative_hazard(self, age: float, times: Array, duration: float = 0.0) -> Array:
        last = float(times.max())
        edges = np.clip([self.start, self.end], 0.0, last)
        knots = np.unique(np.concatenate([times, edges, np.arange(0.0, last, _STEP)]))
        middles = (knots[1:] + knots[:-1]) / 2
        within = np.clip(middles, self.start, self.end)
        factors = np.where(within == middles, self.multiplier, 1.0)
        factors *= (1 - self.improvement) ** (within - self.start)
        steps = factors * np.diff(self.law.cumulative_hazard(age, knots, duration))
        hazard: Array = np.concatenate([[0.0], np.cumsum(steps)])[np.searchsorted(knots, times)]
        return hazard


def with_stressed_mortality(book: Book, change: Callable[[Law], Law]) -> Book:
    """The change counts any times from the run's start, and each policy from when it joins."""

    def since(law: Law, joins: float) -> Law:
        if not isinstance(changed := change(law), Scaled):
            return changed
        return replace(changed, start=changed.start - joins, end=changed.end - joins)

    return book.with_mortality_since(since)


def with_mass_lapse(book: Book, share: float, start: float, end: float) -> Book:
    """The book in which a further share of those who can lapse do so between two times."""

    def rushed(move: Transition, joins: float) -> Transition:
        if joins >= end:
            return move
        return replace(move, law=ShockLapse(move.law, start - joins, end - joins, share))

    return _with_lapses(book, rushed, start)


def with_lapses_multiplied(book: Book, multiplier: float) -> Book:
    """The book with every intensity of lapse multiplied."""

    def multiplied(move: Transition, joins: float) -> Transition:
        # A slope of zero would change the book's layout.
        slope = move.slope * max(multiplier, INSTANT)
        return replace(move, law=_multiplied(move.law, multiplier), slope=slope)

    return _with_lapses(book, multiplied, 0.0)


def _multiplied(law: Law, multiplier: float) -> Law:
    """A spike stays one, so that policies can go on sharing their solves."""
    if not isinstance(law, ShockLapse):
        return law.multiplied(multiplier)
    share = min(1 - (1 - law.share) ** multiplier, 1 - INSTANT)
    return replace(law, law=law.law.multiplied(multiplier), share=share)


def _with_lapses(
    book: Book, change: Callable[[Transition, float], Transition], start: float
) -> Book:
    """The book after a change in the lapses of the policies that are still in force at `start`.

    The change is also told the time at which the policy joins the book.
    """

    def changed(policy: Policy, joins: float) -> Policy:
        if not isinstance(policy, Contract) or joins + policy.term <= start:
            return policy
        if not any(move.target == LAPSED for move in policy.transitions):
            return policy
        moves = (change(m, joins) if m.target == LAPSED else m for m in policy.transitions)
        return altered(policy, transitions=tuple(moves))

    stressed = book.changed_since(changed)
    require(
        any(map(operator.is_not, stressed.columns.forms, book.columns.forms)),
        f'no policy can lapse then: give one a lapse key, or a transition to "{LAPSED}"',
    )
    return stressed
