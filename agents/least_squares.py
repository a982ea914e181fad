"""The positions whose shocks come closest to the book's, on every path at once."""

from collections.abc import Sequence, Sized

import numpy as np

from markets.core.kernels import (
    Array,
    Integers,
    Level,
    Mask,
    borrowing,
    inline,
    kernel,
    masked,
    scratch,
    unaliased,
    widen,
)
from markets.core.risks import Risk

FAINT = 1e-3
"""An instrument counts in full only while its exposure, beyond what those before it give, is at
least this share of its notional. So one that the others nearly repeat, or an option about to
expire worthless, is held in bounded amounts."""

_BLOCK = 504
"""The paths that are solved together, so that their equations stay in the processor's cache."""

_MANY, _MOST_UNROLLED = 10_000, 36
"""From so many paths on, it pays to compile a solver for equations of up to this size."""

_NOTHING = np.zeros(1)
_Steps = tuple[tuple[Array, ...], Integers, Array]
"""Arrays; rows of a target, a source and the places of two arrays, or -1; and each row's weight."""
_Shape = tuple[Sized, Sized]
"""As long as the targets and the sources are many. The compiler knows the length of a tuple."""


def matching(
    risks: Sequence[Risk],
    book: Sequence[Level],
    instruments: Sequence[Sequence[Level]],
    notionals: Sequence[Level],
    limits: Sequence[tuple[float, float]] | None,
    paths: int,
) -> Array:
    """The units of each instrument that leave the least sum of squared shocks.

    The book, and one unit of each instrument, have an exposure to each of the risks. Earlier
    instruments are preferred. `limits` are each one's lowest and highest position, which must
    allow none. The result has shape (instruments, paths).
    """
    arrays: list[Array] = []

    def split(level: Level) -> tuple[int, float]:
        if not isinstance(level, np.ndarray):
            return -1, level
        usual = level.size == paths and level.flags.carray
        arrays.append(level if usual else np.array(np.broadcast_to(level, paths)))
        return len(arrays) - 1, 1.0

    # Source 0 stands for the notional.
    sources = {"": 0}
    rows = list[int]()
    weights = list[float]()
    for target, (place, number) in enumerate(map(split, notionals)):
        rows += target, 0, place, -1
        weights.append(FAINT * number)
    for risk, *exposures in zip(risks, *instruments, book, strict=True):
        scaled, scale = split(risk.scale)
        for target, (place, number) in enumerate(map(split, exposures)):
            for source, loading in risk.loadings.items() if number else ():
                rows += target, sources.setdefault(source, len(sources)), place, scaled
                weights.append(number * scale * loading)
    arrays += [_NOTHING] * (-len(arrays) % 12 if arrays else 12)  # Each length is compiled anew.
    steps = tuple(arrays), np.array(rows).reshape(-1, 4), np.array(weights, np.float64)
    units = np.empty((len(instruments), paths))
    count = len(units) + 1
    shape: _Shape = np.empty(count), np.empty(len(sources))
    if paths >= _MANY and count * len(sources) <= _MOST_UNROLLED:
        shape = (0,) * count, (0,) * len(sources)
    _match(steps, shape, None if limits is None else np.array(limits, np.float64), units)
    return units


@kernel
def _match(steps: _Steps, shape: _Shape, limits: Array | None, units: Array) -> None:
    (count, paths) = units.shape
    sources = len(shape[1])
    shocks = np.zeros((count + 1, sources, _BLOCK))
    begun = np.empty((count + 1, sources), np.int64)
    held = np.empty((count, _BLOCK))
    flat_shocks = shocks.ravel()
    flat_held = held.ravel()
    for start in range(0, paths, _BLOCK):
        size = min(_BLOCK, paths - start)
        first = np.uint64(start)
        _shocks(steps, first, size, shocks, begun)
        _solve(flat_shocks, shape, size, flat_held)
        if limits is not None:
            _limit(shocks, limits[:, 0].copy(), limits[:, 1].copy(), size, held)
        for one in range(count):
            for path in range(size):
                units[one, first + np.uint64(path)] = held[one, path]


@borrowing
def _shocks(steps: _Steps, first: np.uint64, size: int, shocks: Array, begun: Integers) -> None:
    """Fill in one block's, and set all bits of `begun` for each row that has a term."""
    widen()
    arrays, rows, weights = steps
    begun[:] = 0
    for step in range(weights.size):
        target = rows[step, 0]
        source = rows[step, 1]
        weight = weights[step]
        one = max(rows[step, 2], rows[step, 3])
        other = min(rows[step, 2], rows[step, 3])
        left = arrays[max(one, 0)]
        right = arrays[max(other, 0)]
        out = shocks[target, source]
        kept = begun[target, source]
        begun[target, source] = -1
        if other >= 0:
            for path in range(size):
                product = left[first + np.uint64(path)] * right[first + np.uint64(path)]
                out[path] = weight * product + masked(out[path], kept)
        elif one >= 0:
            for path in range(size):
                out[path] = weight * left[first + np.uint64(path)] + masked(out[path], kept)
        else:
            for path in range(size):
                out[path] = weight + masked(out[path], kept)


