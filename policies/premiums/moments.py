"""The mean and the variance of what a book pays, discounted, under the real measure."""

import copy
from dataclasses import dataclass

from markets.core.dynamics import Dynamics, Extension
from markets.core.errors import InputError
from markets.core.grid import Grid
from markets.core.kernels import Array
from markets.core.quote import Quote
from policies.book import Book
from policies.liability import VarianceSpec
from policies.measures.appraisal import worth
from policies.measures.risk import book_risk


def real_mean(book: Book, dynamics: Dynamics, today: Quote) -> float:
    return worth(book, _Unpriced(dynamics), today).value


def real_variance(book: Book, dynamics: Dynamics) -> float:
    variance = book_risk(book, _Unpriced(dynamics), VarianceSpec(unhedged=True)).unhedged
    if variance is None:
        raise InputError(
            "the variance of several model points is known only if no guarantee or lapse depends "
            "on the market's path"
        )
    return variance


@dataclass(frozen=True)
class _Unpriced(Extension):
    """A market whose grids average under the real measure, so that a reserve is a mean."""

    @property
    def has_formulas(self) -> bool:
        return False

    def grid(self, horizon: float, fineness: float = 1.0, reach: float = 0.0) -> Grid:
        priced = self.inner.grid(horizon, fineness, reach)

        def expect(values: Array, start: float, end: float, real: bool = False) -> Array:
            return priced.expect(values, start, end, real=True)

        grid = copy.copy(priced)
        grid.expect = expect  # type: ignore[method-assign]
        return grid
