"""Kernels that mix the tables of a family into the reserves of its members.

A `member` is a row of `Family.members`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from markets.core.clock import INSTANT
from markets.core.cubic import cubic
from markets.core.kernels import Array, Integers, inline, kernel, widen
from policies.valuers.sharing.families import BASE, FEE, FUND, OFFSET, OPENING, TERM, WEIGHT
from policies.valuers.sharing.tables import (
    APART,
    AXIS,
    FEES,
    FOLLOWS,
    LIVES,
    MARKS,
    NODES,
    ROWS,
    START,
    Store,
)
from policies.valuers.surprise import Counts

_Singles = NDArray[np.float32]

_MOST_MIXED = 2 * 12 * 12
_WILDEST = 1000.0
"""Where hardly any life is left, weights larger than this mean that the mixture has broken down."""


class Legs(NamedTuple):
    """The point, the family and the member's row of each leg, in the order of the points."""

    points: Integers
    families: Integers
    members: Array


@kernel
def _mix(
    axes: Array, layout: Integers, member: Array, time: float, starts: Integers, weights: Array
) -> int:
    """Fill in where the tables to mix start, and their weights. Returns their number."""
    count = layout[MARKS]
    lives = layout[LIVES]
    fees = layout[FEES]
    marks = axes[layout[AXIS] : layout[AXIS] + count]
    then = member[OFFSET] + time
    mark = min(max(np.searchsorted(marks, then + INSTANT) - 1, 0), count - 2)
    later = (then - marks[mark]) / (marks[mark + 1] - marks[mark])
    later = later if then > marks[mark] + INSTANT else 0.0
    own = member[OPENING + 1 :]
    found = 0
    for side in range(2 if later else 1):
        in_force = axes[layout[AXIS] + count + (mark + side) * lives :]
        total = 0.0
        spread = 0.0
        likeliest = 0
        for life in range(lives):
            total += own[life] * in_force[life]
            spread += abs(own[life] * in_force[life])
            likeliest = life if in_force[life] > in_force[likeliest] else likeliest
        for life in range(lives):
            part = own[life] * in_force[life] / total
            part = part if spread < _WILDEST * total else 1.0 * (life == likeliest)
            for fee in range(fees):
                table = ((mark + side) * lives + life) * fees + fee
                starts[found] = layout[START] + 3 * table * layout[ROWS] * layout[NODES]
                weights[found] = part * own[lives + fee] * (later if side else 1 - later)
                found += 1
    return found


@inline
def _exactly(
    figures: Array, starts: Integers, weights: Array, nodes: int, row: int, share: float
) -> tuple[float, float, float]:
    """The three mixed figures at one place on the axis, by cubic interpolation."""
    first = max(min(int(share * (nodes - 1)) - 1, nodes - 4), 0)
    near = cubic(share * (nodes - 1) - first - 1) if nodes > 1 else (1.0, 0.0, 0.0, 0.0)
    value = delta = ratio = 0.0
    for table in range(starts.size):
        for node in range(min(nodes, 4)):
            place = starts[table] + 3 * (row * nodes + first + node)
            weight = weights[table]
            value += weight * near[node] * figures[place]
            delta += weight * near[node] * figures[place + 1]
            ratio += weight * near[node] * figures[place + 2]
    return value, delta, ratio


@kernel
def read_each(
    store: Store,
    members: Array,
    policies: Integers,
    time: float,
    spot: float,
    around: tuple[Integers, Array],
    out: Array,
) -> None:
    """Add the figures of one life of each member of a single family, as it stands today, to its
    policy's column of `out`."""
    (figures, axes, layouts) = store
    (rows, row_weights) = around
    starts = np.empty(_MOST_MIXED, np.int64)
    weights = np.empty(_MOST_MIXED)
    for index in range(policies.size):
        member = members[index]
        count = _mix(axes, layouts[0], member, time, starts, weights)
        account = member[FUND] * member[OPENING] * math.exp(-member[FEE] * time) * spot
        size = account + member[BASE]
        for near in range(len(rows)):
            found = _exactly(
                figures, starts[:count], weights, layouts[0, NODES], rows[near, 0], account / size
            )
            for figure in range(3):
                out[figure, policies[index]] += (
                    member[WEIGHT] * row_weights[near, 0] * size * found[figure]
                )


