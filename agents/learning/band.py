"""One date's decision: from the network's outputs to a no-trade band, and from that to a trade.

The band's centre is the risk-minimizing position plus an offset. Later instruments decide first,
and earlier ones hedge what those leave. A position outside the band goes to the nearer edge,
unless the trade is too small to repay a fixed cost.

All figures are in the scaled units of `Scales`, on the `LANES` paths of the network.
"""

import numpy as np

from agents.learning.network import LANES, Layers, Weights, evaluate
from agents.learning.observation import (
    ALTERNATIVE,
    BASE,
    CLOSED,
    CURVATURE,
    NOTIONAL,
    OPEN,
    column,
    first_feature,
    pair,
)
from markets.core.kernels import Array, exp, kernel, widen

OFFSET, FEEDBACK, SHARE, BELOW, ABOVE, LEAST, OUTPUTS = range(7)
"""The outputs for each instrument. The centre moves by OFFSET, by FEEDBACK times the loss so far
over the notional, and by SHARE of the way to the alternative position. BELOW and ABOVE are the
logarithms of the distances to the edges, and LEAST that of the smallest trade."""

COST, FIXED, LOWEST, HIGHEST, REACH, TERMS = range(6)
"""What is known of each instrument: its proportional and fixed costs, its limits, and the
largest offset."""

START, LOWER, UPPER, SMALLEST, CENTRE, FREE, WANTED, NEW, STEPS = range(9)
"""What a decision notes for each instrument. START is what is held once an old contract is
closed, and FREE is 1 where the offset is within its reach."""

LOSS = 1
"""The input that is the loss so far. The features follow it."""
LARGEST_INPUT = 6.0
WIDEST = 8.0
"""The largest logarithm of a width."""


@kernel
def decide(
    weights: Weights,
    terms: Array,
    row: Array,
    loss: Array,
    held: Array,
    layers: Layers,
    steps: Array,
) -> None:
    """Fill `steps`, of shape (instruments, STEPS, LANES), given a row and what is `held`."""
    count = held.shape[0]
    inputs = layers[0]
    for lane in range(LANES):
        inputs[LOSS, lane] = min(max(loss[lane], -LARGEST_INPUT), LARGEST_INPUT)
    for feature in range(inputs.shape[0] - LOSS - 1):
        source = first_feature(count) + feature
        target = LOSS + 1 + feature
        for lane in range(LANES):
            inputs[target, lane] = row[source, lane]
    evaluate(weights, layers)
    for one in range(count - 1, -1, -1):
        outputs = layers[3][OUTPUTS * one :]
        own = steps[one]
        _centre(outputs, row[column(one, 0) :], row[CURVATURE], loss, terms[one, REACH], own)
        for later in range(one + 1, count):
            share = row[pair(count, one, later)]
            for lane in range(LANES):
                own[CENTRE, lane] -= share[lane] * steps[later, NEW, lane]
        _width(outputs[BELOW], row[CURVATURE], terms[one, COST] > 0, own[LOWER])
        _width(outputs[ABOVE], row[CURVATURE], terms[one, COST] > 0, own[UPPER])
        _width(outputs[LEAST], row[CURVATURE], terms[one, FIXED] > 0, own[SMALLEST])
        _trade(held[one], row[column(one, CLOSED)], row[OPEN], terms[one], own)


@kernel
def new_steps(count: int) -> Array:
    return np.zeros((count, STEPS, LANES))


@kernel
def _centre(
    outputs: Array, row: Array, curvature: Array, loss: Array, reach: float, steps: Array
) -> None:
    widen()
    for lane in range(LANES):
        offset = outputs[OFFSET, lane] * curvature[lane]
        offset += outputs[FEEDBACK, lane] * loss[lane] / max(row[NOTIONAL, lane], 1e-9)
        offset += outputs[SHARE, lane] * (row[ALTERNATIVE, lane] - row[BASE, lane])
        steps[FREE, lane] = 1.0 if abs(offset) < reach else 0.0
        steps[CENTRE, lane] = row[BASE, lane] + min(max(offset, -reach), reach)


@kernel
def _width(logarithm: Array, curvature: Array, wanted: bool, out: Array) -> None:
    widen()
    if not wanted:
        out[:] = 0.0
        return
    for lane in range(LANES):
        out[lane] = curvature[lane] * exp(min(logarithm[lane], WIDEST))


@kernel
def _trade(held: Array, closed: Array, opened: Array, terms: Array, steps: Array) -> None:
    widen()
    lowest = terms[LOWEST]
    highest = terms[HIGHEST]
    for lane in range(LANES):
        old = held[lane]
        centre = steps[CENTRE, lane]
        start = old if closed[lane] < 0 else 0.0
        lower = centre - steps[LOWER, lane]
        upper = centre + steps[UPPER, lane]
        wanted = min(max(min(max(start, lower), upper), lowest), highest)
        new = wanted if abs(wanted - start) >= steps[SMALLEST, lane] else start
        steps[START, lane] = start
        steps[LOWER, lane] = lower
        steps[UPPER, lane] = upper
        steps[WANTED, lane] = wanted
        steps[NEW, lane] = new if opened[lane] > 0 else old
