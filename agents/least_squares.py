"""The positions whose exposures come closest to the book's, on every path at once."""

from collections.abc import Sequence

import numpy as np

from markets.core.kernels import Array, Level, Mask, at, kernel, widen

FAINT = 1e-3
"""An instrument counts in full only while its exposure, beyond what those before it give, is at
least this share of its notional. So one that the others nearly repeat, or an option about to
expire worthless, is held in bounded amounts."""

_BLOCK = 256
"""The paths that are solved together, so that their equations stay in the processor's cache."""


def matching(
    book: Sequence[Level],
    instruments: Sequence[Sequence[Level]],
    notionals: Sequence[Level],
    limits: Sequence[tuple[float, float]] | None,
    paths: int,
    weights: Sequence[Level] | None = None,
) -> Array:
    """The units of each instrument that leave the least sum of squared exposures.

    Exposures come in the same order for the book and for one unit of each instrument. Times their
    `weights` they are amounts of money. Earlier instruments are preferred. `limits` are each one's
    lowest and highest position, which must allow none. The result has shape (instruments, paths).
    """
    count = len(instruments)
    rows, floors = np.empty((count + 1, len(book), paths)), np.empty((count, paths))
    for row, exposures in zip(rows, (*instruments, book), strict=True):
        for cell, exposure, weight in zip(row, exposures, weights or [1.0] * len(row), strict=True):
            np.multiply(exposure, weight, out=cell)
    for floor, notional in zip(floors, notionals, strict=True):
        _floor(notional, floor)
    units = _solve(rows, floors)
    if limits is not None:
        low, high = np.array(limits, np.float64).T.copy()
        _limit(rows, floors, low, high, units)
    return units


@kernel
def _floor(notional: Level, out: Array) -> None:
    widen()
    for path in range(out.size):
        out[path] = max((FAINT * at(notional, path)) ** 2, 1e-300)


@kernel
def _solve(rows: Array, floors: Array) -> Array:
    """Gaussian elimination on the normal equations, with a floor under each pivot."""
    widen()
    count, paths = floors.shape
    units, products = np.empty((count, paths)), np.empty((count, count + 1, _BLOCK))
    for start in range(0, paths, _BLOCK):
        size = min(_BLOCK, paths - start)
        for one in range(count):
            for other in range(one, count + 1):
                total = products[one, other]
                total[:] = 0.0
                for shock in range(rows.shape[1]):
                    left, right = rows[one, shock, start:], rows[other, shock, start:]
                    for path in range(size):
                        total[path] += left[path] * right[path]
        for one in range(count):
            inverse, floor = products[one, one], floors[one, start:]
            for path in range(size):
                inverse[path] = 1 / max(inverse[path], floor[path])
            for later in range(one + 1, count):
                shared = products[one, later]
                for other in range(later, count + 1):
                    total, above = products[later, other], products[one, other]
                    for path in range(size):
                        total[path] -= shared[path] * inverse[path] * above[path]
        for one in range(count - 1, -1, -1):
            rest, inverse, held = products[one, count], products[one, one], units[one, start:]
            for later in range(one + 1, count):
                shared, known = products[one, later], units[later, start:]
                for path in range(size):
                    rest[path] -= shared[path] * known[path]
            for path in range(size):
                held[path] = rest[path] * inverse[path]
    return units


@kernel
def _limit(rows: Array, floors: Array, low: Array, high: Array, units: Array) -> None:
    """Solve again on each path whose `units` break a limit."""
    count, paths = floors.shape
    equations, work = np.empty((count, count + 1)), np.empty((count, count + 1))
    held, best, free = np.empty(count), np.empty(count), np.empty(count, np.bool_)
    for path in range(paths):
        broken = False
        for one in range(count):
            broken |= not low[one] <= units[one, path] <= high[one]
        if not broken:
            continue
        for one in range(count):
            for other in range(count + 1):
                total = 0.0
                for shock in range(rows.shape[1]):
                    total += rows[one, shock, path] * rows[other, shock, path]
                equations[one, other] = work[one, other] = total
        for one in range(count):  # A floor under a pivot is the same as adding to the diagonal.
            lacking = max(floors[one, path] - work[one, one], 0.0)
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
        held[one], free[one] = 0.0, True
    for _ in range(10 * count * count):  # Rounding could otherwise make it go round for ever.
        for one in range(count):
            for other in range(count):
                work[one, other] = equations[one, other] if free[one] else 1.0 * (one == other)
            work[one, count] = equations[one, count] if free[one] else held[one]
        for one in range(count):
            _eliminate(work, one)
        reach, changed = 1.0, -1
        for one in range(count - 1, -1, -1):
            for later in range(one + 1, count):
                work[one, count] -= work[one, later] * best[later]
            best[one] = work[one, count] / work[one, one]
            allowed = min(max(best[one], low[one]), high[one])
            if free[one] and allowed != best[one]:
                share = (allowed - held[one]) / (best[one] - held[one])
                if share <= reach:
                    reach, changed = share, one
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
