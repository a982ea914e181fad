"""What a date's events and payments make of the values on a tree."""

import math

import numpy as np

from markets.core.kernels import Array, borrowing, exp, log, widen
from policies.valuation.sharing.tables import cubic
from policies.valuation.sharing.trees import calendar as c
from policies.valuation.sharing.trees import packing as p
from policies.valuation.sharing.trees.calendar import grown
from policies.valuation.sharing.trees.payments import Axis, Terms, amount_of, correct, pay

Tree = tuple[Array, int, Axis]
"""Values of shape (modes, room), the number of nodes that are in use, and where those lie."""

_PROBE = 1e-6


@borrowing
def settle(terms: Terms, row: Array, prices: Array, later: Tree, tree: Tree, work: Array) -> None:
    """The values just before a date, on new nodes, from those just after it.

    prices: rows of an annuity's price, and of that price's weight in each mode.
    It leaves each node's account in the first row of `work`.
    """
    widen()
    (modes, count, axis), accounts, found, ones = tree, work[0], work[4], work[2]
    for node in range(count):
        accounts[node] = exp(axis[0] + axis[1] * node)
    base = row[c.BASE] * grown(terms[0], terms[0][p.GROWTH], row[c.TIME])
    probed = _probe(row, base, accounts, count)
    modes[:, :count] = 0.0
    if later[1]:
        _land(row, base, terms[4], later[2], probed, work)
    for mode in range(len(modes) if later[1] else 0):
        _read(later[0][mode, : later[1]], later[2], probed, work)
        values = modes[mode, :count]
        for node in range(count):
            values[node] = found[node]
        for at in range(count, probed, 3):
            jump = (found[at] - 2 * found[at + 1] + found[at + 2]) / _PROBE
            correct(values, axis, accounts[at + 1], jump)
    ones[:count] = 1.0
    for place in range(len(terms[1])):
        times, priced = row[c.DUE + 2 * place], terms[1][place, p.ANNUITISED] > 0
        for case in range(0 if not times else len(prices) if priced else 1):
            amount = amount_of(terms, row, place, row[c.TIME], prices[case, 0])
            for mode in range(len(modes) if priced else 1):
                weight = times * prices[case, 1 + mode] if priced else times
                pay(amount, weight, ones, (accounts, 1.0), axis, modes[mode, :count])


@borrowing
def _probe(row: Array, base: float, accounts: Array, count: int) -> int:
    """Add three accounts around each kink of the events, to show how far the slope jumps there.
    Returns the number of accounts."""
    at_base, drawn = row[c.STEP_UP] + row[c.TOP_UP] > 0, row[c.WITHDRAWAL]
    for bends, share in (
        (row[c.BASE_FEE] > 0 and not drawn and not row[c.TOP_UP], 0.0),
        (drawn > 0, drawn),
        (at_base, 1.0),
        (row[c.LATE_STEP_UP] > 0, 1 + drawn),
    ):
        for side in range(-1, 2 if bends and base else -1):
            kink = base * (share + row[c.BASE_FEE]) / (1 - row[c.ACCOUNT_FEE])
            accounts[count] = kink * (1 + _PROBE * side)
            count += 1
    return count


@borrowing
def _land(row: Array, base: float, scales: float, axis: Axis, count: int, work: Array) -> None:
    """Where the events take each account, by what its value is scaled, and its place on an axis.

    `scales` is 1 if the values step up with the guarantees, and otherwise 0.
    """
    widen()
    accounts, landed, levels, places = work[0], work[1], work[2], work[3]
    kept, fee, drawn = 1 - row[c.ACCOUNT_FEE], base * row[c.BASE_FEE], row[c.WITHDRAWAL]
    early, late = min(row[c.STEP_UP], 1.0), min(row[c.LATE_STEP_UP], 1.0)
    topped, deposit, least = min(row[c.TOP_UP], 1.0), row[c.DEPOSIT], max(base, 1e-300)
    for node in range(count):
        account = max(kept * accounts[node] - fee, 0.0)
        raised = max(least, early * account)
        account = max(max(account, topped * raised) - drawn * raised, 0.0)
        level = max(raised, late * account) / least
        landed[node], levels[node] = (account + deposit) / level, 1 + scales * (level - 1)
    for node in range(count):
        places[node] = (log(max(landed[node], 1e-300)) - axis[0]) * (1 / axis[1])


@borrowing
def _read(values: Array, axis: Axis, count: int, work: Array) -> None:
    """The later values where the accounts have landed, into the last row of `work`."""
    landed, levels, places, found = work[1], work[2], work[3], work[4]
    last, rise = values.size - 1, math.expm1(axis[1])
    lowest, highest = math.exp(axis[0]), math.exp(axis[0] + (last - 1) * axis[1])
    for node in range(count):
        place = places[node]
        if 1 <= place < last - 1:
            at = np.uint64(place - 1)
            a, b, d, e = cubic(place - at - 1)
            value = a * values[at] + b * values[at + np.uint64(1)]
            value += d * values[at + np.uint64(2)] + e * values[at + np.uint64(3)]
        else:  # Beyond the nodes it is linear in the account.
            end, edge = (0, lowest) if place < 1 else (last - 1, highest)
            value = values[end] + (landed[node] / edge - 1) / rise * (values[end + 1] - values[end])
        found[node] = levels[node] * value
