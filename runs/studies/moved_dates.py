"""Says what a run changes by moving the dates of its policies to ticks."""

from typing import NamedTuple

import numpy as np

from agents.basis import Valuation
from markets.core.clock import Clock
from markets.core.errors import warn
from policies.book import Book
from policies.liability import Policy
from policies.life.contract import Contract
from policies.life.dates import SAME_HOUR, Ahead
from policies.measures.appraisal import worth

_MOST_VALUED = 64
_FIRST = 2
"""Dates come at even gaps, so the first few of each kind show whether they fall on ticks."""
_VALUE_GAP, _HEDGE_GAP = 1e-4, 1e-3
"""Changes below these shares of the fund are within the valuers' own error."""


class _Date(NamedTuple):
    what: str
    time: float


def tell_of_moved_dates(stated: Book, basis: Valuation, on_ticks: Book) -> None:
    """Warn if a run opens with another value or hedge than `value` and `risk` give.

    The two books are valued in the market of a `basis`. Of many policies some stand for all.
    """
    clock = Ahead(basis.clock.ticks_per_year, 0)
    farthest = stated.columns.column(lambda form: _gap(_farthest(form, clock), clock))
    moved = np.flatnonzero(farthest > SAME_HOUR)
    if not moved.size:
        return
    some = moved[:: -(-moved.size // _MOST_VALUED)]
    before, after = (
        worth(Book(book.columns.take(some), book.fineness), basis.dynamics, basis.today)
        for book in (stated, on_ticks)
    )
    spot = float(basis.today.spot[0])
    fund = stated.columns.sizes(spot)[some].sum()
    alike = abs(after.value - before.value) < _VALUE_GAP * fund
    if alike and abs(after.hedge - before.hedge) * spot < _HEDGE_GAP * fund:
        return
    policy = int(farthest.argmax())
    date = _farthest(stated.policies[policy], clock)
    whose = "their" if some.size == moved.size else f"for {some.size} of them the"
    warn(
        f"the run moves dates of {moved.size:,} of the policies to ticks, such as {date.what} of "
        f"policy {policy + 1} from {date.time:.4g} years to {clock.rounded(date.time):.4g}. "
        "That changes "
        f"{whose} value from {before.value:.6g} to {after.value:.6g}, and the hedge from "
        f"{before.hedge:.4g} to {after.hedge:.4g}: raise ticks_per_year"
    )


def _farthest(policy: Policy, clock: Clock) -> _Date:
    """The date of a policy that lies farthest from a tick."""
    dates = [_Date("the term", policy.term)]
    if isinstance(policy, Contract):
        for event in policy.account.events if policy.account else ():
            name = f"a {event.kind.name.lower().replace('_', ' ')}"
            dates += [_Date(name, time) for time in event.dates[:_FIRST]]
        for clause in policy.account.clauses if policy.account else ():
            dates += [_Date("a rider's date", time) for time in clause.dates[:_FIRST]]
        for segment in policy.segments:
            dates += [_Date("a reading of the index", time) for time in segment.dates[:_FIRST]]
        for payment in policy.payments:
            times = payment.dates[:_FIRST] or (payment.start, payment.end or 0.0)
            dates += [_Date("a payment", time) for time in times]
    return max(dates, key=lambda date: round(_gap(date, clock), 6))


def _gap(date: _Date, clock: Clock) -> float:
    return abs(clock.rounded(date.time) - date.time)
