"""What has happened to the book on a batch of paths, and what a hedger knows of it."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from agents.basis import Valuation
from markets.core.kernels import Array, Mask
from markets.core.quote import Quote
from policies.book import BookReserves
from policies.liability import Decomposition, Experience, Incidents


@dataclass(slots=True)
class Truth:
    """The book's actual course on one batch, as of the present tick.

    payments: discounted, from the start.
    preview: plays the batch to its end, for foresight alone.
    incidents: this tick's.
    """

    experiences: Sequence[Experience]
    payments: Array
    preview: Callable[[], Sequence[Experience]]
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


class Informed(Knowledge):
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


class Expecting(Knowledge):
    """A picture that moves as expected, and hears of nothing."""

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
            if (paid := experience.follow(quote)) is not None:
                self._payments += paid * quote.discount

    def news(self) -> bool:
        return False


@dataclass(frozen=True, slots=True)
class _Report:
    """The book as it stood at one tick, moved on as expected while the report is on its way."""

    arrival: int
    picture: Expecting
    struck: Mask | bool


class Told(Knowledge):
    """A picture that each report replaces. Each tick in `reported` is told `lag` later."""

    def __init__(self, truth: Truth, valuation: Valuation, reported: set[int], lag: int) -> None:
        self._truth, self._valuation, self._reported, self._lag = truth, valuation, reported, lag
        self._picture = Expecting(valuation, truth.payments.size)
        self._on_the_way: deque[_Report] = deque()
        self._unreported: Mask | bool = False
        self._news: Mask | bool = False

    @property
    def experiences(self) -> Sequence[Experience]:
        return self._picture.experiences

    @property
    def payments(self) -> Array:
        return self._picture.payments

    def update(self, quote: Quote) -> None:
        for picture in (self._picture, *(report.picture for report in self._on_the_way)):
            picture.update(quote)
        self._unreported, self._news = self._unreported | self._truth.struck(), False
        if quote.tick in self._reported:
            self._send(quote)
        if self._on_the_way and self._on_the_way[0].arrival == quote.tick:
            report = self._on_the_way.popleft()
            self._picture, self._news = report.picture, report.struck

    def _send(self, quote: Quote) -> None:
        truth = self._truth
        picture = Expecting(self._valuation, truth.payments.size)
        picture.payments[:] = truth.payments
        for expected, true in zip(picture.experiences, truth.experiences, strict=True):
            expected.learn(true, quote)
        self._on_the_way.append(_Report(quote.tick + self._lag, picture, self._unreported))
        self._unreported = False

    def news(self) -> Mask | bool:
        return self._news
