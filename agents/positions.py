"""The contracts that a desk really holds, and what they leave of the book's Greeks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from markets.core.kernels import Array, Integers, Level
from markets.core.quote import Quote
from markets.core.risks import Risk
from markets.core.sensitivities import Sensitivities
from markets.instruments.instrument import Instrument


@dataclass(frozen=True, eq=False)
class Positions:
    """The `units` of some instruments, shape (dates, instruments), which are held from each of the
    increasing `ticks` on. The first of these is 0."""

    instruments: tuple[Instrument, ...]
    ticks: Integers
    units: Array

    def at(self, tick: int) -> Array:
        """The units that are held after a tick's trades."""
        units: Array = self.units[self.ticks.searchsorted(tick, side="right") - 1]
        return units


class NetGreeks(Sensitivities):
    """A book's Greeks, less those of some numbers of units of the contracts that are `held`."""

    def __init__(self, book: Sensitivities, held: Sequence[tuple[Level, Sensitivities]]) -> None:
        super().__init__(book.priced, book.dynamics, book.quote)
        self._book = book
        self._held = held

    def _net(self, figure: Callable[[Sensitivities], Level]) -> Level:
        return figure(self._book) - sum(units * figure(each) for units, each in self._held)

    def __getitem__(self, greek: str) -> Level:
        return self._net(lambda each: each[greek])

    def bumped(self, greek: str) -> Level:
        return self._net(lambda each: each.bumped(greek))

    def at(self, quote: Quote) -> Sensitivities:
        held = [(units, each.at(quote)) for units, each in self._held]
        return NetGreeks(self._book.at(quote), held)

    def exposures(self, risks: Sequence[Risk]) -> list[Level]:
        left = self._book.exposures(risks)
        for units, each in self._held:
            left = [own - units * its for own, its in zip(left, each.exposures(risks), strict=True)]
        return left
