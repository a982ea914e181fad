"""How a value moves with the interest and the variance of every step, from one backward sweep.

Each step is taken three times: as it is, with a higher account, and with higher guarantees. The
chain rule then joins the differences from the last step back to the first, so the contract's own
rules serve, and none has to be differentiated by hand. Lives must have one state.
"""

import math

from markets.core.kernels import Array, Singles, borrowing, inline, larger, widen
from markets.core.lanes import Lanes, load, spread, store, total
from markets.core.term_structure import INTEREST, VARIANCE, bracket
from policies.valuers.simulation.follow import (
    Outlook,
    Room,
    Start,
    Taken,
    mortality_step,
    paying_of,
    take_step,
)
from policies.valuers.simulation.steps import MIDDLE_BASE, Steps

_NUDGE = 1e-3
_STAYING, _ACCOUNT, _LEVEL, _RUNNING, _CLOSING = range(5)
_AS_IT_IS, _MORE_ACCOUNT, _MORE_LEVEL = 0, 5, 10
_ALIVE, _OPENING, _PER_ACCOUNT, _PER_LEVEL = range(15, 19)
TAPE_ROWS = 19
"""The rows that each step leaves on the tape: five results of each of the three trials, per life
that begins the step; and then the chance of that, its account, and 1 over each nudge."""


@borrowing
def record(
    steps: Steps, outlook: Outlook, start: Start, shocks: Singles, room: Room, tape: Singles
) -> None:
    """Follow the paths that have been grown. `shocks` are those of the mortality factor."""
    widen()
    account = spread(start.account)
    level = spread(start.level)
    factor = spread(start.factor)
    alive = spread(1.0)
    paying = paying_of(outlook)
    for ahead in range(outlook.last - outlook.first):
        row = ahead * TAPE_ROWS
        factor, mortality = mortality_step(outlook, ahead, factor, shocks)
        base = steps.bases[outlook.first + ahead, MIDDLE_BASE] * level
        more_account = _NUDGE * (account + 0.05 * base) + 1e-20
        more_level = _NUDGE * level + 1e-20
        for trial in range(_AS_IT_IS, _ALIVE, _MORE_ACCOUNT):
            store(room.alive, 0, 1.0)
            opening = account + more_account * (trial == _MORE_ACCOUNT)
            own_level = level + more_level * (trial == _MORE_LEVEL)
            taken = take_step(
                steps, outlook, paying, ahead, opening, own_level, mortality, room, None
            )
            _write(tape, row + trial, taken, load(room.alive, 0))
        store(tape, row + _ALIVE, alive)
        store(tape, row + _OPENING, account)
        store(tape, row + _PER_ACCOUNT, 1 / more_account)
        store(tape, row + _PER_LEVEL, 1 / more_level)
        alive *= load(tape, row + _STAYING)
        account = load(tape, row + _ACCOUNT)
        level = load(tape, row + _LEVEL)


@inline
def _write(tape: Singles, row: int, taken: Taken, staying: Lanes) -> None:
    """What is paid at the end is written for each life that is left."""
    store(tape, row + _STAYING, staying)
    store(tape, row + _ACCOUNT, taken.account)
    store(tape, row + _LEVEL, taken.level)
    store(tape, row + _RUNNING, taken.running)
    store(tape, row + _CLOSING, taken.closing / larger(staying, 1e-30))


@inline
def _gain(tape: Singles, row: int, trial: int, result: int) -> Lanes:
    return load(tape, row + trial + result) - load(tape, row + result)


@inline
def _gain_at_end(tape: Singles, row: int, trial: int, by_account: Lanes, by_level: Lanes) -> Lanes:
    """What a trial adds through the step's end, given the slopes of the value after it."""
    later = by_account * _gain(tape, row, trial, _ACCOUNT)
    later += by_level * _gain(tape, row, trial, _LEVEL)
    return load(tape, row + _STAYING) * (later + _gain(tape, row, trial, _CLOSING))


@borrowing
def sweep(outlook: Outlook, shocks: Singles, tape: Singles, slopes: Array) -> None:
    """Add the sums over the recorded paths to `slopes`, of shape (2, steps + 1).

    They are those to the interest and to the variance up to now, and up to each step's end.
    """
    widen()
    value = by_account = by_level = spread(0.0)
    for ahead in range(outlook.last - outlook.first - 1, -1, -1):
        row = ahead * TAPE_ROWS
        staying = load(tape, row + _STAYING)
        closing = load(tape, row + _CLOSING)
        running = load(tape, row + _RUNNING)
        value += closing

        at_end = _gain_at_end(tape, row, _MORE_ACCOUNT, by_account, by_level)
        by_hazards = value * _gain(tape, row, _MORE_ACCOUNT, _STAYING)
        by_payments = _gain(tape, row, _MORE_ACCOUNT, _RUNNING)
        by_level = _gain_at_end(tape, row, _MORE_LEVEL, by_account, by_level)
        by_level += value * _gain(tape, row, _MORE_LEVEL, _STAYING)
        by_level += _gain(tape, row, _MORE_LEVEL, _RUNNING)
        by_level *= load(tape, row + _PER_LEVEL)
        by_account = (at_end + by_hazards + by_payments) * load(tape, row + _PER_ACCOUNT)
        value = running + staying * value

        # The middle of a step has a part of its drift and of its shock: see `grow`.
        alive = load(tape, row + _ALIVE)
        scale = alive * load(tape, row + _OPENING) * load(tape, row + _PER_ACCOUNT)
        by_drift = scale * (at_end + 0.5 * (by_hazards + by_payments))
        by_move = scale * (at_end + 0.5 * by_hazards + math.sqrt(0.5) * by_payments)
        shock = load(shocks, outlook.passed + ahead) * (1 / max(outlook.spreads[ahead], 1e-6))
        by_variance = 0.5 * total(by_move * shock - by_drift)
        halfway = 0.5 * alive * running
        slopes[INTEREST, ahead] -= total(by_drift + halfway)
        slopes[INTEREST, ahead + 1] += total(by_drift - halfway - alive * staying * closing)
        slopes[VARIANCE, ahead] -= by_variance
        slopes[VARIANCE, ahead + 1] += by_variance


@borrowing
def spread_over(terms: Array, years: Singles, slopes: Array, out: Array) -> None:
    """Turn the slopes to the totals at the steps' ends into those to the totals at some `terms`."""
    above = 1
    term = 0.0
    for ahead in range(years.size):
        term += years[ahead]
        above, share = bracket(terms, term, above)
        for row in (INTEREST, VARIANCE):
            out[row, above] += share * slopes[row, ahead + 1]
            out[row, above - 1] += (1 - share) * slopes[row, ahead + 1]
