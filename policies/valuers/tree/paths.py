"""Kernels that read the trees of a run on its paths.

A path's `node` is the second of the four around its account.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from markets.core.clock import INSTANT
from markets.core.cubic import cubic
from markets.core.kernels import Array, Singles, borrowing, exp, kernel, log, unaliased, widen
from policies.policy_columns import UNITS
from policies.valuers.compiled import Compiled
from policies.valuers.surprise import Counts
from policies.valuers.tree.rates import MODES
from policies.valuers.tree.solve import Ticks


class Moment(NamedTuple):
    """A pool at one tick. The next three have a row for each point, or one for all.

    spots: the funds' unit prices.
    units, levels: the multiples of the accounts' units, and of the guarantees.
    modes: the `mode_weights`.
    link: the `rate_link`.
    """

    tick: int
    time: float
    spots: Array
    units: Array
    levels: Array
    modes: Singles
    link: float


def mode_weights(levels: Array, variance: float) -> Singles:
    """Each mode's on each path, given the factor in rates: its polynomial over its factorial."""
    weights = np.ones((MODES, levels.size))
    weights[1] = levels
    for mode in range(2, MODES):
        weights[mode] = (levels * weights[mode - 1] - variance * weights[mode - 2]) / mode
    return weights.astype(np.float32)


@kernel
def read(
    policies: Compiled,
    kept: Ticks,
    betas: Array,
    weights: Array,
    moment: Moment,
    counts: Counts,
    found: Array,
    deltas: Array,
) -> None:
    """Add the points' figures to those of a `Decomposition`, in the money of the day.

    The ratio is the money that it holds. So is the delta, which goes to the row of its fund.
    """
    tick = moment.tick - kept.first
    paths = found.shape[1]
    nodes = np.empty(paths, np.uint32)
    shares = np.empty(paths)
    ones = np.ones(paths)
    around = np.zeros((6, paths), np.float32)
    figures = np.empty((3, paths))
    for point, form in enumerate(policies.forms):
        contract = policies.book.contracts[form]
        if contract.term < moment.time + INSTANT:
            continue
        axis = kept.axes[point, tick]
        row = min(point, len(moment.units) - 1)
        fund = min(point, len(moment.spots) - 1)
        units = contract.units * policies.own[point, UNITS] * exp(-contract.fee * moment.time)
        level = moment.levels[row]
        _place(units, moment.units[row], moment.spots[fund], level, axis, nodes, shares)
        lives = Counts(counts.now[point], counts.before[point], counts.staying[point])
        for part in range(kept.values.shape[1]):
            _gather(kept.values[point, part, tick], moment.modes, nodes, around)
            _interpolate(around, shares, axis[1], ones if part else level, figures)
            _hand_in(figures, weights[point], betas[point], moment.link, lives, found, deltas[fund])


@borrowing
def _place(
    units: float,
    held: Array,
    spot: Array,
    level: Array,
    axis: Array,
    nodes: NDArray[np.uint32],
    shares: Array,
) -> None:
    """Each path's node, and how many steps its account lies beyond that."""
    widen()
    origin = axis[0]
    steps = 1 / axis[1]
    top = axis[2] - 3
    for path in range(nodes.size):
        place = (log(max(units * held[path] * spot[path] / level[path], 1e-300)) - origin) * steps
        node = np.int32(min(place, top) if place > 1 else 1.0)
        nodes[path] = node
        shares[path] = place - node


@borrowing
def _gather(table: Singles, modes: Singles, nodes: NDArray[np.uint32], around: Singles) -> None:
    """The values on the four nodes, and their slopes in the factor in rates on the inner two."""
    a = around[0]
    b = around[1]
    c = around[2]
    d = around[3]
    left = around[4]
    right = around[5]
    own = table[0]
    for path in range(nodes.size):
        at = np.uint64(nodes[path])
        i = at - np.uint64(1)
        k = at + np.uint64(1)
        m = at + np.uint64(2)
        w = own[i]
        x = own[at]
        y = own[k]
        z = own[m]
        low = np.float32(0)
        high = np.float32(0)
        if len(table) > 1:
            for mode in range(1, MODES):
                weight = modes[mode, path]
                lower = modes[mode - 1, path]
                w = w + weight * table[mode, i]
                x = x + weight * table[mode, at]
                y = y + weight * table[mode, k]
                z = z + weight * table[mode, m]
                low = low + lower * table[mode, at]
                high = high + lower * table[mode, k]
        a[path] = w
        b[path] = x
        c[path] = y
        d[path] = z
        left[path] = low
        right[path] = high


@borrowing
def _interpolate(around: Singles, shares: Array, spacing: float, level: Array, out: Array) -> None:
    """The value, and its slopes in the log of the account and in the factor in rates.

    It is cubic among the nodes, and linear in the account beyond them.
    """
    widen()
    unaliased()
    values = out[0]
    slopes = out[1]
    rises = out[2]
    per_step = 1 / (exp(spacing) - 1)
    for path in range(shares.size):
        a = np.float64(around[0, path])
        b = np.float64(around[1, path])
        c = np.float64(around[2, path])
        d = np.float64(around[3, path])
        x = shares[path]
        grown = exp(x * spacing)
        near = cubic(x)
        half = x * x / 2
        share = (grown - 1) * per_step
        inside = (x >= 0) & (x <= 1)
        value = near[0] * a + near[1] * b + near[2] * c + near[3] * d
        slope = (x - half - 1 / 3) * a + (3 * half - 2 * x - 0.5) * b
        slope += (1 + x - 3 * half) * c + (half - 1 / 6) * d
        values[path] = level[path] * (value if inside else b + share * (c - b))
        slopes[path] = level[path] * (
            slope * (1 / spacing) if inside else (c - b) * grown * per_step
        )
        rises[path] = level[path] * (around[4, path] + share * (around[5, path] - around[4, path]))


@borrowing
def _hand_in(
    figures: Array,
    weight: float,
    beta: float,
    link: float,
    lives: Counts,
    found: Array,
    delta: Array,
) -> None:
    widen()
    now = lives.now[0]
    before = lives.before[0]
    staying = lives.staying
    values = figures[0]
    slopes = figures[1]
    rises = figures[2]
    reserve = found[0]
    ratio = found[2]
    surprise = found[3]
    for path in range(now.size):
        reserve[path] += weight * now[path] * values[path]
    for path in range(now.size):
        delta[path] += weight * now[path] * slopes[path]
    for path in range(now.size):
        ratio[path] += weight * now[path] * (beta * slopes[path] + link * rises[path])
    if staying.size == 1:
        stay = staying[0]
        for path in range(now.size):
            surprise[path] += weight * (now[path] - stay * before[path]) * values[path]
    else:
        for path in range(now.size):
            surprise[path] += weight * (now[path] - staying[path] * before[path]) * values[path]
