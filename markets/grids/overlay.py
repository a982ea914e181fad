"""A grid that does all that another does, for a subclass to change in part."""

from markets.core.grid import Grid
from markets.core.kernels import Array, Integers, Level
from markets.core.quote import Quote


class Overlay(Grid):
    def __init__(self, inner: Grid, rows: int) -> None:
        high = inner.nodes[-1] - inner.spacing / 2
        super().__init__(inner.spot, inner.nodes[0], high, inner.spacing, rows)
        self.inner, self.lead = inner, inner.lead

    def shift(self, time: float) -> float:
        return self.inner.shift(time)

    def discount(self, start: float, end: float) -> Level:
        return self.inner.discount(start, end)

    def expect(self, values: Array, start: float, end: float, real: bool = False) -> Array:
        return self.inner.expect(values, start, end, real)

    def settlement(self, time: float) -> float:
        return self.inner.settlement(time)

    def spots(self, time: float) -> Array:
        return self.inner.spots(time)

    def delta(self, values: Array, time: float) -> Array:
        return self.inner.delta(values, time)

    def locate(self, quote: Quote) -> tuple[Integers, Array] | None:
        return self.inner.locate(quote)

    def times(self, marks: Array, longest: float) -> Array:
        return self.inner.times(marks, longest)
