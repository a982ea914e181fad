"""When a hedger learns of insurance events (Møller 2000, ch. 5 and 6)."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from agents.basis import Valuation
from agents.knowledge import Expecting, Informed, Knowledge, Told, Truth
from markets.core.clock import INSTANT
from markets.core.errors import require, require_not_negative
from markets.core.kernels import Array
from policies.liability import VarianceSpec


class Information(ABC):
    anticipates = False
    """Whether even the opening position depends on what will happen."""

    @abstractmethod
    def follow(self, truth: Truth, valuation: Valuation) -> Knowledge: ...

    @abstractmethod
    def spec(self, spec: VarianceSpec, horizon: float) -> VarianceSpec:
        """A spec in which variance arises when this hedger learns of it."""

    def check(self, valuation: Valuation) -> None:
        """Refuse a book or a clock that the rule does not cover."""
        return


@dataclass(frozen=True)
class Live(Information):
    """Every event is known at the tick that settles it."""

    def follow(self, truth: Truth, valuation: Valuation) -> Knowledge:
        return Informed(truth)

    def spec(self, spec: VarianceSpec, horizon: float) -> VarianceSpec:
        return spec


@dataclass(frozen=True)
class Blind(Information):
    """No event is known before the end."""

    def follow(self, truth: Truth, valuation: Valuation) -> Knowledge:
        return Expecting(valuation, truth.payments.size)

    def spec(self, spec: VarianceSpec, horizon: float) -> VarianceSpec:
        return replace(spec, known=lambda time: 0.0)


@dataclass(frozen=True)
class Foresight(Information):
    """Every insurance event is known from the start, though no price is: a bound, not a plan."""

    anticipates = True

    def follow(self, truth: Truth, valuation: Valuation) -> Knowledge:
        picture = Expecting(valuation, truth.payments.size)
        for expected, final in zip(picture.experiences, truth.preview(), strict=True):
            expected.foresee(final)
        return picture

    def spec(self, spec: VarianceSpec, horizon: float) -> VarianceSpec:
        return replace(spec, known=lambda time: horizon)

    def check(self, valuation: Valuation) -> None:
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

    def follow(self, truth: Truth, valuation: Valuation) -> Knowledge:
        clock, dates = valuation.clock, self._dates(valuation.book.term)
        arrivals = range(clock.ticks) if dates is None else map(clock.tick_at, dates)
        lag = clock.tick_at(self.lag)
        return Told(truth, valuation, {tick - lag for tick in arrivals if tick > lag}, lag)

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
