"""Where lives will be at the term, if no market moves them."""

import math

import numpy as np

from markets.core.clock import INSTANT
from markets.core.grid import subdivide
from markets.core.kernels import Array, Integers
from policies.life.cohorts import Cohorts
from policies.life.schedule import Schedule
from policies.valuers.grid.thiele import carry


def prospects(cohorts: Cohorts, times: Array, states: Integers) -> Array:
    """The chance that a life in each state at each time is in each of `states` at the term.

    The shape is (times, points, valued states, states).
    """
    # Only lives who can move twice need short steps.
    longest = 1 / 48 if cohorts.valued > 1 else math.inf
    steps = subdivide(np.concatenate([times, cohorts.dates]), longest)
    schedule = Schedule(cohorts, steps)
    paying = np.arange(cohorts.valued)[:, None] == states
    chances = np.empty((steps.size, len(cohorts), *paying.shape))
    chances[-1] = paying
    for step in range(steps.size - 1, 0, -1):
        hazards = np.repeat(schedule.fixed_hazards(step), paying.shape[1], axis=2)
        chances[step - 1] = carry(cohorts, chances[step], hazards)
    return chances[np.searchsorted(steps, times - INSTANT)]