@inline
def _floor(faint: float) -> float:
    return max(faint * faint, 1e-300)


@borrowing
def _solve(flat: Array, shape: _Shape, size: int, out: Array) -> None:
    """Gaussian elimination on the normal equations, with a floor under each pivot.

    `flat` and `out` are a block's shocks and its positions, each raveled.
    """
    widen()
    unaliased()
    count = len(shape[0]) - 1
    sources = len(shape[1])
    width = len(shape[0])
    products = scratch(width * width)
    for path in range(size):
        for one in range(count):
            for other in range(width):
                total = 0.0
                for source in range(1, sources):
                    left = flat[(one * sources + source) * _BLOCK + path]
                    total += left * flat[(other * sources + source) * _BLOCK + path]
                products[one * width + other] = total
        for one in range(count):
            pivot = one * width + one
            products[pivot] = 1 / max(products[pivot], _floor(flat[one * sources * _BLOCK + path]))
            for later in range(count):
                share = products[one * width + later] * products[pivot]
                for other in range(width):
                    if one < later <= other:
                        products[later * width + other] -= share * products[one * width + other]
        for step in range(count):
            one = count - 1 - step
            rest = products[one * width + count]
            for later in range(count):
                if later > one:
                    rest -= products[one * width + later] * products[later * width + count]
            products[one * width + count] = rest * products[one * width + one]
            out[one * _BLOCK + path] = products[one * width + count]


@kernel
def _limit(shocks: Array, low: Array, high: Array, size: int, units: Array) -> None:
    """Solve again on each path whose `units` break a limit."""
    count = len(units)
    equations = np.empty((count, count + 1))
    work = np.empty((count, count + 1))
    held = np.empty(count)
    best = np.empty(count)
    free = np.empty(count, np.bool_)
    for path in range(size):
        broken = False
        for one in range(count):
            broken |= not low[one] <= units[one, path] <= high[one]
        if not broken:
            continue
        for one in range(count):
            for other in range(count + 1):
                total = 0.0
                for source in range(1, shocks.shape[1]):
                    total += shocks[one, source, path] * shocks[other, source, path]
                equations[one, other] = work[one, other] = total
        for one in range(count):  # A floor under a pivot is the same as adding to the diagonal.
            lacking = max(_floor(shocks[one, 0, path]) - work[one, one], 0.0)
            equations[one, one] += lacking
            work[one, one] += lacking
            _eliminate(work, one)
        _within(equations, low, high, work, held, best, free)
        for one in range(count):
            units[one, path] = held[one]


@kernel
def _eliminate(work: Array, pivot: int) -> None:
    for later in range(pivot + 1, work.shape[0]):
        share = work[later, pivot] / work[pivot, pivot]
        for other in range(pivot, work.shape[1]):
            work[later, other] -= share * work[pivot, other]


@kernel
def _within(
    equations: Array, low: Array, high: Array, work: Array, held: Array, best: Array, free: Mask
) -> None:
    """Stark and Parker's active-set method, from holding nothing. It leaves the answer in `held`.

    Each round goes towards the `best` positions of the instruments that are `free`, until one meets
    its limit. Where none does, one that gains by leaving its limit is freed.
    """
    count = held.size
    for one in range(count):
        held[one] = 0.0
        free[one] = True
    for _ in range(10 * count * count):  # Rounding could otherwise make it go round for ever.
        for one in range(count):
            for other in range(count):
                work[one, other] = equations[one, other] if free[one] else 1.0 * (one == other)
            work[one, count] = equations[one, count] if free[one] else held[one]
        for one in range(count):
            _eliminate(work, one)
        reach = 1.0
        changed = -1
        for one in range(count - 1, -1, -1):
            for later in range(one + 1, count):
                work[one, count] -= work[one, later] * best[later]
            best[one] = work[one, count] / work[one, one]
            allowed = min(max(best[one], low[one]), high[one])
            if free[one] and allowed != best[one]:
                share = (allowed - held[one]) / (best[one] - held[one])
                if share <= reach:
                    reach = share
                    changed = one
        for one in range(count):
            moved = best[one] if one == changed else held[one] + reach * (best[one] - held[one])
            held[one] = min(max(moved, low[one]), high[one])
        if changed < 0:
            for one in range(count):
                pull = equations[one, count]
                for other in range(count):
                    pull -= equations[one, other] * held[other]
                if not free[one] and held[one] != (high[one] if pull > 0 else low[one]) and pull:
                    changed = one
                    break
            if changed < 0:
                return
        free[changed] = not free[changed]
