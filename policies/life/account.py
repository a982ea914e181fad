"""A policy's account and benefit base, and the dated events that move them.

What an event does is stated once, in `apply`. The simulated lives and every valuer call it, and all
that they need to know of an event's shape is found here by trying it. What needs further amounts,
such as a second base, is a `Clause`.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from markets.core.clock import INSTANT, Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import warn
from markets.core.kernels import Array, borrowing, larger, rule
from policies.life.crediting import Segment
from policies.life.dates import on_ticks, shared_floats
from policies.life.rules import CASH, Rule


class Kind(IntEnum):
    """The kinds of event, in the order in which they happen on one date."""

    ACCOUNT_FEE = 0
    """Takes a share of the account."""
    BASE_FEE = 1
    """Takes a share of the base from the account, as far as that goes."""
    BONUS = 2
    """Adds a sum to the base, which a step-up must then beat."""
    STEP_UP = 3
    """Raises the base to the account."""
    TOP_UP = 4
    """Raises the account to the base."""
    WITHDRAWAL = 5
    """Takes a share of the base from the account, as far as that goes."""
    LATE_STEP_UP = 6
    """Raises the base to what is left of the account."""
    DEPOSIT = 7
    """Adds a sum to the account."""
    ADDITION = 8
    """Adds a sum to the base."""


KINDS = len(Kind)
MOST_KINKS = 4


class Outcome(NamedTuple):
    """What one date's events leave, in the money of that date.

    cash: what an insurer who does not own the account pays, net of the fees that it collects.
    withdrawn: what the policyholder receives, from the account and the insurer together.
    """

    account: float
    base: float
    cash: float
    withdrawn: float


@rule
def apply(sizes: Any, account: float, base: float) -> Outcome:
    """Let one date's events happen. `sizes[kind]` is each one's share or sum, or else zero.

    The account and the base may be `Lanes`, so it may branch on the sizes alone.
    """
    first = up_to_withdrawal(sizes, account, base)
    last = from_withdrawal(sizes, first.account, first.base)
    return Outcome(last.account, last.base, first.cash + last.cash, last.withdrawn)


@rule
def up_to_withdrawal(sizes: Any, account: float, base: float) -> Outcome:
    charged = account * sizes[Kind.ACCOUNT_FEE.value] + base * sizes[Kind.BASE_FEE.value]
    left = larger(account - charged, 0.0)
    cash = left - account
    account = left
    base += sizes[Kind.BONUS.value]
    if sizes[Kind.STEP_UP.value]:
        base = larger(base, account)
    if sizes[Kind.TOP_UP.value]:
        cash += larger(base - account, 0.0)
        account = larger(account, base)
    return Outcome(account, base, cash, 0 * cash)


@rule
def from_withdrawal(sizes: Any, account: float, base: float) -> Outcome:
    withdrawn = base * sizes[Kind.WITHDRAWAL.value]
    cash = larger(withdrawn - account, 0.0)
    account = larger(account - withdrawn, 0.0)
    if sizes[Kind.LATE_STEP_UP.value]:
        base = larger(base, account)
    account += sizes[Kind.DEPOSIT.value]
    base += sizes[Kind.ADDITION.value]
    return Outcome(account, base, cash, withdrawn)


class Traits(NamedTuple):
    """What some kinds of event can do.

    steps_up: make the base depend on the account, and so on the path.
    tops_up: raise the account by more, the higher the base is.
    moves_account: put money into the account, or take some out.
    adds_sums: add a sum of money, so that twice the account and the base do not give twice as much.
    pays, collects: make cash go out, or come in.
    """

    steps_up: bool
    tops_up: bool
    moves_account: bool
    adds_sums: bool
    pays: bool
    collects: bool

    @property
    def has_one_ratio(self) -> bool:
        """Whether the account over the base is all that a reserve needs to know of the path."""
        return not (self.steps_up and self.adds_sums)


@cache
def traits(kinds: tuple[Kind, ...]) -> Traits:
    """Each kind is tried on an empty account and on a full one."""
    found = [(False,) * len(Traits._fields)]
    for kind in kinds:
        sizes = [0.1 * (each == kind) for each in Kind]
        empty = apply(sizes, 0.0, 1.0)
        full = apply(sizes, 2.0, 1.0)
        doubled = apply(sizes, 0.0, 2.0)
        own = Traits(
            steps_up=full.base != empty.base,
            tops_up=doubled.account > empty.account,
            moves_account=(empty.account, full.account) != (0.0, 2.0),
            adds_sums=doubled != tuple(2 * each for each in empty),
            pays=empty.cash > 0,
            collects=full.cash < 0,
        )
        found.append(own)
    return Traits(*map(any, zip(*found, strict=True)))


FEES = tuple(kind for kind in Kind if traits((kind,)).collects)
CLAIMS = (*FEES, *(kind for kind in Kind if traits((kind,)).pays))
"""The events at which an insurer who does not own the account pays or is paid."""
_AT_THE_TERM_TOO = (*FEES, Kind.WITHDRAWAL)


@rule
def _blend(sizes: Array, account: float, base: float) -> float:
    """A mix of the outcomes, in which no kink of one cancels another's."""
    outcome = apply(sizes, account, base)
    return outcome.account + 0.618 * outcome.base + 0.377 * outcome.cash


