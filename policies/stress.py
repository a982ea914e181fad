"""A book whose lives die or lapse otherwise than its hedgers expect. Its layout stays."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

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
        edges = np.minimum([self.start, self.end], last)
        knots = np.unique(np.concatenate([times, edges, np.arange(0.0, last, _STEP)]))
        middles = (knots[1:] + knots[:-1]) / 2
        within = np.clip(middles, self.start, self.end)
        factors = np.where(within == middles, self.multiplier, 1.0)
        factors *= (1 - self.improvement) ** (within - self.start)
        steps = factors * np.diff(self.law.cumulative_hazard(age, knots, duration))
        hazard: Array = np.concatenate([[0.0], np.cumsum(steps)])[np.searchsorted(knots, times)]
        return hazard


def with_mass_lapse(book: Book, share: float, start: float, end: float) -> Book:
    """The book in which a further share of those who can lapse do so between two times."""

    def rushed(move: Transition) -> Transition:
        return replace(move, law=ShockLapse(move.law, start, end, share))

    return _with_lapses(book, rushed, start)


def with_lapses_multiplied(book: Book, multiplier: float) -> Book:
    """The book with every intensity of lapse multiplied."""

    def multiplied(move: Transition) -> Transition:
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


def _with_lapses(book: Book, change: Callable[[Transition], Transition], start: float) -> Book:
    """The book after a change in the lapses of the policies that are still in force at `start`."""

    def lapses(policy: Policy) -> bool:
        in_force = isinstance(policy, Contract) and policy.term > start
        return in_force and any(
            move.target == LAPSED for move in cast(Contract, policy).transitions
        )

    def changed(policy: Contract) -> Policy:
        if not lapses(policy):
            return policy
        moves = (change(move) if move.target == LAPSED else move for move in policy.transitions)
        return altered(policy, transitions=tuple(moves))

    require(
        any(map(lapses, book.columns.forms)),
        f'no policy can lapse then: give one a lapse key, or a transition to "{LAPSED}"',
    )
    return book.changed(changed)
