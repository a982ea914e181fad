"""When a life without a memory is paid, and how much of each payment it can expect.

A life's "place" is its state and the level of the mortality factor.
"""

import math
from typing import NamedTuple

import numpy as np

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Integers, Records, borrowing, kernel
from policies.life.packing import DATED, RUNNING
from policies.life.timetable import Timetable, guarantee_at
from policies.valuers.formulas.mortality_levels import MortalityLevels
from policies.valuers.grid.thiele import staying
from policies.valuers.hazards import hazard_between

_ROOT_STEP = 0.045
"""An option at the money gains value as the root of time, so periods are even in that root."""
_LONGEST_WITH_RETURNS = 1 / 12
"""Where a life can move on from a place that it has entered, the order of its hazards counts."""


class Dues(NamedTuple):
    """Each entry is one payment at one time. What falls due in a period is paid in its middle.

    chances: how much of it a life in each place today can expect, shape (entries, places).
    """

    times: Array
    payments: Integers
    guarantees: Array
    chances: Array


@kernel
def dues_of(
    table: Timetable, months: Array, curves: Integers, mortality: MortalityLevels, now: float
) -> Dues:
    levels = mortality.levels.size
    places = int(table.contract.states) * levels
    running = 0
    for payment in table.payments:
        running += payment.move != DATED
    years = table.times[-1] - now
    periods = table.times.size + 2 + int(math.sqrt(years) / _ROOT_STEP)
    periods += int(years / _LONGEST_WITH_RETURNS) if places > 1 else 0
    room = running * periods + table.due.size
    dues = Dues(np.empty(room), np.empty(room, np.int64), np.empty(room), np.empty((room, places)))

    reached = np.eye(places)
    exposure = np.empty((places, places))
    hazards = np.empty(table.moves.size)
    work = np.empty((places + 2, places))
    count = 0
    start = now
    roots = 1
    for date, time in enumerate(table.times):
        while start < time - INSTANT:
            roots += start > now + (roots * _ROOT_STEP) ** 2 - INSTANT
            end = min(time, now + (roots * _ROOT_STEP) ** 2) if running else time
            end = min(end, start + _LONGEST_WITH_RETURNS) if places > 1 else end
            end = time if end > time - INSTANT else end
            for move in range(hazards.size):
                hazards[move] = hazard_between(months, curves[move], start, end)
            if places == 1:
                exits = 0.0
                for move in range(hazards.size):
                    exits += 0.0 if table.moves[move].source else hazards[move]
                exposure[0, 0] = reached[0, 0] * staying(exits)
                reached[0, 0] -= exposure[0, 0] * exits
            else:
                _move_on(table.moves, hazards, mortality, end - start, reached, exposure, work)
            middle = start + (end - start) * (0.5 if start > now else 0.25)
            for place, payment in enumerate(table.payments):
                if payment.move == DATED or not payment.start < middle < payment.end:
                    continue
                move = int(payment.move)
                scaled = move != RUNNING and table.moves[move].mortal
                rate = end - start if move == RUNNING else hazards[move]
                for origin in range(places):
                    total = 0.0
                    for level in range(levels):
                        lives = exposure[origin, int(payment.state) * levels + level]
                        total += lives * (mortality.levels[level] if scaled else 1.0)
                    dues.chances[count, origin] = rate * total
                dues.times[count] = middle
                dues.payments[count] = place
                dues.guarantees[count] = guarantee_at(table, date, place, middle)
                count += 1
            start = end
        for place, payment in enumerate(table.payments):
            if table.due[date, place] and time > now + INSTANT:
                for origin in range(places):
                    total = 0.0
                    for level in range(levels):
                        total += reached[origin, int(payment.state) * levels + level]
                    dues.chances[count, origin] = table.due[date, place] * total
                dues.times[count] = time
                dues.payments[count] = place
                dues.guarantees[count] = guarantee_at(table, date, place, time)
                count += 1
    return Dues(
        dues.times[:count], dues.payments[:count], dues.guarantees[:count], dues.chances[:count]
    )


@borrowing
def _move_on(
    moves: Records,
    hazards: Array,
    mortality: MortalityLevels,
    years: float,
    reached: Array,
    exposure: Array,
    work: Array,
) -> None:
    """Take the chances of each place through a period by the exponential's series, and find their
    means over it."""
    places = len(reached)
    levels = mortality.levels.size
    generator = work[:places]
    for row in range(places):
        for column in range(places):
            same_state = row // levels == column // levels
            rate = mortality.generator[row % levels, column % levels]
            generator[row, column] = years * rate if same_state else 0.0
    for edge in range(hazards.size):
        move = moves[edge]
        source = int(move.source) * levels
        target = int(move.target) * levels
        for level in range(levels if source < places else 0):
            hazard = hazards[edge] * (mortality.levels[level] if move.mortal else 1.0)
            generator[source + level, source + level] -= hazard
            if target < places:
                generator[source + level, target + level] += hazard
    fastest = 0.0
    for row in range(places):
        fastest = max(fastest, abs(generator[row, row]))
    parts = 1 + int(4 * fastest)

    term = work[places]
    following = work[places + 1]
    exposure[:] = 0.0
    for origin in range(places):
        for _ in range(parts):
            for place in range(places):
                term[place] = reached[origin, place]
            for power in range(1, 8):
                following[:] = 0.0
                for row in range(places):
                    share = term[row] / (power * parts)
                    exposure[origin, row] += share
                    for column in range(places):
                        following[column] += share * generator[row, column]
                for place in range(places):
                    term[place] = following[place]
                    reached[origin, place] += following[place]