@borrowing
def find_kinks(sizes: Array, base: float, kinks: Array) -> None:
    """Fill in the accounts at which a date's outcome bends, the largest first, and then zeros.

    The outcome is straight between them. So each line is followed down until the outcome leaves it.
    """
    kinks[:] = 0.0
    scale = apply(sizes, 0.0, base).base
    upper = 8 * scale
    if not scale:
        return
    height = _blend(sizes, upper, base)
    slope = (_blend(sizes, 2 * upper, base) - height) / upper
    for place in range(kinks.size):
        level = height - slope * upper
        if abs(_blend(sizes, 0.0, base) - level) < 1e-8 * scale:
            return
        lower = 0.0
        for _ in range(30):
            middle = (lower + upper) / 2
            if abs(_blend(sizes, middle, base) - level - slope * middle) < 1e-9 * scale:
                upper = middle
            else:
                lower = middle
        if not lower:
            return
        upper = lower
        height = _blend(sizes, upper, base)
        below = (height - _blend(sizes, 0.999 * upper, base)) / (0.001 * upper)
        kinks[place] = (height - below * upper - level) / (slope - below)
        slope = below


@borrowing
def nearly_empty(kinks: Array, bases: Array) -> float:
    """The share of the base below which every reserve is as good as linear in the account.

    That is well below each date's lowest kink, unless it is a mere trace beside the other dates'.
    It is infinite if no event takes from the account more than it may have.
    """
    total = 0.0
    count = 0
    least = np.inf
    for date in range(len(kinks)):
        lowest = 0.0
        for kink in kinks[date]:
            lowest = kink or lowest
        if 0 < lowest < 0.9 * bases[date]:
            total += lowest / bases[date]
            count += 1
            least = min(least, lowest / bases[date])
    return max(least, total / max(count, 1) / 10) / 2


@dataclass(frozen=True)
class Event:
    """An event on each of `dates`, in years from today and all after it.

    Its size is `rate` times that date's entry in `weights`, or `rate` if there are none.
    """

    kind: Kind
    dates: tuple[float, ...]
    rate: float = 1.0
    weights: tuple[float, ...] = ()

    def on(self, clock: Clock, term: float) -> "Event":
        """The event with its dates moved to ticks, under a term that is on a tick."""
        moved = on_ticks(self.dates, clock)
        if self.kind not in _AT_THE_TERM_TOO:
            # An anniversary that lands on the term is that term, and is not credited beside it.
            dates = np.array(moved)
            kept = dates[dates < term]
            if kept.size < dates.size and self.kind == Kind.DEPOSIT:
                warn("a deposit in the last half tick is left out: raise ticks_per_year")
            return Event(self.kind, shared_floats(kept), self.rate, self.weights[: kept.size])
        merges = self.kind == Kind.WITHDRAWAL and len(set(moved)) < len(moved)
        if merges and ((np.diff(moved) < INSTANT) & (np.diff(self.dates) > INSTANT)).any():
            warn("withdrawals fall due more often than the clock ticks: raise ticks_per_year")
        return Event(self.kind, moved, self.rate, self.weights)


