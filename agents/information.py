"""When a hedger learns of insurance events (Møller 2000, ch. 5 and 6)."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from agents.basis import Valuation
from agents.book_state import BookState
from markets.core.clock import INSTANT
from markets.core.errors import require, require_not_negative
from markets.core.kernels import Array
from markets.core.quote import Quote
from policies.liability import Incidents, VarianceSpec

Follower: TypeAlias = Callable[[Quote], BookState]
"""Gives the book as a hedger knows it. It is called once at every tick, after the real book."""


class Information(ABC):
    anticipates = False
    """Whether even the opening position depends on what will happen."""

    @abstractmethod
    def follow(self, truth: BookState, valuation: Valuation) -> Follower:
        """What the hedger will know of `truth`, the real book on one batch."""

    @abstractmethod
    def spec(self, spec: VarianceSpec, horizon: float) -> VarianceSpec:
        """The same variance, counted as arising when this hedger learns of it."""

    def known_by(self, tick: int, valuation: Valuation) -> int:
        """The tick by which the hedger has heard of all that happened up to an earlier one."""
        return valuation.clock.ticks

    def check(self, valuation: Valuation) -> None:
        """Refuse a book or a clock that the rule does not cover."""
        return


@dataclass(frozen=True)
class Live(Information):
    """Every event is known at the tick that settles it."""

    def follow(self, truth: BookState, valuation: Valuation) -> Follower:
        return lambda quote: truth

    def known_by(self, tick: int, valuation: Valuation) -> int:
        return tick

    def spec(self, spec: VarianceSpec, horizon: float) -> VarianceSpec:
        return spec


@dataclass(frozen=True)
class Blind(Information):
    """No event is known before the end."""

    def follow(self, truth: BookState, valuation: Valuation) -> Follower:
        return BookState.expected(valuation, truth.payments.size).follow

    def spec(self, spec: VarianceSpec, horizon: float) -> VarianceSpec:
        return replace(spec, known=lambda time: 0.0)


@dataclass(frozen=True)
class Foresight(Information):
    """Every insurance event is known from the start, though no price is: a bound, not a plan."""

    anticipates = True

    def follow(self, truth: BookState, valuation: Valuation) -> Follower:
        picture = BookState.expected(valuation, truth.payments.size)
        for expected, final in zip(picture.experiences, truth.preview(), strict=True):
            expected.foresee(final)
        return picture.follow

    def spec(self, spec: VarianceSpec, horizon: float) -> VarianceSpec:
        return replace(spec, known=lambda time: horizon)

    def check(self, valuation: Valuation) -> None:
        require(
            valuation.book.at_first is valuation.book,
            'information = "foresight" covers no book with extracts or sales',
        )
        for liability in valuation.book.liabilities:
            liability.check_foresight(valuation.dynamics)


@dataclass(frozen=True)
class Reported(Information):
    """Reports tell of all that happened up to `lag` years before them.

    They come `at` some times, or `per_year` times a year, or else at every tick.
    """

    at: tuple[float, ...] | None = None
    per_year: int | None = None
    lag: float = 0.0

    def __post_init__(self) -> None:
        require(self.at is None or self.per_year is None, "information takes at or a calendar")
        require_not_negative(lag=self.lag)

    def _dates(self, horizon: float) -> Array | None:
        if self.per_year is not None:
            return np.arange(1.0, math.ceil(horizon * self.per_year)) / self.per_year
        return None if self.at is None else np.sort(self.at)

    def _reported(self, valuation: Valuation) -> set[int]:
        """The ticks up to which the reports tell."""
        clock = valuation.clock
        dates = self._dates(valuation.book.term)
        arrivals = range(clock.ticks) if dates is None else map(clock.tick_at, dates)
        lag = clock.tick_at(self.lag)
        return {tick - lag for tick in arrivals if tick > lag}

    def known_by(self, tick: int, valuation: Valuation) -> int:
        clock = valuation.clock
        later = (each for each in self._reported(valuation) if each >= tick)
        return min(min(later, default=clock.ticks) + clock.tick_at(self.lag), clock.ticks)

    def follow(self, truth: BookState, valuation: Valuation) -> Follower:
        lag = valuation.clock.tick_at(self.lag)
        reported = self._reported(valuation)
        paths = truth.payments.size
        # The first picture is the hedger's. The others are reports on their way, by their arrival.
        pictures = deque([(0, BookState.expected(valuation, paths), np.zeros(paths))])
        unreported = np.zeros(paths)

        def known(quote: Quote) -> BookState:
            for _, picture, _ in pictures:
                picture.follow(quote)
            unreported[:] += truth.struck()
            if quote.tick in reported:
                pictures.append(
                    (quote.tick + lag, _copy(truth, valuation, quote), unreported.copy())
                )
                unreported[:] = 0.0
            if len(pictures) > 1 and pictures[1][0] == quote.tick:
                pictures.popleft()
                _, picture, news = pictures[0]
                picture.incidents = [Incidents("transition", news[None, None])]
            return pictures[0][1]

        return known

    def spec(self, spec: VarianceSpec, horizon: float) -> VarianceSpec:
        dates = self._dates(horizon)
        if dates is None and not self.lag:
            return spec

        def known(time: float) -> float:
            latest = time if dates is None else dates[dates < time + INSTANT].max(initial=0.0)
            return max(float(latest) - self.lag, 0.0)

        return replace(spec, known=known, dates=(self.lag,) if dates is None else tuple(dates))

    def check(self, valuation: Valuation) -> None:
        late = [time for time in self.at or () if time > valuation.book.term + INSTANT]
        require(not late, f"information.at has times after the term: {late}")


def _copy(truth: BookState, valuation: Valuation, quote: Quote) -> BookState:
    """A picture that starts from the real book as it stands, and goes on as expected."""
    picture = BookState.expected(valuation, truth.payments.size)
    picture.begin(quote)
    picture.payments[:] = truth.payments
    for expected, true in zip(picture.experiences, truth.experiences, strict=True):
        expected.learn(true, quote)
    return picture
