"""Some policies' timetables, cut into the steps that a simulation takes."""

import math
from typing import NamedTuple

import numpy as np

from markets.core.kernels import Array, Integers, Singles, kernel
from policies.life.packing import DATED
from policies.life.timetable import Timetable, base_at, guarantee_at
from policies.valuers.compiled import Compiled, timetable_of
from policies.valuers.hazards import hazard_between

MIDDLE_BASE, BASE, PER_BASE_AFTER, EVENTFUL = range(4)
"""The columns of `Steps.bases`: the base in the middle of a step and at its end, 1 over the base
after its events or else 0, and whether it has any."""


class Steps(NamedTuple):
    """Each policy's rows run from its place in `firsts` to the next one's.

    ends: the time at which each step ends.
    deaths: the hazard of death by then, where nothing is paid to the dead; else zero.
    sizes: of the events at its end.
    hazards: gathered in it, by transition.
    due: by payment, how many times it is due at the end; or else 1 if it runs in the step.
    guarantees: by payment, at the end or else in the middle.
    """

    firsts: Integers
    ends: Array
    deaths: Array
    sizes: Singles
    bases: Singles
    hazards: Singles
    due: Singles
    guarantees: Singles


@kernel
def steps_of(policies: Compiled, fineness: float, random_factors: bool) -> Steps:
    """The policies must all have one layout. `random_factors` are those beside the fund."""
    firsts = np.zeros(policies.forms.size + 1, np.int64)
    for policy in range(policies.forms.size):
        table = timetable_of(policies, policy)
        firsts[policy + 1] = firsts[policy] + _cuts(table, fineness, random_factors).sum()
    count = firsts[-1]
    steps = Steps(
        firsts,
        np.empty(count),
        np.zeros(count),
        np.zeros((count, table.sizes.shape[1]), np.float32),
        np.zeros((count, EVENTFUL + 1), np.float32),
        np.empty((count, table.moves.size), np.float32),
        np.zeros((count, table.payments.size), np.float32),
        np.empty((count, table.payments.size), np.float32),
    )
    for policy, step in enumerate(firsts[:-1]):
        table = timetable_of(policies, policy)
        start = 0.0
        for date, cuts in enumerate(_cuts(table, fineness, random_factors)):
            for left in range(cuts, 0, -1):
                end = start + (table.times[date] - start) / left
                for move in range(table.moves.size):
                    curve = policies.curves[policy, move]
                    steps.hazards[step, move] = hazard_between(policies.months, curve, start, end)
                    if table.moves[move].mortal and table.contract.states == 1:
                        steps.deaths[step] += hazard_between(policies.months, curve, 0.0, end)
                _enter(table, date, start, end, left == 1, steps, step)
                start = end
                step += 1
    return steps


@kernel
def _cuts(table: Timetable, fineness: float, random_factors: bool) -> Integers:
    """The number of steps up to each date. One is exact if nothing happens on the way."""
    per_year = 4.0 if random_factors else 0.0
    for payment in table.payments:
        per_year = per_year if payment.move == DATED else 4.0
    for move in table.moves:
        per_year = 4.0 if move.slope or move.responds else per_year
    per_year = 12.0 if table.contract.states > 1 else per_year
    cuts = np.empty(table.times.size, np.int64)
    for date, time in enumerate(table.times):
        years = time - (table.times[date - 1] if date else 0.0)
        cuts[date] = max(math.ceil(years * per_year * fineness - 0.05), 1)
    return cuts


@kernel
def _enter(
    table: Timetable, date: int, start: float, end: float, last: bool, steps: Steps, step: int
) -> None:
    """Fill in one of the steps up to a date, which may be the `last`."""
    middle = (start + end) / 2
    steps.ends[step] = end
    steps.bases[step, MIDDLE_BASE] = base_at(table, date, middle)
    if last and table.eventful[date]:
        after = base_at(table, date + 1, end)
        steps.bases[step, BASE] = base_at(table, date, end)
        steps.bases[step, PER_BASE_AFTER] = 1 / after if after else 0.0
        steps.bases[step, EVENTFUL] = 1.0
        for kind in range(table.sizes.shape[1]):
            steps.sizes[step, kind] = table.sizes[date, kind]
    for place, payment in enumerate(table.payments):
        dated = payment.move == DATED
        steps.guarantees[step, place] = guarantee_at(table, date, place, end if dated else middle)
        if dated:
            steps.due[step, place] = table.due[date, place] * last
        else:
            steps.due[step, place] = payment.start < middle < payment.end
