"""The positions whose exposures come closest to the book's, on every path at once."""

from collections.abc import Sequence

import numpy as np

from markets.core.kernels import Array, Level, at, kernel, widen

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
) -> Array:
    """The units of each instrument that leave the least sum of squared exposures.

    Exposures are amounts of money, in the same order for the book and for one unit of each
    instrument. Earlier instruments are preferred. One that reaches a limit stays there, and the
    others make up for it as well as they can. The result has shape (instruments, paths).
    """
    count = len(instruments)
    rows, floors = np.empty((count + 1, len(book), paths)), np.empty((count, paths))
    for row, exposures in zip(rows, (*instruments, book), strict=True):
        for cell, exposure in zip(row, exposures, strict=True):
            cell[:] = exposure
    for floor, notional in zip(floors, notionals, strict=True):
        _floor(notional, floor)
    units = _solve(rows, floors)
    if limits is None:
        return units
    fixed = np.zeros_like(units)
    for _ in range(2):  # A limit on an early instrument can send a later one to its own.
        for place in reversed(range(count)):
            held = np.clip(units[place], *limits[place])
            if (bound := (held != units[place]) & rows[place].any(axis=0)).any():
                fixed[place, bound] = held[bound]
                rows[-1][:, bound] -= rows[place][:, bound] * held[bound]
                rows[place][:, bound] = 0.0
                units = _solve(rows, floors) + fixed
    return units


@kernel
def _floor(notional: Level, out: Array) -> None:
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
