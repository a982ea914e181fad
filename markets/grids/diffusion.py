"""The operator of a diffusion in the index, as a trinomial chain on the grid's nodes.

The chain has the exact mean and variance of the index over each step. So funds are valued
without error, and since it is monotone a payoff's kink causes no oscillation.
"""

import math

import numpy as np

from markets.core.kernels import Array, Level, at, inline, kernel, widen

NODES = 600
"""The number of nodes at fineness 1."""
_NARROWEST = 1e-3
"""Even an index without volatility needs some nodes."""


def extent(variance: float, excess_return: float, reach: float) -> tuple[float, float]:
    """The log returns, about the forward, that a grid must span.

    `variance` and `excess_return` are totals to the horizon. The span covers the real and the
    martingale measure, and the higher prices that dominate a second moment.
    """
    spread = max(4.75 * math.sqrt(variance), _NARROWEST) + reach
    low = min(excess_return, 0.0) - 0.5 * variance - spread
    return low, max(excess_return, 0.0) + 1.5 * variance + spread


def diffuse(values: Array, variance: Array, drift: Array, spacing: float) -> Array:
    """The expectation of values of shape (..., rows, nodes) over one step.

    variance: of the step's log return, shape (rows, 1) or (rows, nodes).
    drift: the log of the index's mean growth relative to the nodes, shape (rows,).
    """
    result = np.array(values, order="C")
    diffuse_in_place(result.reshape(-1, *values.shape[-2:]), variance, drift, spacing)
    return result


@kernel
def probabilities(variance: float, drift: float, spacing: float) -> tuple[float, float]:
    """The chances of moving up and down a node."""
    rise = math.expm1(spacing)
    fall = -rise / (1 + rise)
    mean = math.expm1(drift) if drift else 0.0
    square = math.expm1(2 * drift + variance) - 2 * mean
    up = (square - mean * fall) / (rise * (rise - fall))
    down = (square - mean * rise) / (fall * (fall - rise))
    if down < 0:  # The drift outruns the variance: keep the mean, with the least variance.
        return mean / rise, 0.0
    return (0.0, mean / fall) if up < 0 else (up, down)


@inline
def _step(old: Array, new: Array, up: Level, down: Level, ends: tuple[float, float]) -> None:
    last = old.size - 1
    for node in range(last - 1):
        here = old[node + 1]
        rise = old[node + 2] - here
        fall = old[node] - here
        new[node + 1] = here + at(up, node) * rise + at(down, node) * fall
    # At the two ends the values are taken as linear in the index.
    new[0] = old[0] + ends[0] * (old[1] - old[0])
    new[last] = old[last] + ends[1] * (old[last - 1] - old[last])


@kernel
def walk(
    values: Array, spare: Array, up: Level, down: Level, ends: tuple[float, float], pairs: int
) -> None:
    """Take one row of values through so many pairs of moves."""
    widen()
    for _ in range(pairs):
        _step(values, spare, up, down, ends)
        _step(spare, values, up, down, ends)


@kernel
def diffuse_in_place(values: Array, variance: Array, drift: Array, spacing: float) -> None:
    """`diffuse` for other kernels, on values of shape (columns, rows, nodes)."""
    nodes = values.shape[2]
    up = np.empty(nodes - 2)
    down = np.empty(nodes - 2)
    spare = np.empty(nodes)
    for row in range(values.shape[1]):
        # A third of the mass moving matches the normal's fourth moment too.
        moves = max(3 * variance[row].max() / spacing**2, 2 * abs(drift[row]) / spacing)
        pairs = max(1, math.ceil(moves / 2))
        mean = drift[row] / (2 * pairs)
        ends = math.expm1(mean) / math.expm1(spacing), math.expm1(mean) / math.expm1(-spacing)
        if variance.shape[1] == 1:
            rise, fall = probabilities(variance[row, 0] / (2 * pairs), mean, spacing)
            for column in range(values.shape[0]):
                walk(values[column, row], spare, rise, fall, ends, pairs)
            continue
        for node in range(nodes - 2):
            share = variance[row, node + 1] / (2 * pairs)
            up[node], down[node] = probabilities(share, mean, spacing)
        for column in range(values.shape[0]):
            walk(values[column, row], spare, up, down, ends, pairs)