@kernel
def read_pool(
    store: Store,
    legs: Legs,
    time: float,
    spot: Array,
    around: tuple[Integers, Array],
    of_units: Array,
    of_base: Array,
    lives: Counts,
    cubically: bool,
    out: Array,
) -> None:
    """Add a pool's three figures, and the reserve of the lives beyond those expected, to `out`.

    of_units, of_base: the multiples that events have made of each point's.
    """
    (figures, axes, layouts) = store
    (points, family, members) = legs
    (rows, row_weights) = around
    paths = spot.size
    apart = bool(layouts[:, APART].any())
    starts = np.empty(_MOST_MIXED, np.int64)
    weights = np.empty(_MOST_MIXED)
    mixed = np.zeros(3 * (layouts[:, ROWS] * layouts[:, NODES]).max() + 3, np.float32)
    places = np.empty((2, paths), np.float32)
    nodes = np.empty(paths, np.int32)
    found = np.zeros((3, paths))
    line = np.zeros((3, 2))
    ones = np.ones(paths)
    for leg in range(points.size):
        point = points[leg]
        layout = layouts[family[leg]]
        member = members[leg]
        if member[TERM] < time + INSTANT:
            continue
        count = _mix(axes, layout, member, time, starts, weights)
        size = layout[NODES]
        units = member[FUND] * math.exp(-member[FEE] * time)
        base = member[BASE]
        tables = starts[:count]
        own = layout[FOLLOWS] and point < len(of_units)
        held = of_units[point] if own else ones
        level = of_base[point] if own else ones
        for table in range(count):
            weights[table] *= member[WEIGHT]
        if size == 1 == layout[ROWS]:
            for figure, each in enumerate(_exactly(figures, tables, weights, 1, 0, 0.0)):
                line[figure, 0] += each * units
                line[figure, 1] += each * base
        elif cubically or size == 1:
            for near, path in np.ndindex(rows.shape):
                account = units * held[path] * spot[path]
                row = int(rows[near, path])
                whole = account + base * level[path]
                three = _exactly(figures, tables, weights, size, row, account / whole)
                for figure in range(3):
                    found[figure, path] += whole * row_weights[near, path] * three[figure]
        else:
            low, high = _place(units, base, spot, held, level, size, places, nodes)
            if layout[ROWS] == 1:
                _blend(figures, tables, weights, 3 * low, 3 * high + 6, mixed)
                _gather(mixed, nodes, places[0], places[1], apart, found)
            for row in range(rows.min(), rows.max() + 1) if layout[ROWS] > 1 else range(0):
                first = 3 * (row * size + low)
                _blend(figures, tables, weights, first, first + 3 * (high - low) + 6, mixed)
            for near in range(len(rows) if layout[ROWS] > 1 else 0):
                there = nodes + size * rows[near]
                sizes = places[1] * row_weights[near]
                _gather(
                    mixed, there.astype(np.int32), places[0], sizes.astype(np.float32), apart, found
                )
        if leg + 1 == points.size or points[leg + 1] != point:
            now = lives.now[point, 0]
            before = lives.before[point, 0]
            staying = lives.staying[point]
            _hand_in(found[0], line[0], spot, now, out[0], before, staying, out[3])
            _hand_in(found[1], line[1], spot, now, out[1], before, staying[:0], out[3])
            if apart:
                _hand_in(found[2], line[2], spot, now, out[2], before, staying[:0], out[3])
            line[:] = 0.0
    if not apart:
        out[2] = out[1]


@kernel
def _place(
    units: float,
    base: float,
    spot: Array,
    held: Array,
    level: Array,
    size: int,
    places: _Singles,
    nodes: NDArray[np.int32],
) -> tuple[int, int]:
    """Each path's node, its share of the step beyond, and account + base. Returns their range."""
    widen()
    shares = places[0]
    sizes = places[1]
    for path in range(spot.size):
        account = units * held[path] * spot[path]
        shares[path] = account
        sizes[path] = account + base * level[path]
    steps = np.float32(size - 1)
    top = np.float32(size - 2)
    zero = np.float32(0)
    low = np.int32(size)
    high = np.int32(0)
    for path in range(spot.size):
        place = shares[path] / sizes[path] * steps
        place = place if place > zero else zero
        node = np.int32(place if place < top else top)
        nodes[path] = node
        shares[path] = place - np.float32(node)
        low = min(low, node)
        high = max(high, node)
    return int(low), int(high)


@kernel
def _blend(
    figures: Array, starts: Integers, weights: Array, first: int, last: int, mixed: _Singles
) -> None:
    widen()
    out = mixed[first:last]
    for table in range(starts.size):
        weight = np.float32(weights[table])
        own = figures[starts[table] + first :]
        if table:
            for place in range(out.size):
                out[place] += weight * own[place]
        else:
            for place in range(out.size):
                out[place] = weight * own[place]


@kernel
def _gather(
    mixed: _Singles,
    nodes: NDArray[np.int32],
    shares: _Singles,
    sizes: _Singles,
    apart: bool,
    found: Array,
) -> None:
    value = found[0]
    delta = found[1]
    ratio = found[2]
    a = mixed
    b = mixed[1:]
    c = mixed[2:]
    d = mixed[3:]
    e = mixed[4:]
    f = mixed[5:]
    for path in range(shares.size):
        place = np.uint64(3 * nodes[path])
        share = shares[path]
        size = sizes[path]
        value[path] += size * (a[place] + share * (d[place] - a[place]))
        delta[path] += size * (b[place] + share * (e[place] - b[place]))
    for path in range(shares.size if apart else 0):
        place = np.uint64(3 * nodes[path])
        ratio[path] += sizes[path] * (c[place] + shares[path] * (f[place] - c[place]))


@kernel
def _hand_in(
    found: Array,
    line: Array,
    spot: Array,
    now: Array,
    total: Array,
    before: Array,
    staying: Array,
    surprise: Array,
) -> None:
    """Add one life's figure, and a straight line in the index, for all the lives; and clear it.

    If `staying` is given, add it to `surprise` too, for the lives beyond those expected.
    """
    widen()
    slope = line[0]
    height = line[1]
    if staying.size == 1:
        stay = staying[0]
        for path in range(now.size):
            each = found[path] + slope * spot[path] + height
            surprise[path] += (now[path] - stay * before[path]) * each
    for path in range(staying.size if staying.size > 1 else 0):
        each = found[path] + slope * spot[path] + height
        surprise[path] += (now[path] - staying[path] * before[path]) * each
    for path in range(now.size):
        total[path] += now[path] * (found[path] + slope * spot[path] + height)
        found[path] = 0.0
