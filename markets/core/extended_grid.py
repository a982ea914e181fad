"""Grids that are built on another one."""

import math
from collections.abc import Callable

from markets.core.curve import Curve
from markets.core.grid import Grid
from markets.core.kernels import Array, Integers, Level
from markets.core.quote import Quote


class ExtendedGrid(Grid):
    """It leaves every method to `inner`, for a subclass to change in part."""

    def __init__(self, inner: Grid, rows: int | None = None) -> None:
        high = inner.nodes[-1] - inner.spacing / 2
        super().__init__(inner.spot, inner.nodes[0], high, inner.spacing, rows or inner.rows)
        self.inner = inner
        self.lead = inner.lead

    def shift(self, time: float) -> float:
        return self.inner.shift(time)

    def discount(self, start: float, end: float) -> Level:
        return self.inner.discount(start, end)

    def expect(self, values: Array, start: float, end: float, real: bool = False) -> Array:
        return self.inner.expect(values, start, end, real)

    def settlement(self, time: float) -> float:
        return self.inner.settlement(time)

    def delta(self, values: Array, time: float) -> Array:
        return self.inner.delta(values, time)

    def ratio(self, values: Array, delta: Array, time: float) -> Array:
        return self.inner.ratio(values, delta, time)

    @property
    def complete(self) -> bool:
        return self.inner.complete

    def residual(self, values: Array, time: float, real: bool = False) -> Array:
        return self.inner.residual(values, time, real)

    def factor(self, name: str) -> Array | None:
        return self.inner.factor(name)

    def locate(self, quote: Quote) -> tuple[Integers, Array] | None:
        return self.inner.locate(quote)

    def origin(self, values: Array) -> Array:
        return self.inner.origin(values)

    def times(self, marks: Array, longest: float) -> Array:
        return self.inner.times(marks, longest)


class AccruingGrid(ExtendedGrid):
    """The bank and the nodes both earn the forward `rates`, on top of the inner grid's."""

    def __init__(self, inner: Grid, rates: Curve) -> None:
        super().__init__(inner)
        self._rates = rates

    def _interest(self, time: float) -> float:
        return self._rates.integral(0.0, self.inner.settlement(time))

    def shift(self, time: float) -> float:
        return self.inner.shift(time) + self._interest(time)

    def discount(self, start: float, end: float) -> Level:
        interest = self._interest(end) - self._interest(start)
        return self.inner.discount(start, end) * math.exp(-interest)

    def delta(self, values: Array, time: float) -> Array:
        return self.inner.delta(values, time) * math.exp(-self._interest(time))

    def ratio(self, values: Array, delta: Array, time: float) -> Array:
        growth = math.exp(self._interest(time))
        return self.inner.ratio(values, delta * growth, time) / growth


class UntradedGrid(ExtendedGrid):
    """The nodes are the price of a fund that the traded index follows only in part.

    beta: by time, the fund's return for each unit of the traded index's.
    apart: the yearly variance of the fund's return that this leaves.
    """

    def __init__(self, inner: Grid, beta: Callable[[float], float], apart: float) -> None:
        super().__init__(inner)
        self._beta = beta
        self._apart = apart

    def ratio(self, values: Array, delta: Array, time: float) -> Array:
        return self._beta(time) * delta

    @property
    def complete(self) -> bool:
        return not self._apart

    def residual(self, values: Array, time: float, real: bool = False) -> Array:
        return self._apart * (self.delta(values, time) * self.spots(time)) ** 2
