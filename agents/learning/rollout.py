"""A policy's errors on recorded paths, and their gradient by a backward pass through time.

These sums only steer the training. Every figure that is reported comes from the ledger.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from agents.learning import band
from agents.learning.band import COST, FIXED, LOSS, NEW, OUTPUTS, START, decide, new_steps
from agents.learning.network import LANES, Weights, new_layers, propagate
from agents.learning.observation import (
    ALTERNATIVE,
    BASE,
    CLOSED,
    CURVATURE,
    DISCOUNT,
    GAIN,
    NOTIONAL,
    OPEN,
    OWED,
    column,
    pair,
)
from markets.core.kernels import Array, Integers, inline, kernel, widen

Episodes: TypeAlias = NDArray[np.float32]
"""Scaled rows of paths in blocks, with shape (blocks, dates, columns, LANES). Nothing is decided
on the last date."""

_NEAR = 0.3
"""Trades whose size is within this logarithm of the smallest show what moving that would do."""


class Rollout:
    """A policy played on some blocks of paths. `errors` has one for each path, in scaled units."""

    def __init__(
        self, weights: Weights, terms: Array, episodes: Episodes, blocks: Integers
    ) -> None:
        self._given = weights, terms, episodes, blocks
        self._trail = np.empty((blocks.size, episodes.shape[1], len(terms) + 1, LANES))
        self.errors = _forward(*self._given, self._trail)

    def gradient(self, slopes: Array) -> Weights:
        """That of the sum of `slopes` times `errors`. Paths whose slope is zero cost no work."""
        paths = np.flatnonzero(slopes)
        spare = np.zeros(-paths.size % LANES, np.int64)
        final = np.append(slopes[paths], np.zeros(spare.size))
        return _backward(*self._given, self._trail, np.append(paths, spare), final)


@kernel
def _close(row: Array, held: Array, steps: Array) -> None:
    for one in range(held.shape[0]):
        for lane in range(LANES):
            old = held[one, lane]
            steps[one, START, lane] = old if row[column(one, CLOSED), lane] < 0 else 0.0
            steps[one, NEW, lane] = 0.0 if row[OPEN, lane] > 0 else old


@kernel
def _forward(
    weights: Weights, terms: Array, episodes: Episodes, blocks: Integers, trail: Array
) -> Array:
    """`trail` gets what is held before each date's trade, and then the loss so far."""
    widen()
    count = terms.shape[0]
    (dates, columns) = episodes.shape[1:3]
    layers = new_layers(weights)
    steps = new_steps(count)
    row = np.empty((columns, LANES))
    errors = np.zeros(blocks.size * LANES)
    for block in range(blocks.size):
        spent = errors[block * LANES :]
        steps[:] = 0.0
        for date in range(dates):
            source = episodes[blocks[block], date].reshape(-1)
            cells = row.reshape(-1)
            for at in range(cells.size):
                cells[at] = source[at]
            held = trail[block, date, :count]
            loss = trail[block, date, count]
            for one in range(count):
                gain = row[column(one, GAIN)]
                for lane in range(LANES):
                    held[one, lane] = steps[one, NEW, lane]
                    spent[lane] -= steps[one, NEW, lane] * gain[lane]
            for lane in range(LANES):
                loss[lane] = row[OWED, lane] + spent[lane]
            if date < dates - 1:
                decide(weights, terms, row, loss, held, layers, steps)
            else:
                _close(row, held, steps)
            for one in range(count):
                _charge(terms[one], row[column(one, 0) :], row, held[one], steps[one], spent)
        for lane in range(LANES):
            spent[lane] += row[OWED, lane]
    return errors


@kernel
def _charge(terms: Array, own: Array, row: Array, held: Array, steps: Array, spent: Array) -> None:
    widen()
    cost = terms[COST]
    fixed = terms[FIXED]
    for lane in range(LANES):
        size = abs(steps[NEW, lane] - steps[START, lane])
        closed = max(own[CLOSED, lane], 0.0)
        closing = abs(held[lane]) * closed
        trades = (1.0 if size > 0 else 0.0) + (1.0 if closing > 0 else 0.0)
        turnover = size * own[NOTIONAL, lane] + closing
        spent[lane] += cost * turnover + fixed * trades * row[DISCOUNT, lane]


@inline
def _sign(value: float) -> float:
    return (1.0 if value > 0 else 0.0) - (1.0 if value < 0 else 0.0)


