"""Turns a block's paths of the indices into those of a credited account.

The account is then followed as if it held a fund, whose price may jump at the end of a step.
"""

import math
from typing import NamedTuple

import numpy as np

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Integers, Records, Singles, borrowing, inline, kernel, widen
from markets.core.lanes import LANES, Lanes, load, root, spread, store, total
from markets.core.term_structure import RandomVariance, TermStructure
from policies.life.crediting import (
    CAP,
    GATHERED,
    GROWTH,
    PRINCIPAL,
    Horizon,
    after_reading,
    credit,
    interim_value,
    is_reset,
    next_reset,
    renewal_cap,
)
from policies.life.segments import horizon_of, with_variance
from policies.valuers.simulation.follow import Outlook, Room, Workings, paying_of

_BOND, _FORWARD, _DEVIATION, _YEARS, _CAP = range(5)
_MIDDLE, _END = range(2)


class Plan(NamedTuple):
    """What one policy's segments can expect now and in each step, on one day's market.

    terms: each segment's `CREDIT`.
    readings: how many of a segment's dates have passed, shape (segments, 1 + steps).
    horizons: from a step's middle and from its end to the next reset, with the years until then
        and the cap of a segment that begins; shape (segments, 1 + steps, 2, 5).
    fees: what fees leave of the account in half of each step.
    """

    terms: Records
    readings: Integers
    horizons: Array
    fees: Array
    variance: RandomVariance
    path: int


@kernel
def plan_of(
    terms: Records, dates: Array, ends: Array, fee: float, market: TermStructure, path: int
) -> Plan:
    """`ends` are those of the steps that lie ahead."""
    now = market.now
    readings = np.empty((terms.size, ends.size + 1), np.int64)
    horizons = np.zeros((terms.size, ends.size + 1, 2, _CAP + 1))
    fees = np.empty(ends.size)
    for segment, own in enumerate(terms):
        taken = 0
        for step in range(ends.size + 1):
            end = ends[step - 1] if step else now
            start = ends[step - 2] if step > 1 else now
            fees[step - 1] = math.exp(-fee * (end - start) / 2)
            for when in (_MIDDLE, _END):
                time = end if when == _END else (start + end) / 2
                while dates[segment, taken] < time + INSTANT:
                    taken += 1
                reset = dates[segment, min(next_reset(own, taken), dates.shape[1] - 1)]
                found = horizons[segment, step, when]
                found[_CAP] = own.renewal_cap
                if reset < np.inf and (own.interim or own.budget):
                    horizon = horizon_of(market, path, int(own.index), time - now, reset - now)
                    found[_BOND], found[_FORWARD], found[_DEVIATION] = horizon
                    found[_YEARS] = reset - time
                    if step and taken > readings[segment, step - 1]:
                        found[_CAP] = renewal_cap(own, 1.0, horizon, None)
            readings[segment, step] = taken
    return Plan(terms, readings, horizons, fees, market.variance, path)


@borrowing
def keep_returns(plan: Plan, room: Room, returns: Singles) -> None:
    """Keep the growth of the index that has been grown, to each step's middle and to its end."""
    for ahead, kept in enumerate(plan.fees):
        half = load(room.growths, ahead) / kept
        store(returns, 2 * ahead + _MIDDLE, load(room.samples, ahead) / kept)
        store(returns, 2 * ahead + _END, half * half)


