"""What a date's events and payments make of the values on a tree."""

import numpy as np

from markets.core.cubic import cubic_among
from markets.core.kernels import Array, borrowing, exp, inline, log, unaliased, widen
from policies.life.account import apply
from policies.life.timetable import base_at, guarantee_at
from policies.valuers.tree.nodes import Axis, Tree, whole_lanes
from policies.valuers.tree.payments import Lines, Part, correct, pay, shares_of

_PROBE = 1e-6


@inline
def settle(
    part: Part, date: int, kinks: Array, prices: Array, later: Tree, tree: Tree, lines: Lines
) -> None:
    """The values just before a date, on new nodes, from those just after it.

    kinks: the accounts at which its events bend.
    prices: rows of an annuity's price, and of that price's weight in each mode.
    """
    widen()
    table = part.table
    time = table.times[date]
    accounts, landed, levels, places, cash, found = lines
    for node in range(whole_lanes(tree.used + 3 * kinks.size)):
        accounts[node] = exp(tree.axis.origin + tree.axis.spacing * node)
    probed = tree.used  # Three more accounts around each kink show how far the slope jumps there.
    for kink in kinks:
        for side in range(-1, 2 if kink else -1):
            accounts[probed] = kink * (1 + _PROBE * side)
            probed += 1
    room = whole_lanes(probed)

    base = base_at(table, date, time)
    after = base_at(table, date + 1, time)
    _land(table.sizes[date], base, after, later.axis, accounts[:room], landed, levels, places, cash)
    weight = 0.0
    for payment in table.payments:
        weight += part.linked * payment.of_shortfall * payment.at_events
    for mode in range(len(tree.modes)):
        found[:room] = 0.0
        if later.used:
            _read(later.modes[mode, : later.used], later.axis, landed, places, found[:probed])
        values = tree.modes[mode, : tree.used]
        own = 0.0 if mode else weight
        for node in range(room):
            found[node] = found[node] * (1 + part.linked * (levels[node] - 1)) + own * cash[node]
        for node in range(tree.used):
            values[node] = found[node]
        for at in range(tree.used, probed, 3):
            jump = (found[at] - 2 * found[at + 1] + found[at + 2]) / _PROBE
            correct(values, tree.axis, accounts[at + 1], jump)

    ones = levels
    ones[: tree.used] = 1.0
    for place in range(table.payments.size):
        payment = table.payments[place]
        if not table.due[date, place] or payment.at_events:
            continue
        guarantee = guarantee_at(table, date, place, time)
        priced = payment.annuitised > 0
        for case in range(len(prices) if priced else 1):
            for mode in range(len(tree.modes) if priced else 1):
                times = table.due[date, place] * (prices[case, 1 + mode] if priced else 1.0)
                shares = shares_of(part, payment, times)
                floor = guarantee * (prices[case, 0] if priced else 1.0)
                values = tree.modes[mode, : tree.used]
                pay(shares, payment.of_account, floor, ones, accounts, tree.axis, values)


@borrowing
def _land(
    sizes: Array,
    base: float,
    after: float,
    axis: Axis,
    accounts: Array,
    landed: Array,
    levels: Array,
    places: Array,
    cash: Array,
) -> None:
    """For each account: where the events take it, the level, its place on an axis, and the cash.

    `after` is the base that they leave at a level of 1.
    """
    widen()
    unaliased()
    for node in range(accounts.size):
        outcome = apply(sizes, accounts[node], base)
        level = outcome.base * (1 / after) if after else 1.0
        landed[node] = outcome.account / level
        levels[node] = level
        cash[node] = outcome.cash
    for node in range(accounts.size):
        places[node] = (log(max(landed[node], 1e-300)) - axis.origin) * (1 / axis.spacing)


@borrowing
def _read(values: Array, axis: Axis, landed: Array, places: Array, found: Array) -> None:
    """The later values where the accounts have landed."""
    last = values.size - 1
    rise = exp(axis.spacing) - 1
    lowest = exp(axis.origin)
    highest = exp(axis.origin + (last - 1) * axis.spacing)
    # Beyond the nodes they are linear in the account.
    low_slope = (values[1] - values[0]) / (rise * lowest)
    high_slope = (values[last] - values[last - 1]) / (rise * highest)
    for node in range(found.size):
        place = places[node]
        if place < 1:
            found[node] = values[0] + low_slope * (landed[node] - lowest)
        elif place < last - 1:
            at = np.uint32(np.int32(place))
            found[node] = cubic_among(values, at, place - np.floor(place))
        else:
            found[node] = values[last - 1] + high_slope * (landed[node] - highest)
