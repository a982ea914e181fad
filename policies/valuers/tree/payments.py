"""What a contract pays on a tree's nodes, and how its lives leave.

Where a kink falls between two nodes, those are corrected by Euler and Maclaurin's first two terms,
so that its place hardly matters.
"""

import math
from typing import NamedTuple

from markets.core.kernels import Array, Integers, Records, borrowing, inline, widen
from policies.life.lapses import multiple
from policies.life.packing import DATED, RUNNING
from policies.life.timetable import Timetable, base_at, guarantee_at, owed
from policies.valuers.grid.thiele import staying
from policies.valuers.hazards import hazard_between
from policies.valuers.tree.nodes import Axis, whole_lanes


class Part(NamedTuple):
    """Some of one policy's payments. `months` and `curves` are its `Hazards`.

    linked, fixed: the weights of the payments that scale with the level, and of the fixed sums.
    """

    table: Timetable
    months: Array
    curves: Integers
    linked: float
    fixed: float


class Lines(NamedTuple):
    """Room for a figure on each node. `accounts` are those on the date that was last settled."""

    accounts: Array
    first: Array
    second: Array
    third: Array
    fourth: Array
    fifth: Array


class Period(NamedTuple):
    """Its amounts are taken at `time`, when the nodes have grown by `growth` since their date."""

    date: int
    start: float
    end: float
    time: float
    growth: float


@inline
def correct(values: Array, axis: Axis, account: float, jump: float) -> None:
    """Allow for a kink, at which the slope in the log of the account rises by `jump`."""
    place = (math.log(account) - axis.origin) / axis.spacing
    if 0 <= place < values.size - 1:
        node = int(place)
        past = place - node
        mass = jump * axis.spacing / 2 * (past * past - past + 1 / 6)
        tilt = jump * axis.spacing / 3 * past * (past - 0.5) * (past - 1)
        values[node] += (1 - past) * mass + tilt
        values[node + 1] += past * mass - tilt


@inline
def shares_of(part: Part, payment: Records, weight: float) -> tuple[float, float, float, float]:
    linked = weight * part.linked
    of_fund = linked * payment.of_fund
    fixed = weight * part.fixed * payment.fixed
    return of_fund, linked * payment.of_shortfall, linked * payment.of_guarantee, fixed


@borrowing
def pay(
    shares: tuple[float, float, float, float],
    units: float,
    guarantee: float,
    weights: Array,
    accounts: Array,
    axis: Axis,
    values: Array,
) -> None:
    """Add an amount times each node's weight. Its fund is `units` times the accounts."""
    widen()
    for node in range(values.size):
        values[node] += weights[node] * owed(units * accounts[node], guarantee, shares)
    of_shortfall = shares[1]
    if of_shortfall and units and guarantee:
        place = (math.log(guarantee / units) - axis.origin) / axis.spacing
        near = int(min(max(place + 0.5, 0.0), values.size - 1.0))
        correct(values, axis, guarantee / units, weights[near] * of_shortfall * guarantee)


@borrowing
def insure(part: Part, period: Period, used: int, axis: Axis, modes: Array, lines: Lines) -> None:
    """Go back through a period with the market frozen. `axis` is that of `lines.accounts`."""
    widen()
    table = part.table
    room = whole_lanes(used)
    kept = lines.first
    stays = lines.second
    responses = lines.third
    free = 0.0
    responding = -1
    for edge in range(table.moves.size):
        if table.moves[edge].responds:
            responding = edge
        else:
            free += hazard_between(part.months, part.curves[edge], period.start, period.end)
    if responding < 0:
        stay = staying(free)
        for node in range(room):
            stays[node] = stay
            kept[node] = 1 - free * stay
    else:
        move = table.moves[responding]
        own = hazard_between(part.months, part.curves[responding], period.start, period.end)
        base = base_at(table, period.date, period.time)
        response = move.sensitivity, move.threshold, move.floor, move.cap, move.fade
        for node in range(room):
            responses[node] = multiple(response, period.growth * lines.accounts[node], base)
        for node in range(room):
            exits = free + own * responses[node]
            stay = staying(exits)
            stays[node] = stay
            kept[node] = 1 - exits * stay
            responses[node] *= stay
    for mode in range(len(modes)):
        for node in range(used):
            modes[mode, node] *= kept[node]
    for place in range(table.payments.size):
        payment = table.payments[place]
        edge = int(payment.move)
        if edge == DATED or not payment.start < period.time < payment.end:
            continue
        weight = period.end - period.start
        if edge != RUNNING:
            weight = hazard_between(part.months, part.curves[edge], period.start, period.end)
        pay(
            shares_of(part, payment, weight),
            payment.of_account * period.growth,
            guarantee_at(table, period.date, place, period.time),
            responses if edge == responding >= 0 else stays,
            lines.accounts,
            axis,
            modes[0, :used],
        )
