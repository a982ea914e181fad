"""A book whose lives die or lapse otherwise than its hedgers expect. Its layout stays."""

from dataclasses import dataclass, replace

import numpy as np

from markets.core.errors import require
from markets.core.kernels import Array
from policies.book import Book
from policies.liability import Policy
from policies.life.contract import Contract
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

    def rushed(policy: Policy) -> Policy:
        if not isinstance(policy, Contract) or policy.term <= start:
            return policy
        moves = tuple(
            replace(move, law=ShockLapse(move.law, start, end, share))
            if move.target == LAPSED
            else move
            for move in policy.transitions
        )
        return policy if moves == policy.transitions else replace(policy, transitions=moves)

    changed = book.changed(rushed)
    require(
        any(
            new is not old
            for new, old in zip(changed.columns.forms, book.columns.forms, strict=True)
        ),
        f'no policy can lapse then: give one a lapse key, or a transition to "{LAPSED}"',
    )
    return changed