@kernel
def _backward(
    weights: Weights,
    terms: Array,
    episodes: Episodes,
    blocks: Integers,
    trail: Array,
    paths: Integers,
    final: Array,
) -> Weights:
    """Each decision is made again from the trail, which takes less memory than keeping it.

    `by_spent`, `by_held` and `by_loss` are the slopes of the result in those three.
    """
    count = terms.shape[0]
    (dates, columns) = episodes.shape[1:3]
    layers = new_layers(weights)
    slopes = new_layers(weights)
    steps = new_steps(count)
    gradient = np.zeros(weights[0].shape), np.zeros(weights[1].shape), np.zeros(weights[2].shape)
    scratch = weights[0].copy(), weights[1].copy(), weights[2].copy()
    row = np.empty((columns, LANES))
    state = np.empty((count + 1, LANES))
    held = state[:count]
    loss = state[count]
    by_centre = np.empty(LANES)
    for first in range(0, paths.size, LANES):
        by_spent = final[first : first + LANES].copy()
        by_held = np.zeros((count, LANES))
        for date in range(dates - 1, -1, -1):
            for lane in range(LANES):
                block, place = divmod(paths[first + lane], LANES)
                for at in range(columns):
                    row[at, lane] = episodes[blocks[block], date, at, place]
                for at in range(count + 1):
                    state[at, lane] = trail[block, date, at, place]
            deciding = date < dates - 1
            by_loss = np.zeros(LANES)
            if deciding:
                decide(weights, terms, row, loss, held, layers, steps)
            else:
                _close(row, held, steps)
            for one in range(count):
                own = row[column(one, 0) :]
                out = slopes[3][OUTPUTS * one :]
                now = terms[one], own, row, steps[one]
                if deciding:
                    _through_smallest(now, by_spent, by_held[one], out[band.LEAST])
                _through_trade(now, deciding, held[one], by_spent, by_held[one], by_centre)
                outputs = layers[3][OUTPUTS * one :]
                _through_band(now, outputs, loss, by_centre, out, by_loss)
                for later in range(one + 1, count):
                    share = row[pair(count, one, later)]
                    for lane in range(LANES):
                        by_held[later, lane] -= share[lane] * by_centre[lane]
            if deciding:
                propagate(weights, layers, slopes, scratch, gradient)
                for lane in range(LANES):
                    seen = slopes[0][LOSS, lane] if abs(loss[lane]) < band.LARGEST_INPUT else 0.0
                    by_spent[lane] += by_loss[lane] + seen
            for one in range(count):
                for lane in range(LANES):
                    by_held[one, lane] -= by_spent[lane] * row[column(one, GAIN), lane]
    return gradient


_Now: TypeAlias = tuple[Array, Array, Array, Array]
"""An instrument's terms, its own columns, the whole row, and the steps of its decision."""


@kernel
def _through_smallest(now: _Now, by_spent: Array, by_new: Array, out: Array) -> None:
    """Whether to trade is a step, which has no slope. Paths near the step lie on both sides of it,
    so their mean slope times the trade is, by the trapezoid rule, what trading changes."""
    terms, own, row, steps = now
    for lane in range(LANES):
        trade = steps[band.WANTED, lane] - steps[START, lane]
        smallest = steps[band.SMALLEST, lane]
        near = smallest * math.exp(-_NEAR) < abs(trade) < smallest * math.exp(_NEAR)
        cost = terms[FIXED] * row[DISCOUNT, lane] + terms[COST] * abs(trade) * own[NOTIONAL, lane]
        change = by_spent[lane] * cost + by_new[lane] * trade
        out[lane] = -change * row[OPEN, lane] / (2 * _NEAR) if near else 0.0


@kernel
def _through_trade(
    now: _Now, deciding: bool, held: Array, by_spent: Array, by_held: Array, by_edge: Array
) -> None:
    """Turn `by_held` from the slope in the new position to that in the old one."""
    terms, own, row, steps = now
    for lane in range(LANES):
        start = steps[START, lane]
        new = steps[NEW, lane]
        closed = own[CLOSED, lane]
        rate = by_spent[lane] * terms[COST]
        charged = rate * own[NOTIONAL, lane] * _sign(new - start)
        by_new = by_held[lane] + charged
        opened = row[OPEN, lane] > 0
        moved = deciding and opened and new in (steps[band.LOWER, lane], steps[band.UPPER, lane])
        kept = not opened or (closed < 0 and new == start and not moved)
        by_old = -charged if closed < 0 else rate * closed * _sign(held[lane])
        by_edge[lane] = by_new if moved else 0.0
        by_held[lane] = by_old + (by_new if kept else 0.0)


@kernel
def _through_band(
    now: _Now, outputs: Array, loss: Array, by_edge: Array, out: Array, by_loss: Array
) -> None:
    _, own, row, steps = now
    for lane in range(LANES):
        by_offset = by_edge[lane] * steps[band.FREE, lane]
        width = steps[NEW, lane]
        width -= steps[band.CENTRE, lane]
        below = width < 0 and outputs[band.BELOW, lane] < band.WIDEST
        above = width > 0 and outputs[band.ABOVE, lane] < band.WIDEST
        out[band.BELOW, lane] = by_edge[lane] * width if below else 0.0
        out[band.ABOVE, lane] = by_edge[lane] * width if above else 0.0
        out[band.OFFSET, lane] = by_offset * row[CURVATURE, lane]
        out[band.SHARE, lane] = by_offset * (own[ALTERNATIVE, lane] - own[BASE, lane])
        by_money = by_offset / max(own[NOTIONAL, lane], 1e-9)
        out[band.FEEDBACK, lane] = by_money * loss[lane]
        by_loss[lane] += by_money * outputs[band.FEEDBACK, lane]
