"""Thiele's equation for one contract at a time, on a trinomial tree that is laid anew at each date.

Values are for one life, in the money of their own date and per unit of the level of the guarantees.
Between dates the nodes drift with the fund's forward price. Lives leave, and continuous payments
are made, at Gauss's points in the root of time, since an option at the money gains value as that
root. So four nodes to a standard deviation, and three steps to a year, are enough.
"""

import math
from typing import NamedTuple

import numpy as np

from markets.core.clock import INSTANT
from markets.core.cubic import cubic
from markets.core.kernels import Array, Singles, borrowing, exp, inline, kernel
from policies.life.packing import DATED
from policies.life.timetable import Timetable, base_at
from policies.policy_columns import UNITS
from policies.valuers.compiled import Compiled, timetable_of
from policies.valuers.hazards import Hazards
from policies.valuers.tree.coefficients import (
    INTEREST,
    LINKED,
    TIME,
    VARIANCE,
    Coefficients,
    Curves,
    curves_of,
    forward,
)
from policies.valuers.tree.events import settle
from policies.valuers.tree.horizon import ahead, thinning
from policies.valuers.tree.nodes import (
    LANES,
    MARGIN,
    MOST_NODES,
    Axis,
    Demands,
    Layout,
    Tree,
    lay_out,
)
from policies.valuers.tree.payments import Lines, Part, Period, insure
from policies.valuers.tree.rates import MODES, annuity_prices, mix
from policies.valuers.tree.walk import walk

FIGURES = 8
"""The reserve; three derivatives in the log of the fund; theta; and the derivatives in the factor
in rates, once, twice, and with the fund."""

_MOMENT = 1e-5
_ROOM = MOST_NODES + 60


def _gauss(count: int) -> Array:
    """The shares of a period at which things happen, and at which the part of each one starts."""
    roots, weights = np.polynomial.legendre.leggauss(count)
    roots = (roots + 1) / 2
    points = [roots**2 if count > 1 else roots, np.cumsum(roots * weights) - roots * weights]
    return np.pad(points, ((0, 0), (0, 3 - count)))


_HAPPENS, _STARTS = np.array([_gauss(count) for count in (1, 2, 3)]).swapaxes(0, 1).copy()


class Task(NamedTuple):
    """weights: each policy's on the market's few funds.
    spots: the price of its units that were 1 at the start.
    levels: the multiple of its guarantees, or zero if it is not wanted.
    log_moves: further moves of every fund, after which today's values are wanted too.
    """

    policies: Compiled
    market: Coefficients
    weights: Array
    spots: Array
    levels: Array
    log_moves: Array
    fineness: float


class Ticks(NamedTuple):
    """Room for the values just after each tick from the `first` on. Today's need a `step` of 0.

    end: the time of the run's last tick.
    values: shape (policies, parts, ticks, modes, nodes).
    axes: each `Axis` and its number of nodes, shape (policies, ticks, 3).
    """

    step: float
    end: float
    first: int
    values: Singles
    axes: Array


TODAY = Ticks(0.0, 0.0, 0, np.empty((0, 0, 0, 0, 0), np.float32), np.empty((0, 0, 3)))


class _Descent(NamedTuple):
    """All that going back through one part of one policy needs. `trees` is room for four."""

    part: Part
    layout: Layout
    curves: Curves
    prices: Array
    account: float
    fineness: float
    trees: Array
    lines: Lines
    ticks: Ticks
    policy: int
    place: int


