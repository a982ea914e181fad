"""Follows one policy through one block of paths, in single precision.

Lives are not drawn: each path carries the chance of every state. What happens between two dates
happens in the middle of its step.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from markets.core.kernels import Records, Singles, borrowing, inline, larger, widen
from markets.core.lanes import Lanes, exp, load, root, spread, store, total
from policies.life.account import apply
from policies.life.lapses import multiple
from policies.life.packing import DATED, RUNNING
from policies.life.program import Program, apply_clauses, guarantee_by_rule
from policies.life.timetable import owed
from policies.valuers.simulation.steps import BASE, EVENTFUL, MIDDLE_BASE, PER_BASE_AFTER, Steps


class Outlook(NamedTuple):
    """What lies ahead of one policy on one day's market. The arrays have an entry for each step.

    first, last: the range of its rows in `Steps` that still count. `passed` others have gone by.
    share: the part of the first step that is left.
    drifts, spreads: the mean and the standard deviation of the account's log return.
    discounts: the price of 1 at a step's end.
    annuity: the forward price of each year's payment of the annuity that it may buy.
    per_account: what turns the account into the fund over that at the start.
    reversion, volatility: those of the mortality factor; zero without one.
    """

    payments: Records
    moves: Records
    states: int
    first: int
    last: int
    passed: int
    share: float
    years: Singles
    drifts: Singles
    spreads: Singles
    discounts: Singles
    annuity: Singles
    per_account: float
    reversion: float
    volatility: float


class Start(NamedTuple):
    """One life's account, the level of its guarantees, the mortality factor, and its state."""

    account: float
    level: float
    factor: float
    state: int


class Room(NamedTuple):
    """Rows of lanes. The first three are by state, `hazards` by transition, and the rest by step.

    exposed: the mean chance of being in a state during the step.
    exits: the hazard of leaving it.
    growths, samples: see `grow`.
    discounts, early: the prices of 1 at a step's end and in its middle.
    annuity: in its first row, the price at the term of the annuity that the policy may buy.
    variances: Heston's, at each step's end. shocks: those with jumps in them.
    """

    alive: Singles
    exposed: Singles
    exits: Singles
    hazards: Singles
    growths: Singles
    samples: Singles
    discounts: Singles
    early: Singles
    annuity: Singles
    variances: Singles
    shocks: Singles


class Workings(NamedTuple):
    """What a policy with several amounts needs besides. All but the `program` are rows of lanes.

    jumps: what a credit at each step's end multiplies the account by; none without crediting.
    credited: the share of the account that has then been credited.
    returns: room for the growths of each index.
    """

    program: Program
    registers: Singles
    jumps: Singles
    credited: Singles
    returns: Singles


class Taken(NamedTuple):
    """What a step leaves, and the present values of what is paid during it and at its end."""

    account: Lanes
    level: Lanes
    running: Lanes
    closing: Lanes


class Paying(NamedTuple):
    """How a policy pays: `at_events` times the cash of its events, to lives in the `insured` state.
    If it is `plain`, that is all."""

    plain: bool
    at_events: float
    insured: int


@borrowing
def grow(outlook: Outlook, shocks: Singles, room: Room) -> None:
    """Fill in the account's growth over half of each step, and the prices of bonds.

    The hazards take the middle that goes with the step's end, since they decide who is left for
    later payments. An amount takes one with the whole spread of that time.
    """
    widen()
    shocks = shocks[outlook.passed :]
    plain = paying_of(outlook).plain
    annuity = 0.0
    for forward in outlook.annuity:
        annuity += forward
    store(room.annuity, 0, annuity)
    earlier = 1.0
    for ahead in range(np.uint64(outlook.last - outlook.first)):
        drift = spread(outlook.drifts[ahead])
        move = outlook.spreads[ahead] * load(shocks, ahead)
        store(room.growths, ahead, exp(0.5 * (drift + move)))
        store(room.discounts, ahead, outlook.discounts[ahead])
        if not plain:
            store(room.samples, ahead, exp(0.5 * drift + math.sqrt(0.5) * move))
            store(room.early, ahead, math.sqrt(earlier * outlook.discounts[ahead]))
            earlier = outlook.discounts[ahead]


@borrowing
def follow(
    steps: Steps,
    outlook: Outlook,
    start: Start,
    mortality_shocks: Singles,
    room: Room,
    work: Workings | None,
) -> float:
    """The sum over the paths that have been grown of the present value of what the life is paid."""
    widen()
    account = spread(start.account)
    level = spread(start.level)
    factor = spread(start.factor)
    paid = spread(0.0)
    for state in range(outlook.states):
        store(room.alive, state, 1.0 * (state == start.state))
    paying = paying_of(outlook)
    for ahead in range(np.uint64(outlook.last - outlook.first)):
        factor, mortality = mortality_step(outlook, ahead, factor, mortality_shocks)
        taken = take_step(steps, outlook, paying, ahead, account, level, mortality, room, work)
        account = taken.account
        level = taken.level
        paid += taken.running + taken.closing
    value: float = total(paid)
    return value


@inline
def paying_of(outlook: Outlook) -> Paying:
    plain = True
    at_events = 0.0
    insured = 0
    for payment in outlook.payments:
        plain &= payment.at_events > 0
        if payment.at_events:
            at_events = payment.of_shortfall
            insured = int(payment.state)
    return Paying(plain, at_events, insured)


