"""Thiele's equation, solved backwards on the market's grid.

Each step is split symmetrically: insurance with the market frozen, the market's move, insurance
again. That is of second order in time. Reserves are for one life, in the money of their own
date, with shape (points, valued states, sheets, rows, nodes).

Where events move the account, the nodes stand for the account relative to the level of the
guarantees, and the reserve is interpolated where each event lands. If the level can step up and
all payments are proportional to it, so is the reserve. Otherwise there is one sheet for each of
several levels. With fixed sums the reserve is linear in the level and its variance quadratic, so
two or three sheets are exact; deposits, and lapses with a slope, need more.
"""

import math
from dataclasses import dataclass

import numpy as np

from markets.core.clock import Clock
from markets.core.errors import require
from markets.core.grid import Grid
from markets.core.kernels import Array, Integers, exp, inline, kernel
from markets.core.quote import MORTALITY
from policies.life.cohorts import SHORTFALL_SHARE, Cohorts
from policies.life.schedule import Schedule
from policies.valuers.grid.interpolation import Stencil, resampled, stencil

_SHEETS = 16
_OPENING = (np.arange(1, 4) / 4) ** 2
_EASING = 2.0 ** np.arange(9) / 3650
_ONWARD_HAZARD = 0.02
_MOST_PARTS = 200
_NOTHING = np.empty((0, 0, 0))


def solver_times(grid: Grid, dates: Array, fineness: float, clock: Clock | None = None) -> Array:
    """The solver's dates, which include the contracts' and the clock's."""
    horizon = float(dates.max())
    ticks = np.zeros(1) if clock is None else np.minimum(clock.times, horizon)
    times = grid.times(np.concatenate([dates, ticks]), min(1 / 12, horizon / 100) / fineness)
    # A guarantee at the money gains value as the root of time, so the first step is cut finer.
    return np.insert(times, 1, times[1] * _OPENING)


def easing(cohorts: Cohorts, clock: Clock) -> Array:
    """Times that grow apart from today on, if today's Greeks of the contracts need them.

    A step ends with half of its payments, whose kinks have had no time to spread. That would swell
    gamma and theta at the money, unless the steps before it are as short as the kinks are sharp.
    """
    between = (cohorts.slots["date"] < 0) & cohorts.terms[..., SHORTFALL_SHARE].any(axis=0)
    return _EASING if clock.ticks <= 1 and between.any() else np.empty(0)


@dataclass(frozen=True, slots=True)
class Period:
    """The insurance side of part of a step, on every node; the last axis is all of the nodes.

    hazards: gathered in the period, by transition.
    lumps: paid on each transition.
    running: paid for staying the whole period in each state.
    """

    hazards: Array
    lumps: Array
    running: Array