class Place(IntEnum):
    """Where a clause comes among the events of its date. Any credit comes before them all."""

    FIRST = 0
    BEFORE_WITHDRAWAL = 1
    LAST = 2


@dataclass(frozen=True)
class Clause:
    """A rule that is run on each of `dates`, with that date's entry in `sizes` or else with 1."""

    place: Place
    rule: Rule
    dates: tuple[float, ...]
    sizes: tuple[float, ...] = ()

    def on(self, clock: Clock) -> "Clause":
        dates = on_ticks(self.dates, clock)
        if len(set(dates)) < len(set(self.dates)):
            warn("a rider's dates come more often than the clock ticks: raise ticks_per_year")
        return replace(self, dates=dates)


@dataclass(frozen=True)
class Account:
    """One life's account, `units` × S × exp(−fee × t), and its benefit base, `base` × exp(`growth`
    × t), as they would run without `events`. Events come after the payments of their date.

    A step-up scales every guarantee in the contract along with the base.

    opening: the share of `units` that is held today. An account that is far smaller than its base
        or its deposits, or empty, is measured against these instead of itself.
    rollup_term: the time at which every guarantee in the contract stops growing.
    amounts: the names of any further amounts, and what they are today. `clauses` move them, and
        are in the order of their places.
    segments: if there are any, the account is credited from indices in place of holding a fund.
        `pricing` then prices their options, for interim values and for caps that spend a budget.
    """

    units: float
    base: float
    growth: float = 0.0
    events: tuple[Event, ...] = ()
    opening: float = 1.0
    rollup_term: float = math.inf
    amounts: tuple[tuple[str, float], ...] = ()
    clauses: tuple[Clause, ...] = ()
    segments: tuple[Segment, ...] = ()
    pricing: Dynamics | None = None

    @property
    def kinds(self) -> tuple[Kind, ...]:
        return tuple(sorted({event.kind for event in self.events}))

    def dates(self, kinds: Iterable[Kind] = Kind) -> tuple[float, ...]:
        """The distinct dates of some kinds of event, in order."""
        wanted = set(kinds)
        return distinct(each.dates for each in self.events if each.kind in wanted)

    @property
    def claim_dates(self) -> tuple[float, ...]:
        """The dates on which an insurer who does not own the account pays or is paid."""
        paying = (each.dates for each in self.clauses if each.rule.changes(CASH))
        return distinct([*(each.dates for each in self.events if each.kind in CLAIMS), *paying])

    def resets(self, term: float) -> tuple[float, ...]:
        """The dates up to a term on which a segment is credited."""
        dates = distinct(each.resets for each in self.segments)
        return tuple(min(date, term) for date in dates if date < term + INSTANT)

    def with_fee(self, rate: float) -> "Account":
        events = (replace(e, rate=rate) if e.kind in FEES else e for e in self.events)
        return replace(self, events=tuple(events))

    def on(self, clock: Clock, term: float) -> "Account":
        return replace(
            self,
            events=tuple(event.on(clock, term) for event in self.events),
            clauses=tuple(clause.on(clock) for clause in self.clauses),
            segments=tuple(segment.on(clock) for segment in self.segments),
        )


def distinct(dates: Iterable[Iterable[float]]) -> tuple[float, ...]:
    """The dates of several lists, in order and each once."""
    merged = np.sort(np.fromiter(chain((-math.inf,), *dates), float), kind="stable")
    return shared_floats(merged[1:][merged[1:] > merged[:-1] + INSTANT])
