"""What a contract pays on a tree's nodes, and how its lives leave.

Where a kink falls between two nodes, those are corrected by Euler and Maclaurin's first two terms,
so that its place hardly matters.
"""

import math

from markets.core.kernels import Array, Integers, borrowing, inline, widen
from policies.life.lapses import multiple
from policies.valuation.sharing.mixtures import hazard_by
from policies.valuation.sharing.trees import calendar as c
from policies.valuation.sharing.trees import packing as p
from policies.valuation.sharing.trees.calendar import grown
from policies.valuation.thiele import staying

Axis = tuple[float, float]
"""The log of the account at the first node, and the spacing."""
Terms = tuple[Array, Array, Array, Integers, float, float]
"""A contract, its payments, its hazards by month and their rows, and the weights of the payments
that scale with the level and of those that are fixed."""
_Amount = tuple[float, float, float, float, float]
"""The fund for each unit of the account, the guarantee, their shares, and a certain sum."""


@inline
def amount_of(terms: Terms, row: Array, place: int, time: float, price: float) -> _Amount:
    contract, payments, _, _, linked, fixed = terms
    payment = payments[place]
    floor = row[c.DUE + 2 * place + 1] * grown(contract, payment[p.GUARANTEE_GROWTH], time)
    fund, floor = payment[p.FUND], floor * (price if payment[p.ANNUITISED] else 1.0)
    of_fund, of_shortfall = payment[p.OF_FUND], payment[p.OF_SHORTFALL]
    certain = payment[p.OF_GUARANTEE] * floor
    if payment[p.AT_EVENTS]:  # As in a schedule's amounts.
        on_account, on_base = row[c.ACCOUNT_FEE], row[c.BASE_FEE]
        of_fund, certain = -of_shortfall * on_account / (1 - on_account), -of_shortfall * on_base
        certain, fund = certain * floor, fund * (1 - on_account)
        floor *= on_base + row[c.WITHDRAWAL] + min(row[c.TOP_UP], 1.0)
    certain = linked * certain + fixed * payment[p.FIXED]
    return fund, floor, linked * of_fund, linked * of_shortfall, certain


@inline
def correct(values: Array, axis: Axis, account: float, jump: float) -> None:
    """Allow for a kink, at which the slope in the log of the account rises by `jump`."""
    place = (math.log(account) - axis[0]) / axis[1]
    if 0 <= place < values.size - 1:
        node = int(place)
        past = place - node
        mass = jump * axis[1] / 2 * (past * past - past + 1 / 6)
        tilt = jump * axis[1] / 3 * past * (past - 0.5) * (past - 1)
        values[node] += (1 - past) * mass + tilt
        values[node + 1] += past * mass - tilt


@borrowing
def pay(
    amount: _Amount,
    weight: float,
    weights: Array,
    nodes: tuple[Array, float],
    axis: Axis,
    values: Array,
) -> None:
    """Add an amount, times one weight and each node's. `nodes` are accounts, and their multiple."""
    widen()
    (fund, floor, of_fund, of_shortfall, certain), (accounts, scale) = amount, nodes
    for node in range(values.size):
        held = fund * scale * accounts[node]
        owed = of_fund * held + of_shortfall * max(floor - held, 0.0) + certain
        values[node] += weight * weights[node] * owed
    if of_shortfall and fund and floor:
        near = min(max((math.log(floor / fund) - axis[0]) / axis[1] + 0.5, 0.0), values.size - 1.0)
        correct(values, axis, floor / fund, weight * weights[int(near)] * of_shortfall * floor)


@borrowing
def insure(
    terms: Terms,
    row: Array,
    period: tuple[float, float, float],
    nodes: tuple[Array, float],
    axis: Axis,
    modes: Array,
    work: Array,
) -> None:
    """Go back through a period with the market frozen. `period` starts with when that is."""
    widen()
    (contract, payments, months, hazards, _, _), (time, start, end) = terms, period
    (accounts, scale), kept, stays, responses = nodes, work[1], work[2], work[3]
    values = modes[0, : accounts.size]
    responding, free, own = int(contract[p.RESPONDING]), 0.0, 0.0
    for edge in range(int(contract[p.EDGES])):
        hazard = hazard_by(months, hazards[edge], end) - hazard_by(months, hazards[edge], start)
        free, own = (free, hazard) if edge == responding else (free + hazard, own)
    if responding < 0:
        stay = staying(free)
        for node in range(values.size):
            stays[node], kept[node] = stay, 1 - free * stay
    else:
        base, at = row[c.BASE] * grown(contract, contract[p.GROWTH], time), p.RESPONSE
        response = contract[at], contract[at + 1], contract[at + 2], contract[at + 3]
        fade = contract[at + 4]
        for node in range(values.size):
            responses[node] = multiple((*response, fade), scale * accounts[node], base)
        for node in range(values.size):
            exits = free + own * responses[node]
            stays[node] = stay = staying(exits)
            kept[node], responses[node] = 1 - exits * stay, stay * responses[node]
    for mode in range(len(modes)):
        for node in range(values.size):
            modes[mode, node] *= kept[node]
    for place in range(len(payments)):
        when = int(payments[place, p.WHEN])
        if when == p.DATED or not payments[place, p.START] < time < payments[place, p.END]:
            continue
        weight, weights = end - start, responses if when == responding >= 0 else stays
        if when >= 0:
            weight = hazard_by(months, hazards[when], end) - hazard_by(months, hazards[when], start)
        pay(amount_of(terms, row, place, time, 1.0), weight, weights, nodes, axis, values)
