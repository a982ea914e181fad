"""The mean and the variance of what a book pays, discounted, under the real measure."""

import copy
from dataclasses import dataclass

import numpy as np

from markets.errors import InputError
from markets.grid import Grid
from markets.kernels import Array
from markets.market import Dynamics
from policies.book import Book
from policies.liability import Lens
from policies.life.pool import Pool
from policies.reserves.thiele import Thiele, solver_times
from policies.risk import book_risk


def real_mean(book: Book, dynamics: Dynamics) -> float:
    total = 0.0
    for pool in book.liabilities:
        if not isinstance(pool, Pool):
            raise InputError("they are known only for life policies and options")
        cohorts = pool.cohorts
        grid = _Unpriced(dynamics).grid(
            float(pool.dates[-1]), book.resolution, pool.reach(dynamics)
        )
        solver = Thiele(cohorts, grid, solver_times(grid, pool.dates, book.resolution))
        values = np.zeros(solver.shape)
        for step in range(solver.times.size - 1, 0, -1):
            values = solver.retreat(values, step)
        each = grid.origin(solver.before_date(values, 0))[..., 0]
        total += float(cohorts.lives @ (each * cohorts.opening[:, : cohorts.valued]).sum(axis=1))
    return total


def real_variance(book: Book, dynamics: Dynamics) -> float:
    variance = book_risk(book, _Unpriced(dynamics), Lens(unhedged=True)).unhedged
    if variance is None:
        raise InputError(
            "the variance of several model points is known only if no guarantee or lapse depends "
            "on the market's path"
        )
    return variance


@dataclass(frozen=True)
class _Unpriced(Dynamics):
    """A market whose grids average under the real measure, so that a reserve is a mean."""

    priced: Dynamics

    @property
    def scalable(self) -> bool:
        return self.priced.scalable

    def grid(self, horizon: float, fineness: float = 1.0, reach: float = 0.0) -> Grid:
        priced = self.priced.grid(horizon, fineness, reach)

        def expect(values: Array, start: float, end: float, real: bool = False) -> Array:
            return priced.expect(values, start, end, real=True)

        grid = copy.copy(priced)
        grid.expect = expect  # type: ignore[method-assign]
        return grid
