"""Kernels that read the trees of a run on its paths.

A path's `node` is the second of the four around its account.
"""

import numpy as np
from numpy.typing import NDArray

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Integers, borrowing, exp, kernel, log, unaliased, widen
from policies.valuation.sharing.tables import cubic
from policies.valuation.sharing.trees import packing as p
from policies.valuation.sharing.trees.rates import MODES

Singles = NDArray[np.float32]


def mode_weights(levels: Array | None, variance: float, shape: tuple[int, int]) -> Singles:
    """Each mode's on each path, given the factor in rates: its polynomial over its factorial."""
    weights = np.ones(shape)
    if levels is not None:
        weights[1] = levels
        for mode in range(2, len(weights)):
            weights[mode] = (levels * weights[mode - 1] - variance * weights[mode - 2]) / mode
    return weights.astype(np.float32)


@kernel
def read(
    kept: tuple[Array, Singles, Array, Array, float],
    points: tuple[Integers, Array],
    where: tuple[int, float, Array, Singles],
    multiples: tuple[Array, Array],
    lives: tuple[Array, Array, Array],
    out: tuple[Array, Array],
) -> None:
    """See `TickTrees.add`.

    kept: the contracts, their values and axes, their betas, and the `rate_link`.
    where: the tick's place among those kept, its time, the funds, and the `mode_weights`.
    """
    (contracts, values, axes, betas, link), (tick, time, spots, modes) = kept, where
    (found, deltas), paths = out, spots.shape[1]
    nodes, shares, ones = np.empty(paths, np.uint32), np.empty(paths), np.ones(paths)
    around, figures = np.zeros((6, paths), np.float32), np.empty((3, paths))
    for policy in range(len(contracts)):
        contract, axis, point = contracts[policy], axes[policy, tick], points[0][policy]
        if contract[p.TERM] < time + INSTANT:
            continue
        row = min(point, len(multiples[0]) - 1)
        held, level = multiples[0][row], multiples[1][row]
        spot, delta = spots[min(point, len(spots) - 1)], deltas[min(point, len(deltas) - 1)]
        units = contract[p.UNITS] * exp(-contract[p.FEE] * time)
        _place(units, (held, spot, level), axis, nodes, shares)
        own = lives[0][point, 0], lives[1][point, 0], lives[2][point]
        for part in range(values.shape[1]):
            _gather(values[policy, part, tick], modes, nodes, around)
            _interpolate(around, shares, axis[1], ones if part else level, figures)
            _hand_in(figures, (points[1][policy], betas[policy], link), own, found, delta)


@borrowing
def _place(
    units: float, on_paths: tuple[Array, ...], axis: Array, nodes: NDArray[np.uint32], shares: Array
) -> None:
    """Each path's node, and how many steps its account lies beyond that."""
    widen()
    (held, spot, level), origin, steps, top = on_paths, axis[0], 1 / axis[1], axis[2] - 3
    for path in range(nodes.size):
        place = (log(max(units * held[path] * spot[path] / level[path], 1e-300)) - origin) * steps
        node = np.int32(min(place, top) if place > 1 else 1.0)
        nodes[path], shares[path] = node, place - node


@borrowing
def _gather(table: Singles, modes: Singles, nodes: NDArray[np.uint32], around: Singles) -> None:
    """The values on the four nodes, and their slopes in the factor in rates on the inner two."""
    a, b, c, d, left, right = around[0], around[1], around[2], around[3], around[4], around[5]
    own = table[0]
    for path in range(nodes.size):
        at = np.uint64(nodes[path])
        i, k, m = at - np.uint64(1), at + np.uint64(1), at + np.uint64(2)
        w, x, y, z, low, high = own[i], own[at], own[k], own[m], np.float32(0), np.float32(0)
        if len(table) > 1:
            for mode in range(1, MODES):
                weight, lower = modes[mode, path], modes[mode - 1, path]
                w, x = w + weight * table[mode, i], x + weight * table[mode, at]
                y, z = y + weight * table[mode, k], z + weight * table[mode, m]
                low, high = low + lower * table[mode, at], high + lower * table[mode, k]
        a[path], b[path], c[path], d[path], left[path], right[path] = w, x, y, z, low, high


@borrowing
def _interpolate(around: Singles, shares: Array, spacing: float, level: Array, out: Array) -> None:
    """The value, and its slopes in the log of the account and in the factor in rates.

    It is cubic among the nodes, and linear in the account beyond them.
    """
    widen()
    unaliased()
    values, slopes, rises, per_step = out[0], out[1], out[2], 1 / (exp(spacing) - 1)
    for path in range(shares.size):
        a, b = np.float64(around[0, path]), np.float64(around[1, path])
        c, d, x = np.float64(around[2, path]), np.float64(around[3, path]), shares[path]
        grown, near, half = exp(x * spacing), cubic(x), x * x / 2
        share, inside = (grown - 1) * per_step, (x >= 0) & (x <= 1)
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
    weights: tuple[float, float, float],
    lives: tuple[Array, Array, Array],
    found: Array,
    delta: Array,
) -> None:
    widen()
    (weight, beta, link), (now, before, staying) = weights, lives
    values, slopes, rises = figures[0], figures[1], figures[2]
    reserve, ratio, surprise = found[0], found[2], found[3]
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
