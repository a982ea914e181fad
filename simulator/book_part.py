"""A valuation basis for some of a book's liabilities alone."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from agents.basis import Valuation
from markets.core.dynamics import Dynamics
from policies.liability import Experience
from policies.valuers.book_reserves import BookReserves


@dataclass(frozen=True, eq=False, kw_only=True)
class BookPart(Valuation):
    """`places` are those of its liabilities among the ones that `whole` values."""

    whole: Valuation
    places: Sequence[int]
    _parts: dict[BookReserves, BookReserves] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, whole: Valuation, places: Sequence[int]) -> "BookPart":
        own = whole.book, whole.dynamics, whole.clock, whole.today
        return cls(*own, whole=whole, places=places)

    def expected(self, paths: int) -> list[Experience]:
        every = self.whole.expected(paths)
        return [every[place] for place in self.places]

    def reserves_under(self, dynamics: Dynamics) -> BookReserves:
        if (every := self.whole.reserves_under(dynamics)) not in self._parts:
            self._parts[every] = BookReserves([every.parts[place] for place in self.places])
        return self._parts[every]
