"""Kernels that mix the tables of a family into the reserves of its members.

`store` is the figures, the axes and the layout of some `Tables`, and `member` a row of a family's.
"""

import math

import numpy as np
from numpy.typing import NDArray

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Integers, inline, kernel, widen
from policies.valuation.sharing.families import BASE, FEE, FUND, OFFSET, OPENING, TERM, WEIGHT
from policies.valuation.sharing.tables import (
    APART,
    AXIS,
    FEES,
    FOLLOWS,
    LIVES,
    MARKS,
    NODES,
    ROWS,
    START,
    cubic,
)

_Singles = NDArray[np.float32]
Store = tuple[Array, Array, Integers]

_MOST_MIXED = 2 * 12 * 12
_WILDEST = 1000.0
"""Where hardly any life is left, weights larger than this mean that the mixture has broken down."""


@kernel
def _mix(
    axes: Array, layout: Integers, member: Array, time: float, starts: Integers, weights: Array
) -> int:
    """Fill in where the tables to mix start, and their weights. Returns their number."""
    count, lives, fees = layout[MARKS], layout[LIVES], layout[FEES]
    marks, then = axes[layout[AXIS] : layout[AXIS] + count], member[OFFSET] + time
    mark = min(max(np.searchsorted(marks, then + INSTANT) - 1, 0), count - 2)
    later = (then - marks[mark]) / (marks[mark + 1] - marks[mark])
    later = later if then > marks[mark] + INSTANT else 0.0
    own, found = member[OPENING + 1 :], 0
    for side in range(2 if later else 1):
        in_force = axes[layout[AXIS] + count + (mark + side) * lives :]
        total, spread, likeliest = 0.0, 0.0, 0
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
            place, weight = starts[table] + 3 * (row * nodes + first + node), weights[table]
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
    (figures, axes, layouts), (rows, row_weights) = store, around
    starts, weights = np.empty(_MOST_MIXED, np.int64), np.empty(_MOST_MIXED)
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
    legs: tuple[Integers, Integers, Array],
    time: float,
    spot: Array,
    around: tuple[Integers, Array],
    multiples: tuple[Array, Array],
    lives: tuple[Array, Array, Array],
    cubically: bool,
    out: Array,
) -> None:
    """Add a pool's three figures, and the reserve of the lives beyond those expected, to `out`.

    legs: the point, the family and the member's row of each, in the order of the points.
    multiples: what events have made of each point's units, and of its base.
    lives: those in each state now and a tick ago, and the chance of staying in between.
    """
    (figures, axes, layouts), (points, family, members) = store, legs
    (rows, row_weights), paths, apart = around, spot.size, bool(layouts[:, APART].any())
    starts, weights = np.empty(_MOST_MIXED, np.int64), np.empty(_MOST_MIXED)
    mixed = np.zeros(3 * (layouts[:, ROWS] * layouts[:, NODES]).max() + 3, np.float32)
    places, nodes = np.empty((2, paths), np.float32), np.empty(paths, np.int32)
    found, line, ones = np.zeros((3, paths)), np.zeros((3, 2)), np.ones(paths)
    for leg in range(points.size):
        point, layout, member = points[leg], layouts[family[leg]], members[leg]
        if member[TERM] < time + INSTANT:
            continue
        count, size = _mix(axes, layout, member, time, starts, weights), layout[NODES]
        units, base = member[FUND] * math.exp(-member[FEE] * time), member[BASE]
        tables, own = starts[:count], layout[FOLLOWS] and point < len(multiples[0])
        held, level = (multiples[0][point], multiples[1][point]) if own else (ones, ones)
        for table in range(count):
            weights[table] *= member[WEIGHT]
        if size == 1 == layout[ROWS]:
            for figure, each in enumerate(_exactly(figures, tables, weights, 1, 0, 0.0)):
                line[figure, 0] += each * units
                line[figure, 1] += each * base
        elif cubically or size == 1:
            for near, path in np.ndindex(rows.shape):
                account, row = units * held[path] * spot[path], int(rows[near, path])
                whole = account + base * level[path]
                three = _exactly(figures, tables, weights, size, row, account / whole)
                for figure in range(3):
                    found[figure, path] += whole * row_weights[near, path] * three[figure]
        else:
            low, high = _place((units, base), spot, (held, level), size, places, nodes)
            if layout[ROWS] == 1:
                _blend(figures, tables, weights, 3 * low, 3 * high + 6, mixed)
                _gather(mixed, nodes, places[0], places[1], apart, found)
            for row in range(rows.min(), rows.max() + 1) if layout[ROWS] > 1 else range(0):
                first = 3 * (row * size + low)
                _blend(figures, tables, weights, first, first + 3 * (high - low) + 6, mixed)
            for near in range(len(rows) if layout[ROWS] > 1 else 0):
                there, sizes = nodes + size * rows[near], places[1] * row_weights[near]
                _gather(
                    mixed, there.astype(np.int32), places[0], sizes.astype(np.float32), apart, found
                )
        if leg + 1 == points.size or points[leg + 1] != point:
            now, before, staying = lives[0][point, 0], lives[1][point, 0], lives[2][point]
            _hand_in(found[0], line[0], spot, now, out[0], before, staying, out[3])
            _hand_in(found[1], line[1], spot, now, out[1], before, staying[:0], out[3])
            if apart:
                _hand_in(found[2], line[2], spot, now, out[2], before, staying[:0], out[3])
            line[:] = 0.0
    if not apart:
        out[2] = out[1]


@kernel
def _place(
    leg: tuple[float, float],
    spot: Array,
    multiples: tuple[Array, Array],
    size: int,
    places: _Singles,
    nodes: NDArray[np.int32],
) -> tuple[int, int]:
    """Each path's node, its share of the step beyond, and account + base. Returns their range."""
    widen()
    (units, base), (held, level), shares, sizes = leg, multiples, places[0], places[1]
    for path in range(spot.size):
        account = units * held[path] * spot[path]
        shares[path], sizes[path] = account, account + base * level[path]
    steps, top, zero = np.float32(size - 1), np.float32(size - 2), np.float32(0)
    low, high = np.int32(size), np.int32(0)
    for path in range(spot.size):
        place = shares[path] / sizes[path] * steps
        place = place if place > zero else zero
        node = np.int32(place if place < top else top)
        nodes[path], shares[path] = node, place - np.float32(node)
        low, high = min(low, node), max(high, node)
    return int(low), int(high)


@kernel
def _blend(
    figures: Array, starts: Integers, weights: Array, first: int, last: int, mixed: _Singles
) -> None:
    widen()
    out = mixed[first:last]
    for table in range(starts.size):
        weight, own = np.float32(weights[table]), figures[starts[table] + first :]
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
    value, delta, ratio = found[0], found[1], found[2]
    a, b, c, d, e, f = mixed, mixed[1:], mixed[2:], mixed[3:], mixed[4:], mixed[5:]
    for path in range(shares.size):
        place, share, size = np.uint64(3 * nodes[path]), shares[path], sizes[path]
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
    slope, height = line[0], line[1]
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