@borrowing
def credit_paths(
    outlook: Outlook, plan: Plan, standing: Array, moves: Array, room: Room, work: Workings
) -> float:
    """Fill in the account's growths, and return its unit price now.

    standing: the segments' state, shape (segments, 4).
    moves: what multiplies each index now.
    """
    widen()
    count = outlook.last - outlook.first
    for rows in (room.growths, room.samples, work.jumps, work.credited):
        rows[:count] = 0.0
    price = spread(0.0)
    for segment, terms in enumerate(plan.terms):
        own = standing[segment]
        growth = own[GROWTH] * moves[int(terms.index)]
        price += _add_segment(plan, segment, own, growth, paying_of(outlook).plain, room, work)
    opening: float = total(price) / LANES
    for ahead, kept in enumerate(plan.fees):
        before = load(room.growths, ahead)
        after = load(work.jumps, ahead)
        store(room.growths, ahead, root(before / price) * kept)
        store(room.samples, ahead, load(room.samples, ahead) / price * kept)
        store(work.jumps, ahead, after / before)
        store(work.credited, ahead, load(work.credited, ahead) / after)
        price = after
    return opening


@borrowing
def _add_segment(
    plan: Plan, segment: int, own: Array, grown: float, plain: bool, room: Room, work: Workings
) -> Lanes:
    """Add its worth in each step's middle, and before and after the credit at its end, to the
    rows of the samples, the growths and the jumps. Return its worth now."""
    widen()
    terms = plan.terms[segment]
    returns = work.returns[int(terms.index)]
    principal = spread(own[PRINCIPAL])
    growth = spread(grown)
    cap = spread(own[CAP])
    gathered = spread(own[GATHERED])
    variance = spread(plan.variance.levels[plan.path] if plan.variance.levels.size else 0.0)
    today = principal * _worth(plan, segment, 0, _END, growth, cap, variance)
    for ahead in range(plan.fees.size):
        later = load(room.variances, ahead)
        if not plain:
            middle = growth * load(returns, 2 * ahead + _MIDDLE)
            worth = _worth(plan, segment, ahead + 1, _MIDDLE, middle, cap, 0.5 * (variance + later))
            _add(room.samples, ahead, principal * worth)
        variance = later
        growth *= load(returns, 2 * ahead + _END)
        earlier = principal
        renewed = False
        for reading in range(plan.readings[segment, ahead], plan.readings[segment, ahead + 1]):
            growth, gathered, measured = after_reading(terms, growth, gathered)
            renewed = is_reset(terms, reading)
            if renewed:
                principal *= 1 + credit(terms, measured, cap)
                growth = spread(1.0)
                gathered = spread(0.0)
                cap = _next_cap(plan, segment, ahead + 1, variance)
        worth = principal
        if not renewed:
            worth *= _worth(plan, segment, ahead + 1, _END, growth, cap, variance)
        _add(room.growths, ahead, worth if terms.interim else earlier)
        _add(work.jumps, ahead, worth)
        _add(work.credited, ahead, principal - earlier)
    return today


@inline
def _add(rows: Singles, row: int, more: Lanes) -> None:
    store(rows, row, load(rows, row) + more)


@inline
def _horizon(plan: Plan, segment: int, step: int, when: int, variance: Lanes) -> Horizon:
    known = plan.horizons[segment, step, when]
    horizon = Horizon(known[_BOND], known[_FORWARD], spread(known[_DEVIATION]))
    return with_variance(
        horizon, plan.variance, int(plan.terms[segment].index), variance, known[_YEARS]
    )


@borrowing
def _worth(
    plan: Plan, segment: int, step: int, when: int, growth: Lanes, cap: Lanes, variance: Lanes
) -> Lanes:
    """What a unit of a segment's principal is worth between resets."""
    widen()
    terms = plan.terms[segment]
    if not (terms.interim and plan.horizons[segment, step, when, _YEARS]):
        return spread(1.0)
    horizon = _horizon(plan, segment, step, when, variance)
    return interim_value(terms, growth, cap, horizon, None).value


@borrowing
def _next_cap(plan: Plan, segment: int, step: int, variance: Lanes) -> Lanes:
    known = plan.horizons[segment, step, _END]
    if not (plan.variance.levels.size and known[_YEARS]):
        return spread(known[_CAP])
    horizon = _horizon(plan, segment, step, _END, variance)
    return renewal_cap(plan.terms[segment], spread(1.0), horizon, None)
