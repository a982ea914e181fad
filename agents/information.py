"""When a hedger learns of insurance events."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from agents.basis import Valuation
from markets.kernels import Array, Mask
from markets.quote import Quote
from policies.book import BookReserves
from policies.liability import Decomposition, Experience, Incidents


@dataclass(slots=True)
class Truth:
    """The book's actual course on one batch, as of the present tick.

    payments: discounted, from the start.
    incidents: this tick's.
    """

    experiences: Sequence[Experience]
    payments: Array
    incidents: list[Incidents] = field(default_factory=list)
    _tick: int = -1
    _figures: dict[BookReserves, Decomposition] = field(default_factory=dict)

    def figures(self, quote: Quote, reserves: BookReserves) -> Decomposition:
        """The book in force under a model, worked out once a tick for all who ask."""
        if quote.tick != self._tick:
            self._tick, self._figures = quote.tick, {}
        if reserves not in self._figures:
            self._figures[reserves] = reserves.evaluate(quote, self.experiences)
        return self._figures[reserves]

    def struck(self) -> Mask | bool:
        """The paths with an insurance event in this tick."""
        struck: Mask | bool = False
        for incidents in self.incidents:
            struck = struck | (incidents.counts.sum(axis=(0, 1)) > 0)
        return struck


class Knowledge(ABC):
    """A hedger's picture of the book on one batch: its expectation, given what it was told."""

    @property
    @abstractmethod
    def experiences(self) -> Sequence[Experience]: ...

    @property
    @abstractmethod
    def payments(self) -> Array:
        """Discounted, from the start."""

    @abstractmethod
    def update(self, quote: Quote) -> None:
        """Move on to a tick at which the truth has been settled."""

    @abstractmethod
    def news(self) -> Mask | bool:
        """The paths on which the hedger has heard of an event at this tick."""

    def figures(self, quote: Quote, reserves: BookReserves) -> Decomposition:
        return reserves.evaluate(quote, self.experiences)


class Information(ABC):
    @abstractmethod
    def follow(self, truth: Truth, valuation: Valuation) -> Knowledge: ...


@dataclass(frozen=True)
class Live(Information):
    """Every event is known at the tick that settles it."""

    def follow(self, truth: Truth, valuation: Valuation) -> Knowledge:
        return _Informed(truth)


@dataclass(frozen=True)
class Blind(Information):
    """No event is known before the end."""

    def follow(self, truth: Truth, valuation: Valuation) -> Knowledge:
        return _Expecting(valuation, truth.payments.size)


class _Informed(Knowledge):
    def __init__(self, truth: Truth) -> None:
        self._truth = truth

    @property
    def experiences(self) -> Sequence[Experience]:
        return self._truth.experiences

    @property
    def payments(self) -> Array:
        return self._truth.payments

    def update(self, quote: Quote) -> None:
        return

    def news(self) -> Mask | bool:
        return self._truth.struck()

    def figures(self, quote: Quote, reserves: BookReserves) -> Decomposition:
        return self._truth.figures(quote, reserves)


class _Expecting(Knowledge):
    def __init__(self, valuation: Valuation, paths: int) -> None:
        self._experiences = valuation.book.expected(valuation.clock, paths)
        self._payments = np.zeros(paths)

    @property
    def experiences(self) -> Sequence[Experience]:
        return self._experiences

    @property
    def payments(self) -> Array:
        return self._payments

    def update(self, quote: Quote) -> None:
        for experience in self._experiences:
            if quote.tick:
                experience.advance(quote)
            if (paid := experience.settle(quote)) is not None:
                self._payments += paid * quote.discount

    def news(self) -> bool:
        return False
