"""A swap of a reference cohort's actual survivors for those that were expected."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from markets.core.clock import INSTANT, Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import require
from markets.core.kernels import Array, Integers, Level
from markets.core.quote import MORTALITY, VARIANCE, Quote
from markets.instruments.instrument import Instrument
from markets.instruments.issue import Issue
from markets.instruments.rolled import Rolled
from markets.models.mortality_factor import MortalityFactor

_UNMOVED_BY = ("delta", "gamma", "vega", f"factor:{VARIANCE}")


class Hazard(Protocol):
    def cumulative_hazard(self, age: float, times: Array) -> Array:
        """The hazard that a life now aged `age` gathers by each time, in years from now."""


@dataclass(frozen=True, kw_only=True)
class SurvivorSwap(Rolled):
    """Each year one unit receives the share of the cohort that has survived since its issue, and
    pays the share that the market then expected. Dates are counted back from the term.

    The cohort is aged `age` at time 0, and is so large that only `factor` makes it random.
    premium: the market prices it as if the hazard were lower by this share.
    actual: the law by which the cohort does die, if a stress has made that differ from `law`.
    """

    law: Hazard
    age: float
    factor: MortalityFactor
    premium: float = 0.0
    actual: Hazard | None = None
    known: dict[tuple[int, ...], Array] = field(default_factory=dict, compare=False, repr=False)

    is_margined = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.premium < 1, "premium must be below 1")

    def with_mortality(self, change: Callable[[Any], Any]) -> Instrument:
        return replace(self, actual=change(self.actual or self.law))

    def issue(self, pricing: Dynamics, quote: Quote, clock: Clock, until: int) -> Issue:
        expiry = self.expiry(quote, clock)
        due = {clock.tick_at(expiry - back) for back in range(math.ceil(self.term - INSTANT))}
        ticks = np.array(sorted(tick for tick in due if tick > quote.tick))
        require(ticks.size, "its term is shorter than a tick: raise ticks_per_year")
        times = clock.time(1) * np.arange(quote.tick, ticks[-1] + 1)
        first = quote.tick

        def survival(law: Hazard) -> Array:
            priced = (1 - self.premium) * np.diff(law.cumulative_hazard(self.age, times))
            return self.factor.survival(priced, ticks - first, clock.step, first)

        key = clock.ticks_per_year, first, *ticks.tolist()
        if key not in self.known:
            self.known[key] = survival(self.law)
        hazards = np.diff((self.actual or self.law).cumulative_hazard(self.age, times))
        return _SurvivorSwap(quote, ticks, clock, self.known[key], hazards, self.law, survival)


class _SurvivorSwap(Issue):
    """`survival` is as `MortalityFactor.survival` gives it, and `hazards` are each tick's.

    `survival_by` gives the first for any other law than the one that it is priced by.
    """

    def __init__(
        self,
        quote: Quote,
        ticks: Integers,
        clock: Clock,
        survival: Array,
        hazards: Array,
        law: Hazard,
        survival_by: Callable[[Hazard], Array],
    ) -> None:
        self.expiry = clock.time(int(ticks[-1]))
        self._issued = quote.tick
        self._ticks = ticks
        self._step = clock.step
        self._survival = survival
        self._hazards = hazards
        self._law = law
        self._survival_by = survival_by
        self._alive = {quote.tick: np.ones(quote.spot.size)}  # At this tick and the last.
        self._fixed = self._expected(quote, 0)

    def expecting(self, change: Callable[[Any], Any]) -> Issue:
        revised = copy.copy(self)
        revised._law = change(self._law)
        revised._survival = self._survival_by(revised._law)
        return revised

    def _expected(self, quote: Quote, first: int) -> Array:
        """The survivors that the market expects on each date from one on: shape (dates, paths)."""
        logs, loadings = self._survival[quote.tick - self._issued, :, first:, None]
        surviving: Array = np.exp(logs - loadings * quote.factors[MORTALITY])
        return self._alive[quote.tick] * surviving

    def _coming(self, quote: Quote) -> int:
        return int(np.searchsorted(self._ticks, quote.tick, side="right"))

    def cash(self, pricing: Dynamics, quote: Quote) -> Level:
        hazard = self._hazards[quote.tick - self._issued - 1] * quote.factors[MORTALITY]
        before = self._alive[quote.tick - 1]
        self._alive = {quote.tick - 1: before, quote.tick: before * np.exp(-hazard)}
        if (coming := self._coming(quote)) and self._ticks[coming - 1] == quote.tick:
            paid: Array = self._alive[quote.tick] - self._fixed[coming - 1]
            return paid
        return 0.0

    def notional(self, quote: Quote, price: Level) -> Level:
        """The deaths that are still expected, summed over its dates: what is really exchanged."""
        expected = self._expected(quote, self._coming(quote))
        deaths: Array = (self._alive[quote.tick] - expected).sum(axis=0)
        return deaths

    def appraise(self, dynamics: Dynamics, quote: Quote, wanted: str) -> dict[str, Level]:
        first = self._coming(quote)
        curve = dynamics.curve(quote)
        if wanted.startswith(_UNMOVED_BY):
            return {wanted: 0.0}
        expected = self._expected(quote, first)
        bonds = np.empty_like(expected)
        for bond, tick in zip(bonds, self._ticks[first:].tolist(), strict=True):
            bond[:] = curve.discount((tick - quote.tick) * self._step)
        loadings = self._survival[quote.tick - self._issued, 1, first:]
        return {
            "value": (bonds * (expected - self._fixed[first:])).sum(axis=0),
            f"factor:{MORTALITY}": -loadings @ (bonds * expected),
        }