class Thiele:
    """`power` is the highest power of the reserve that will be carried through a reset.

    `curved` says that what will be carried is no polynomial in the guarantee's level, and
    `sheeted` that it may not be proportional to a power of the level where the reserve is.
    """

    def __init__(
        self,
        cohorts: Cohorts,
        grid: Grid,
        times: Array,
        power: int = 1,
        curved: bool = False,
        sheeted: bool = False,
    ) -> None:
        require(
            cohorts.program is None,
            "this needs a grid, and a policy with several bases or with crediting has none. "
            'Use "risk-minimizing" or "greeks"',
        )
        self.cohorts = cohorts
        self.grid = grid
        self.times = times
        self.schedule = Schedule(cohorts, times)
        self._curved = curved = curved or cohorts.curved
        sheeted = cohorts.accounts.traits.steps_up and (
            sheeted or curved or not cohorts.proportional
        )
        sheets = 1 if not sheeted else _SHEETS if curved else power + 1
        top = 0.5 * grid.nodes[-1] + max(grid.shift(times[-1]), 0.0)
        self.level_spacing = float(top) / (_SHEETS - 1) if curved else 1.0
        self.levels: Array = np.exp(self.level_spacing * np.arange(sheets))
        self.shape = (len(cohorts), cohorts.valued, sheets, grid.rows, grid.nodes.size)
        self._level = self._spread(self.levels[:, None, None])[None]
        factor = grid.factor(MORTALITY)
        self.factor = self._spread(np.ones(1) if factor is None else factor[:, None])

    def _spread(self, values: Array) -> Array:
        """Values on every sheet, row and node, along one axis."""
        return np.broadcast_to(values, self.shape[2:]).flatten()

    def _index(self, time: float) -> Array:
        return (self._level.reshape(-1, self.shape[-1]) * self.grid.spots(time)).reshape(1, -1)

    def period(self, step: int, share: float, time: float) -> Period:
        """A share of a step, with every amount as it stands at `time`."""
        time = self.grid.settlement(time)
        schedule = self.schedule
        index = self._index(time)
        length = share * (self.times[step] - self.times[step - 1])
        hazards = schedule.hazards(step, share, time, index / self.grid.spot, self.factor)
        return Period(
            schedule.respond(hazards, step, time, index, self._level),
            schedule.amounts("transition", step, time, index, self._level),
            schedule.amounts("while", step, time, index, self._level) * length,
        )

    def dated(self, step: int, bond_price: float | None = None) -> Array | float:
        """What is paid on a step's last date. `bond_price` stands in for all of the grid's."""
        if not self.schedule.is_due("date", step):
            return 0.0
        time = self.times[step]

        def bond(term: float) -> Array | float:
            if bond_price is not None:
                return bond_price
            return self._spread(self.grid.bonds(time, np.array([term]))[0])

        owed = self.schedule.amounts("date", step, time, self._index(time), self._level, bond)
        return owed.reshape(self.shape)

    def insure(self, values: Array, period: Period) -> Array:
        """The reserves at the start of a period, from those at its end."""
        return carry(self.cohorts, values, period.hazards, period.lumps, period.running)

    def before_date(self, values: Array, step: int) -> Array:
        """The reserves just before the payments and resets on a step's last date."""
        values = self.before_reset(values, step, power=1)
        return values + self.dated(step) if self.schedule.is_due("date", step) else values

    def retreat(self, values: Array, step: int) -> Array:
        """The reserves just after one date, from those just after the next, times[step]."""
        start = self.times[step - 1]
        end = self.times[step]
        grid = self.grid
        values = self.insure(self.before_date(values, step), self.period(step, 1 - grid.lead, end))
        values = grid.expect(values, start, end)
        values *= grid.discount(start, end)
        return self.insure(values, self.period(step, grid.lead, start)) if grid.lead else values

    def before_reset(self, values: Array, step: int, power: int, flat: bool = False) -> Array:
        """Values of shape (points, ..., sheets, rows, nodes), just before the date's events.

        Below the lowest node they are taken as linear in the account or, if `flat`, as constant.
        """
        due = np.flatnonzero(self.schedule.resets[step])
        if not due.size:
            return values
        return resampled(values, due, *self.landing(step, due, power, flat))

    def landing(
        self, step: int, due: Integers, power: int, flat: bool = False
    ) -> tuple[Stencil, Stencil]:
        """The sheets and the nodes on which some points land, after the events of a step's date."""
        index = self.levels[:, None] * self.grid.spots(self.times[step])
        level = np.broadcast_to(self.levels[:, None], index.shape)
        after = self.schedule.after_events(step, due, index.reshape(1, -1), level.reshape(1, -1))
        return self._stencils(due, self.times[step], after, power, flat)

    def origin(self, values: Array, flat: bool = False) -> Array:
        """Values of shape (points, ..., sheets, rows, nodes) in today's state, without those three
        last axes."""
        opening = self.cohorts.accounts.opening
        if (partial := np.flatnonzero(opening != 1)).size:
            index = opening[partial, None] * np.tile(self.grid.spots(0.0), self.levels.size)
            stencils = self._stencils(partial, 0.0, (index, np.ones_like(index)), 1, flat)
            values = resampled(values, partial, *stencils)
        return self.grid.origin(values)[..., 0]

    def total(self, each: Array, flat: bool = False) -> Array:
        """A figure for one life, of shape (..., *shape), summed over today's lives."""
        cohorts = self.cohorts
        lives = cohorts.opening[:, : cohorts.valued] * cohorts.lives[:, None]
        today = self.origin(np.moveaxis(each, -5, 0), flat)
        total: Array = np.einsum("p...s,ps->...", today, lives)
        return total

    def _stencils(
        self, points: Integers, time: float, state: tuple[Array, Array], power: int, flat: bool
    ) -> tuple[Stencil, Stencil]:
        """The sheets and nodes that read some points at another index and level for each node."""
        index, level = (each.reshape(points.size, self.levels.size, -1) for each in state)
        nodes = stencil(self.grid.spots(time), index / level, inside=3, beyond=1 if flat else 2)
        if self.levels.size == 1:
            sheets = np.zeros((1, *level.shape), np.int64), level[None] ** power
        else:
            # Beyond the last sheet only a polynomial of the value's own degree is safe.
            sheets = stencil(self.levels, level, 3 if self._curved else power + 1, power + 1)
        return sheets, nodes


