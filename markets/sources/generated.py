"""Paths that another program made, such as an economic scenario generator."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import InputError, require, require_positive
from markets.core.estimators import Estimator, stated
from markets.core.kernels import Array
from markets.core.market import Market
from markets.core.paths import PathBuilder
from markets.core.quote import Quote
from markets.core.random_streams import RandomStreams
from markets.core.yield_curve import FlatCurve, TabledCurve
from markets.models.marked_to_market import MarkedToMarket, Reading


class PathSource(Protocol):
    """Paths on even steps, which are read a batch at a time. It must pickle."""

    @property
    def paths(self) -> int: ...

    @property
    def steps(self) -> int: ...

    @property
    def steps_per_year(self) -> int: ...

    @property
    def rates(self) -> tuple[float, float] | None:
        """The lowest and the highest rate, if the paths have their own."""

    @property
    def terms(self) -> tuple[float, ...]:
        """The maturities of the paths' own zero rates, in years and increasing."""

    def read(self, paths: range, steps: int) -> tuple[Array, Array | None]:
        """The log of the index, of shape (steps + 1, paths). And, each of that shape, the short
        rate and then the zero rate of each of `terms`, all yearly and continuous."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Generated(Market):
    """Each path is rescaled to start at `spot`. `rate` is None if the paths have their own.

    `banked` are the paths whose rates the bank earns, if not those of `source`.
    """

    source: PathSource
    rate: float | None
    spot: float = 1.0
    dividend_yield: float = 0.0
    banked: PathSource | None = None

    def __post_init__(self) -> None:
        require_positive(spot=self.spot)

    def clock(self, ticks_per_year: int | None) -> Clock:
        steps = self.source.steps_per_year
        require(
            steps % (ticks_per_year or steps) == 0,
            f"ticks_per_year: the paths have {steps} steps a year, so it must divide that",
        )
        return Clock(ticks_per_year or steps, 0)

    def count(self, clock: Clock, wanted: int | None) -> int:
        source = self.source
        require(
            clock.ticks * self._stride(clock) <= source.steps,
            f"the generator's paths end after {source.steps / source.steps_per_year:g} years, "
            f"before the book's term of {clock.time(clock.ticks):g}",
        )
        require(
            (wanted or 0) <= source.paths,
            f"paths: the generator's file has only {source.paths:,}; leave paths out to use all",
        )
        return wanted or source.paths

    def longest_maturity(self, clock: Clock) -> float:
        return max(self.source.terms, default=super().longest_maturity(clock))

    def believed(
        self, volatility: float | Estimator | None = None, rate: float | None = None
    ) -> Dynamics:
        if volatility is None:
            raise InputError(
                "a generator's paths have no model to value by: "
                "give basis.model or basis.volatility"
            )
        rate = self.rate if rate is None else rate
        own = Reading("rate", *self.source.rates or (0.0, 0.0), on_lattice=not self.source.terms)
        return MarkedToMarket(
            self.spot, stated(volatility), own if rate is None else rate, self.dividend_yield
        )

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        stride = self._stride(clock)
        levels, rates = self.source.read(paths, clock.ticks * stride)
        if self.banked:
            rates = self.banked.read(paths, clock.ticks * stride)[1] if self.rate is None else None
        builder = PathBuilder(clock, self.spot, len(paths), self.dividend_yield, self.rate or 0.0)
        accrued = np.zeros(len(paths))
        terms = np.array((self.banked or self.source).terms)
        for tick in range(clock.ticks + 1):
            before = max(tick - 1, 0) * stride
            now = tick * stride
            discount = None
            factors = None
            if rates is not None:  # A rate holds from its step until the next.
                accrued += rates[0, before:now].sum(axis=0) / self.source.steps_per_year
                discount = np.exp(-accrued)
                factors = {"rate": rates[0, now].copy()}
            moves = levels[now] - levels[before]
            quote = (
                builder.next(moves, factors, discount=discount) if tick else builder.first(factors)
            )
            if rates is not None and terms.size:
                quote.curve = TabledCurve(terms, rates[1:, now])
            elif factors:
                quote.curve = FlatCurve(factors["rate"])
            yield quote

    def _stride(self, clock: Clock) -> int:
        return self.source.steps_per_year // clock.ticks_per_year