@inline
def mortality_step(
    outlook: Outlook, ahead: int, factor: Lanes, shocks: Singles
) -> tuple[Lanes, Lanes]:
    """The mortality factor at a step's end, and its mean over the step."""
    if not outlook.volatility:
        return factor, factor
    kept = math.exp(-outlook.reversion * outlook.years[ahead])
    variance = outlook.volatility**2 * (1 - kept * kept) / (2 * outlook.reversion)
    shock = load(shocks, outlook.passed + np.int64(ahead))
    later = larger(1 + kept * (factor - 1) + root(variance * factor) * shock, 0.0)
    return later, 0.5 * (factor + later)


@inline
def take_step(
    steps: Steps,
    outlook: Outlook,
    paying: Paying,
    ahead: int,
    opening: Lanes,
    level: Lanes,
    mortality: Lanes,
    room: Room,
    work: Workings | None,
) -> Taken:
    """Move the chances in `room.alive` on by one step, from an `opening` account."""
    step = np.uint64(outlook.first) + np.uint64(ahead)
    growth = load(room.growths, ahead)
    middle = opening * growth
    account = middle * growth
    if work is not None and len(work.jumps):
        account *= load(work.jumps, ahead)
    _leave(steps, outlook, step, ahead, middle, level, mortality, room)
    if outlook.states > 1:
        _arrive(outlook, room)

    running = closing = spread(0.0)
    if not paying.plain:
        middle = opening * load(room.samples, ahead)
        running, closing = _payments(
            steps, outlook, step, ahead, middle, account, level, room, work
        )
    if steps.bases[step, EVENTFUL]:
        sizes = steps.sizes[step]
        base = steps.bases[step, BASE] * level
        if work is None:
            outcome = apply(sizes, account, base)
        else:
            time = steps.ends[step]
            outcome = apply_clauses(work.program, sizes, time, account, base, work.registers)
        closing += paying.at_events * load(room.alive, paying.insured) * outcome.cash
        account = outcome.account
        if steps.bases[step, PER_BASE_AFTER]:
            level = outcome.base * steps.bases[step, PER_BASE_AFTER]
    if not paying.plain:
        running *= load(room.early, ahead)
    return Taken(account, level, running, closing * load(room.discounts, ahead))


@inline
def _leave(
    steps: Steps,
    outlook: Outlook,
    step: np.uint64,
    ahead: int,
    account: Lanes,
    level: Lanes,
    mortality: Lanes,
    room: Room,
) -> None:
    """Find a step's hazards, and take those who leave out of each state."""
    share = 1.0 if ahead else outlook.share
    for state in range(outlook.states):
        exits = spread(0.0)
        for edge in range(np.uint64(outlook.moves.size)):
            move = outlook.moves[edge]
            if move.source != state:
                continue
            hazard = spread(share * steps.hazards[step, edge])
            if outlook.volatility and move.mortal:
                hazard *= mortality
            if move.slope:
                pull = move.slope * outlook.per_account * outlook.years[ahead]
                hazard = larger(hazard + pull * account, 0.0)
            if move.responds:
                response = move.sensitivity, move.threshold, move.floor, move.cap, move.fade
                hazard *= multiple(response, account, steps.bases[step, MIDDLE_BASE] * level)
            store(room.hazards, edge, hazard)
            exits += hazard
        # This ratio is (1 − e^−h) / h, and holds for any hazard.
        series = 1 + exits * (1 / 2 + exits * (1 / 6 + exits * (1 / 24)))
        left = load(room.alive, state) / (1 + exits * series)
        store(room.exposed, state, left * series)
        store(room.alive, state, left)
        store(room.exits, state, exits)


@inline
def _arrive(outlook: Outlook, room: Room) -> None:
    """Those who enter a state that is valued are exposed to its hazards for half of the step."""
    for counted in (False, True):
        for edge in range(outlook.moves.size):
            source = int(outlook.moves[edge].source)
            target = int(outlook.moves[edge].target)
            if source >= outlook.states or target >= outlook.states:
                continue
            flow = load(room.exposed, source) * load(room.hazards, edge)
            if not counted:
                late = flow / (2 + load(room.exits, target))
                store(room.exposed, target, load(room.exposed, target) + late)
                flow = 0.0 - late * load(room.exits, target)
            store(room.alive, target, load(room.alive, target) + flow)


@inline
def _payments(
    steps: Steps,
    outlook: Outlook,
    step: np.uint64,
    ahead: int,
    middle: Lanes,
    account: Lanes,
    level: Lanes,
    room: Room,
    work: Workings | None,
) -> tuple[Lanes, Lanes]:
    """What is paid during a step and at its end, but for the cash of its events."""
    running = closing = spread(0.0)
    for place in range(np.uint64(outlook.payments.size)):
        payment = outlook.payments[place]
        if payment.at_events or not steps.due[step, place]:
            continue
        state = int(payment.state)
        shares = payment.of_fund, payment.of_shortfall, payment.of_guarantee, payment.fixed
        guarantee = steps.guarantees[step, place] * level
        dated = payment.move == DATED
        fund = payment.of_account * (account if dated else middle)
        if work is not None:
            if payment.of_credits:
                fund *= load(work.credited, ahead)
            time = steps.ends[step] - (0.0 if dated else 0.5 * outlook.years[ahead])
            own: Any = np.int64(place)
            guarantee = guarantee_by_rule(work.program, own, time, fund, guarantee, work.registers)
        if payment.annuitised:
            guarantee *= load(room.annuity, 0)
        amount = owed(fund, guarantee, shares)
        if dated:
            closing += steps.due[step, place] * load(room.alive, state) * amount
        elif payment.move == RUNNING:
            running += outlook.years[ahead] * load(room.exposed, state) * amount
        else:
            running += load(room.hazards, int(payment.move)) * load(room.exposed, state) * amount
    return running, closing
