"""A whole book's reserves under one model. Nothing is solved before it is read."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from markets.core.kernels import Array, Level
from markets.core.quote import Quote
from policies.assignment import Assignment
from policies.liability import Decomposition, Experience, Liability, Reserves
from policies.opening import Opening
from policies.unbuilt_lives import at_the_start
from policies.valuers.book_reserves import BookReserves


class Pools(Protocol):
    """A book's liabilities, and the policies in each. See `Book`."""

    @property
    def members(self) -> Sequence[list[int]]: ...

    @property
    def liabilities(self) -> Sequence[Liability]: ...

    def liability(self, index: int) -> Liability: ...


class WholeBook(BookReserves):
    """`opening` serves at the start."""

    def __init__(self, assignment: Assignment, book: Pools, opening: Callable[[], Opening]) -> None:
        self.assignment = assignment
        self.book = book
        self._opening = opening

    def of(self, index: int, liability: Liability, max_bytes: float) -> Reserves:
        """The reserves of one of the liabilities, which may keep `max_bytes` of its own."""
        return self.assignment.reserves(np.array(self.book.members[index]), liability, max_bytes)

    @cached_property
    def parts(self) -> Sequence[Reserves]:  # type: ignore[override]
        book = self.book
        each = self.assignment.solver.allowance / sum(map(len, book.members))
        pairs = enumerate(zip(book.liabilities, book.members, strict=True))
        return [self.of(at, liability, each * len(group)) for at, (liability, group) in pairs]

    @property
    def alongside(self) -> tuple[str, ...]:
        return self._alongside if "parts" in vars(self) else ()

    @cached_property
    def _alongside(self) -> tuple[str, ...]:
        return BookReserves(self.parts).alongside

    def evaluate(self, quote: Quote, experiences: Sequence[Experience]) -> Decomposition:
        own = self.assignment
        if at_the_start(experiences):
            return self._opening().total(own.dynamics, own.clock, quote)
        return super().evaluate(quote, experiences)

    def value(self, quote: Quote, experiences: Sequence[Experience]) -> Array:
        if at_the_start(experiences):
            return self.evaluate(quote, experiences).reserve
        return super().value(quote, experiences)

    def greeks(
        self, quote: Quote, experiences: Sequence[Experience], wanted: str
    ) -> dict[str, Level]:
        if at_the_start(experiences):
            return {**self._opening().greeks(self.assignment.dynamics, quote, wanted)}
        return super().greeks(quote, experiences, wanted)