@kernel
def solve(task: Task, first: int, ticks: Ticks, out: Array) -> None:
    """For each row of `out` one policy, from the `first` on. It receives one life's `FIGURES` today
    and its values after the task's moves; or else the `ticks` receive its values."""
    trees = np.zeros((4, MODES if task.market.volatility else 1, _ROOM))
    room = np.zeros((6, _ROOM))
    lines = Lines(room[0], room[1], room[2], room[3], room[4], room[5])
    mixed = np.empty(task.market.totals.shape[1:])
    in_run = ticks.step > 0
    for row in range(len(out)):
        policy = first + row
        level = task.levels[policy]
        out[row] = 0.0
        term = task.policies.book.contracts[task.policies.forms[policy]].term
        if not level or term < task.market.now + INSTANT:
            continue
        table = timetable_of(task.policies, policy)
        hazards = Hazards(task.policies.months, task.policies.curves[policy])
        table = table if in_run else ahead(table, hazards, task.market.now)
        thinned = np.empty(0) if in_run else thinning(table, hazards, task.market.now)
        curves = curves_of(task.market, task.weights[policy], mixed)
        account = account_of(task, table, policy)
        least = account * math.exp(task.log_moves.min() if task.log_moves.size else 0.0)
        most = account * math.exp(task.log_moves.max() if task.log_moves.size else 0.0)
        layout = lay_out(table, curves, Demands(least, most, task.fineness, in_run, thinned))
        out[row] = 0.0 if layout.sound else np.nan
        prices = annuity_prices(table.sums, table.contract.term, curves)
        parts = ticks.values.shape[1] if in_run else parts_of(table, layout.steps_up or level != 1)
        for place in range(parts if layout.sound else 0):
            fixed = 1.0 if place == parts - 1 else 0.0
            part = Part(table, hazards.months, hazards.curves, 1.0 - place, fixed)
            descent = _Descent(
                part,
                layout,
                curves,
                prices,
                account,
                task.fineness,
                trees,
                lines,
                ticks,
                policy,
                place,
            )
            axis = _descend(descent)
            if not in_run:
                _read(descent, axis, task.log_moves, 1.0 if place else level, out[row])


@inline
def account_of(task: Task, table: Timetable, policy: int) -> float:
    """The account over the level. An empty one needs a logarithm too."""
    units = table.contract.units * task.policies.own[policy, UNITS]
    units *= math.exp(-table.contract.fee * task.market.now)
    account: float = units * max(task.spots[policy], 1e-9) / task.levels[policy]
    return account


@inline
def parts_of(table: Timetable, steps_up: bool) -> int:
    """Fixed sums do not step up with the guarantees, so they are then solved apart."""
    for payment in table.payments:
        if payment.fixed and steps_up:
            return 2
    return 1


@inline
def _forward(descent: _Descent, time: float) -> float:
    return forward(descent.curves, descent.part.table.contract.fee, time)


@inline
def _anchor(descent: _Descent, date: int, later: Tree) -> float:
    """The log of an account on which one of a date's nodes lies.

    In a run they keep to the later ones. For today's value they keep to the base, so that no move
    in rates shifts them against a kink, which would make rho noisy. On the first date one of them
    ends on today's account.
    """
    table = descent.part.table
    if descent.ticks.step:
        return later.axis.origin if later.used else float(descent.layout.lows[date])
    if not date:
        return math.log(descent.account) + _forward(descent, table.times[date])
    return math.log(base_at(table, date, table.times[date]) or 1.0)


@borrowing
def _descend(descent: _Descent) -> Axis:
    """It leaves today's values in the first of the trees, and returns their axis."""
    layout = descent.layout
    ticks = descent.ticks
    times = descent.part.table.times
    between = False
    for payment in descent.part.table.payments:
        between |= payment.move != DATED
    tree = Tree(descent.trees[0], 0, Axis(0.0, 1.0))
    for date in range(times.size - 1, -1, -1):
        start = times[date - 1] if date else descent.curves.now
        laid = _forward(descent, times[date])
        anchor = _anchor(descent, date, tree)
        spacing = layout.spacings[date]
        origin = anchor + spacing * (math.floor((layout.lows[date] - anchor) / spacing) - MARGIN)
        inner = (layout.highs[date] - origin) / spacing + MARGIN - 2
        later = tree
        used = 4 + LANES * math.ceil(inner / LANES)
        tree = Tree(descent.trees[date % 2], used, Axis(origin, spacing))
        settle(descent.part, date, layout.kinks[date], descent.prices, later, tree, descent.lines)

        time = closes = times[date]
        length = (time - start) / max(math.ceil(descent.fineness * (time - start) - 1e-6), 1)
        while closes > start + INSTANT:
            ticking = closes < ticks.end + INSTANT
            opens = max(closes - length, ticks.end)
            opens = ticks.step * (math.ceil(closes / ticks.step - 1e-6) - 1) if ticking else opens
            opens = opens if opens > start + INSTANT else start
            share = (closes - opens) * (1.0 if ticking else descent.fineness)
            points = 3 if share > 0.3 else 2 if share > 0.1 or not (ticks.step or date) else 1
            # One point does for lapses alone, unless the period is long or is the next one.
            points = 1 if date and share <= 0.3 and not between else points
            time = _through(descent, tree, Period(date, opens, closes, time, laid), points)
            closes = opens
            if ticks.step or opens == start:
                walk(tree, opens, time, descent.curves, descent.trees[2])
                if points < 3:
                    mix(tree, opens, time, descent.curves, descent.trees[2:])
                time = opens
            axis = Axis(origin + _forward(descent, opens) - laid, spacing)
            if ticks.step and not _keep(descent, Tree(tree.modes, used, axis), opens):
                return axis
        tree = Tree(tree.modes, used, axis)
    return tree.axis