def carry(
    cohorts: Cohorts,
    values: Array,
    hazards: Array,
    lumps: Array = _NOTHING,
    running: Array = _NOTHING,
) -> Array:
    """The expectation, by starting state, of the final values plus what is paid in a period."""
    result = np.array(values, order="C")
    flat = result.reshape(*result.shape[:2], -1)
    # Lives who can move twice need parts so short that few of them do.
    parts = math.ceil(hazards.max() / _ONWARD_HAZARD) if cohorts.onward else 1
    parts = min(max(parts, 1), _MOST_PARTS)
    if parts > 1:
        hazards = hazards / parts
        running = running / parts
    for _ in range(parts):
        _carry(flat, hazards, cohorts.source, cohorts.target, lumps, running)
    return result


@inline
def staying(hazard: float) -> float:
    """The mean share of a period that a life stays in its state: (1 − e^−h) / h."""
    series = 1 - hazard * (1 / 2 - hazard * (1 / 6 - hazard * (1 / 24)))
    return series if hazard < 1e-3 else (1 - exp(-hazard)) / hazard


@kernel
def _carry(
    values: Array, hazards: Array, source: Integers, target: Integers, lumps: Array, running: Array
) -> None:
    """An exponential Runge–Kutta step of second order: exact for exits, however high the hazard."""
    _, states, cells = values.shape
    change = np.empty((states, cells))
    exits = np.empty((states, cells))
    zero = np.zeros(cells)
    for point in range(values.shape[0]):
        for state in range(states):
            own = values[point, state]
            drift = change[state]
            total = exits[state]
            paid = running[point, state] if running.size else zero
            for cell in range(cells):
                drift[cell] = paid[cell]
                total[cell] = 0.0
            for edge in range(source.size):
                if source[edge] == state:
                    after = values[point, target[edge]] if target[edge] < states else zero
                    lump = lumps[point, edge] if lumps.size else zero
                    hazard = hazards[point, edge]
                    for cell in range(cells):
                        drift[cell] += hazard[cell] * (lump[cell] + after[cell] - own[cell])
                        total[cell] += hazard[cell]
            for cell in range(cells):
                drift[cell] *= staying(total[cell])
        for state in range(states):
            own = values[point, state]
            drift = change[state]
            for cell in range(cells):
                own[cell] += drift[cell]
        for edge in range(source.size):
            if source[edge] < states and target[edge] < states:
                own = values[point, source[edge]]
                total = exits[source[edge]]
                onward = change[target[edge]]
                hazard = hazards[point, edge]
                for cell in range(cells):
                    small = total[cell] < 1e-3
                    late = 0.5 if small else (1 - staying(total[cell])) / total[cell]
                    own[cell] += late * hazard[cell] * onward[cell]
