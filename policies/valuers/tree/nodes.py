"""The nodes that one contract's tree needs on each of its dates.

They are even in the log of the account over the level of the guarantees.
"""

import math
from typing import NamedTuple

import numpy as np

from markets.core.kernels import Array, borrowing, inline, kernel
from policies.life.account import MOST_KINKS, apply, find_kinks, nearly_empty
from policies.life.timetable import Timetable, base_at, grown
from policies.valuers.tree.coefficients import VARIANCE, WHOLE_VARIANCE, Curves, forward, gathered

MOST_NODES = 1500
FINEST = 4.0
"""No tree for one day's value is finer than this, whatever is asked for."""
MARGIN = 4
LANES = 8
"""The inner nodes are a multiple of so many, which a processor works on at once."""

_DEVIATIONS = 4.2
"""The nodes reach so many standard deviations. Beyond them values are linear in the account."""
_NARROWEST, _FARTHEST = 1e-4, 300.0
_WIDEST = 0.22
"""A wilder fund has no wider nodes, or the kink of a death benefit would fall between them."""


class Axis(NamedTuple):
    """`origin` is the log of the account at the first node."""

    origin: float
    spacing: float


class Tree(NamedTuple):
    """The values at one time, of shape (modes, room), of which `used` nodes count."""

    modes: Array
    used: int
    axis: Axis


class Layout(NamedTuple):
    """By date, the range and the spacing of the nodes, and the accounts at which its events bend.

    steps_up: whether the base ever depends on the account.
    sound: whether numbers can hold the range.
    """

    lows: Array
    highs: Array
    spacings: Array
    kinks: Array
    steps_up: bool
    sound: bool


@inline
def whole_lanes(count: int) -> int:
    """A loop over a few nodes more is quicker than one that ends with some on their own."""
    return (count + LANES - 1) // LANES * LANES


@inline
def most_nodes(layout: Layout, date: int) -> int:
    steps = (layout.highs[date] - layout.lows[date]) / layout.spacings[date]
    return int(steps) + 2 * MARGIN + 4 + LANES


class Demands(NamedTuple):
    """What the nodes must cover.

    least, most: the range of today's accounts.
    in_run: whether the values are wanted at every tick, and not today alone.
    thinned: the times after each of which so few lives are left that the spacing may double.
    """

    least: float
    most: float
    fineness: float
    in_run: bool
    thinned: Array


@kernel
def lay_out(table: Timetable, curves: Curves, demands: Demands) -> Layout:
    """For today's value the nodes fan out from today's accounts. A run may take the account
    anywhere, so its nodes span all from which a guarantee is in reach.

    Spacings differ by powers of two, so that nodes can coincide.
    """
    least, most, fineness, in_run, thinned = demands
    dates = table.times.size
    term = table.times[-1]
    lows, highs, spacings, bases = np.empty((4, dates))
    kinks = np.zeros((dates, MOST_KINKS))
    for date, time in enumerate(table.times):
        bases[date] = base_at(table, date, time)
        if table.eventful[date]:
            _find_kinks(table.sizes, bases, date, kinks)
    empty = nearly_empty(kinks, bases)
    drains = empty < np.inf
    empty = empty if drains else 0.02

    usual = max(gathered(curves, VARIANCE, term), gathered(curves, WHOLE_VARIANCE, term) / 2)
    volatility = math.sqrt(usual / (term - curves.now))
    widest = min(max(volatility, _NARROWEST), np.inf if in_run else _WIDEST) / (4 * fineness)
    taken = 0.0  # The most that events can have taken from the account, with its growth since.
    if in_run:
        account = least
        least, most = _at_the_money(table, curves, account)
        if _takes_deposits(table):  # An account far below its guarantee may yet be filled.
            least = max(min(least, account), least / 100)
        taken = np.inf if drains else 0.0
    grew = 0.0
    reset = 0.0  # The variance up to the last step-up.
    stepped = False
    for date, time in enumerate(table.times):
        until = term if in_run else time
        variance = max(gathered(curves, WHOLE_VARIANCE, until), gathered(curves, VARIANCE, until))
        growth = math.exp(forward(curves, table.contract.fee, time) - grew)
        grew = forward(curves, table.contract.fee, time)
        least *= growth
        most *= growth
        taken *= growth
        base = bases[date]
        spread = math.sqrt(variance)
        rise = math.sqrt(max(variance - reset, 0.0))
        lowest = least * math.exp(-_DEVIATIONS * spread - variance / 2)
        lows[date] = math.log(max(lowest - taken, min(lowest, empty * base), 1e-9 * lowest))
        highs[date] = math.log(most) + _DEVIATIONS * rise + rise * rise / 2
        if not -_FARTHEST < lows[date] <= highs[date] + 1e-9 < _FARTHEST:
            return Layout(lows, highs, spacings, kinks, stepped, False)

        sizes = table.sizes[date]
        emptied = apply(sizes, 0.0, base)
        steps_up = apply(sizes, 4 * emptied.base, base).base > emptied.base
        stepped |= steps_up
        # A kink must have spread over a few nodes by the time that one value is read there.
        wanted = (rise if steps_up or date == dates - 1 else spread) / (3.05 if date else 6.1)
        finest = max((highs[date] - lows[date]) / MOST_NODES, widest / 256)
        spacing = widest
        while not in_run and spacing * fineness > wanted and spacing > 2 * finest:
            spacing /= 2
        while spacing < finest:
            spacing *= 2
        for since in thinned:
            spacing *= 2 if time > since else 1
        spacings[date] = spacing

        least *= apply(sizes, 1e6 * most, 0.0).account / (1e6 * most) if not steps_up else 1.0
        taken += max(base + emptied.account - apply(sizes, base, base).account, 0.0) * drains
        if steps_up and not in_run:
            least = min(least, base)
            most = base
            reset = variance
        least = max(least, emptied.account)
        most = max(most, apply(sizes, most, base).account)
    return Layout(lows, highs, spacings, kinks, stepped, True)


@borrowing
def _takes_deposits(table: Timetable) -> bool:
    takes = False
    for date in range(table.times.size):
        takes |= apply(table.sizes[date], 0.0, 0.0).account > 0
    return takes


@borrowing
def _find_kinks(sizes: Array, bases: Array, date: int, kinks: Array) -> None:
    """Most dates repeat one of the last few."""
    for earlier in range(date - 1, max(date - 13, -1), -1):
        same = bases[earlier] == bases[date]
        for kind in range(sizes.shape[1]):
            same &= sizes[earlier, kind] == sizes[date, kind]
        if same:
            for place in range(MOST_KINKS):
                kinks[date, place] = kinks[earlier, place]
            return
    find_kinks(sizes[date], bases[date], kinks[date])


@borrowing
def _at_the_money(table: Timetable, curves: Curves, account: float) -> tuple[float, float]:
    """The least and the most of the accounts today whose forward meets a guarantee or the base.
    Without any, today's own."""
    contract = table.contract
    least = np.inf
    most = 0.0
    for date in (0, table.times.size // 2, table.times.size - 1):
        base = table.bases[date]
        for time in (0.0, table.times[date]):
            price = math.exp(forward(curves, contract.fee, time))
            for place in range(-1, table.payments.size):
                guarantee = base if place < 0 else table.guarantees[date, place]
                growth = contract.growth if place < 0 else table.payments[place].growth
                if guarantee > base / 50:  # Withdrawals may leave a mere trace of one.
                    met = guarantee * grown(contract, growth, time) / price
                    least = min(least, met)
                    most = max(most, met)
    return (least, most) if most else (account, account)