@inline
def _through(descent: _Descent, tree: Tree, step: Period, points: int) -> float:
    """Go back through a step's `points`, and return the time of the first. The values stand at the
    step's `time`, and its `growth` is the `_forward` at which their nodes were laid."""
    time = step.time
    end = step.end
    span = step.end - step.start
    for point in range(points - 1, -1, -1):
        then = step.start + span * _HAPPENS[points - 1, point]
        walk(tree, then, time, descent.curves, descent.trees[2])
        if points < 3:
            mix(tree, then, time, descent.curves, descent.trees[2:])
        elif point == 1:  # As much is paid before this point as after it.
            mix(tree, step.start, step.end, descent.curves, descent.trees[2:])
        start = step.start + span * _STARTS[points - 1, point]
        period = Period(step.date, start, end, then, exp(_forward(descent, then) - step.growth))
        insure(descent.part, period, tree.used, tree.axis, tree.modes, descent.lines)
        time = then
        end = start
    return time


@inline
def _keep(descent: _Descent, tree: Tree, time: float) -> bool:
    """Copy the values if their time is a tick that is wanted. Returns whether an earlier one is."""
    ticks = descent.ticks
    tick = round(time / ticks.step)
    at = tick - ticks.first
    if abs(time - tick * ticks.step) < INSTANT and 0 <= at < ticks.axes.shape[1]:
        ticks.axes[descent.policy, at, 0] = tree.axis.origin
        ticks.axes[descent.policy, at, 1] = tree.axis.spacing
        ticks.axes[descent.policy, at, 2] = tree.used
        own = ticks.values[descent.policy, descent.place, at]
        for mode in range(len(tree.modes)):
            for node in range(tree.used):
                own[mode, node] = tree.modes[mode, node]
    return time > ticks.first * ticks.step + INSTANT


@kernel
def _read(descent: _Descent, axis: Axis, log_moves: Array, level: float, out: Array) -> None:
    """Add today's figures at a level. Theta follows from the others by the equation itself."""
    modes = descent.trees[0]
    curves = descent.curves
    spacing = axis.spacing
    centre = round((math.log(descent.account) - axis.origin) / spacing)
    a, b, value, d, e = modes[0, centre - 2 : centre + 3]
    slope = (8 * (d - b) - (e - a)) / (12 * spacing)
    bend = (16 * (d + b) - (e + a) - 30 * value) / (12 * spacing**2)
    twist = (e - a - 2 * (d - b)) / (2 * spacing**3)
    once = twice = both = 0.0
    if len(modes) > 1:
        once = modes[1, centre]
        twice = modes[2, centre]
        both = (modes[1, centre + 1] - modes[1, centre - 1]) / (2 * spacing)

    insured = np.full((1, 1), value)
    descent.lines.accounts[0] = descent.account
    moment = Period(0, curves.now, curves.now + _MOMENT, curves.now + _MOMENT / 2, 1.0)
    insure(descent.part, moment, 1, Axis(math.log(descent.account), 1.0), insured, descent.lines)
    now = curves.totals[:, 1] / curves.totals[TIME, 1]
    theta = now[INTEREST] * (value - slope) + curves.dividend_yield * slope
    theta -= now[VARIANCE] / 2 * (bend - slope) + (insured[0, 0] - value) / _MOMENT
    theta -= curves.volatility * (now[LINKED] * both + curves.volatility * twice / 2)
    for place, figure in enumerate((value, slope, bend, twist, theta, once, twice, both)):
        out[place] += level * figure
    for place, log_move in enumerate(log_moves):
        below = math.floor(log_move / spacing)
        for near, weight in enumerate(cubic(log_move / spacing - below)):
            out[FIGURES + place] += level * weight * modes[0, centre + below - 1 + near]
