"""A policy's account and benefit base, and the dated events that move them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from markets.core.clock import INSTANT, Clock
from markets.core.errors import warn
from markets.core.kernels import Array


class Kind(IntEnum):
    """The kinds of event, in the order in which they happen on one date."""

    ACCOUNT_FEE = 0
    """Takes a share of the account."""
    BASE_FEE = 1
    """Takes a share of the base from the account, as far as that goes."""
    STEP_UP = 2
    """Raises the base to the account."""
    TOP_UP = 3
    """Raises the account to the base."""
    WITHDRAWAL = 4
    """Takes a share of the base from the account, as far as that goes."""
    LATE_STEP_UP = 5
    """Raises the base to what is left of the account."""
    DEPOSIT = 6
    """Adds a sum to the account."""
    ADDITION = 7
    """Adds a sum to the base."""


FEES = (Kind.ACCOUNT_FEE, Kind.BASE_FEE)
STEP_UPS = (Kind.STEP_UP, Kind.LATE_STEP_UP)
CLAIMS = (*FEES, Kind.TOP_UP, Kind.WITHDRAWAL)
"""The events at which an insurer who does not own the account pays or is paid."""
_BEFORE_THE_TERM = (*STEP_UPS, Kind.TOP_UP, Kind.DEPOSIT, Kind.ADDITION)


def apply_events(sizes: Array, account: Array, base: Array) -> tuple[Array, Array]:
    """The account and the base after one date's events, in the money of that date.

    `sizes[kind]` is each event's share or sum, and zero if there is none. It broadcasts against
    the account and the base, which may be on paths or on a solver's nodes.
    """
    due = np.count_nonzero(sizes.reshape(len(Kind), -1), axis=1).tolist()
    if due[Kind.ACCOUNT_FEE] or due[Kind.BASE_FEE]:
        kept = account * (1 - sizes[Kind.ACCOUNT_FEE])
        account = np.maximum(kept - base * sizes[Kind.BASE_FEE], 0.0)
    if due[Kind.STEP_UP]:
        base = np.maximum(base, account * (sizes[Kind.STEP_UP] > 0))
    if due[Kind.TOP_UP]:
        account = np.maximum(account, base * (sizes[Kind.TOP_UP] > 0))
    if due[Kind.WITHDRAWAL]:
        account = np.maximum(account - base * sizes[Kind.WITHDRAWAL], 0.0)
    if due[Kind.LATE_STEP_UP]:
        base = np.maximum(base, account * (sizes[Kind.LATE_STEP_UP] > 0))
    if due[Kind.DEPOSIT] or due[Kind.ADDITION]:
        account, base = account + sizes[Kind.DEPOSIT], base + sizes[Kind.ADDITION]
    return account, base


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
        dates = tuple(max(clock.rounded(date), clock.step) for date in self.dates)
        if self.kind in _BEFORE_THE_TERM:
            # An anniversary that lands on the term is that term, and is not credited beside it.
            kept = tuple(date for date in dates if date < term)
            if len(kept) < len(dates) and self.kind == Kind.DEPOSIT:
                warn("a deposit in the last half tick is left out: raise ticks_per_year")
            return replace(self, dates=kept, weights=self.weights[: len(kept)])
        merged = (np.diff(dates) < INSTANT) & (np.diff(self.dates) > INSTANT)
        if merged.any() and self.kind == Kind.WITHDRAWAL:
            warn("withdrawals fall due more often than the clock ticks: raise ticks_per_year")
        return replace(self, dates=dates)


@dataclass(frozen=True)
class Account:
    """One life's account, `units` × S × exp(−fee × t), and its benefit base, `base` × exp(`growth`
    × t), as they would run without `events`. Events come after the payments of their date.

    A step-up scales every guarantee in the contract along with the base.

    opening: the share of `units` that is held today. An account that is far smaller than its base
        or its deposits, or empty, is measured against these instead of itself.
    rollup_term: the time at which every guarantee in the contract stops growing.
    """

    units: float
    base: float
    growth: float = 0.0
    events: tuple[Event, ...] = ()
    opening: float = 1.0
    rollup_term: float = math.inf

    @property
    def kinds(self) -> tuple[Kind, ...]:
        return tuple(sorted({event.kind for event in self.events}))

    def dates(self, kinds: Iterable[Kind] = Kind) -> tuple[float, ...]:
        """The distinct dates of some kinds of event, in order."""
        wanted = set(kinds)
        dates = np.sort([date for e in self.events if e.kind in wanted for date in e.dates])
        return tuple(dates[np.diff(dates, prepend=-np.inf) > INSTANT].tolist())

    def table(self) -> tuple[Array, Array]:
        """The dates, and the sizes of the events on them with shape (dates, kinds)."""
        dates = np.array(self.dates())
        sizes = np.zeros((dates.size, len(Kind)))
        for event in self.events:
            rows = np.searchsorted(dates, np.array(event.dates) - INSTANT)
            np.add.at(sizes[:, event.kind], rows, event.rate * np.array(event.weights or 1.0))
        return dates, sizes

    def with_fee(self, rate: float) -> "Account":
        events = (replace(e, rate=rate) if e.kind in FEES else e for e in self.events)
        return replace(self, events=tuple(events))

    def on(self, clock: Clock, term: float) -> "Account":
        return replace(self, events=tuple(event.on(clock, term) for event in self.events))
