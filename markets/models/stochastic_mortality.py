"""Any market, and any dynamics, with a mortality factor beside the index."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from markets.core.clock import Clock
from markets.core.estimators import Estimator
from markets.core.market import Dynamics, Market, Tradeoff
from markets.core.quote import MORTALITY, Quote
from markets.core.random_streams import RandomStreams
from markets.models.mortality_factor import FactorGrid, MortalityFactor


@dataclass(frozen=True)
class MortalDynamics(Dynamics):
    """Nobody is paid for the factor's risk, so it moves alike under both measures.

    Unless `counted`, its moves are no part of the risk that trading leaves.
    """

    financial: Dynamics
    factor: MortalityFactor
    counted: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "spot", self.financial.spot)

    @property
    def scalable(self) -> bool:
        return self.financial.scalable

    def tradeoff(self) -> Tradeoff:
        return self.financial.tradeoff()

    def variance_optimal(self, horizon: float) -> Dynamics:
        return replace(self, financial=self.financial.variance_optimal(horizon))

    def grid(self, horizon: float, fineness: float = 1.0, reach: float = 0.0) -> FactorGrid:
        # Half of the nodes cost an eighth, which pays for most of the rows.
        inner = self.financial.grid(horizon, fineness / 2, reach)
        return FactorGrid(inner, self.factor, self.factor.levels(horizon, fineness), self.counted)


@dataclass(frozen=True)
class MortalMarket(Market):
    """The factor has a stream of its own, so the index's paths stay as they were."""

    financial: Market
    factor: MortalityFactor

    def __post_init__(self) -> None:
        object.__setattr__(self, "spot", self.financial.spot)

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        levels = self.factor.path(clock.step, len(paths), streams.stream(MORTALITY))
        for quote, level in zip(self.financial.quotes(clock, paths, streams), levels, strict=False):
            yield replace(quote, factors={**quote.factors, MORTALITY: level})

    def believed(
        self, volatility: float | Estimator | None = None, rate: float | None = None
    ) -> Dynamics:
        return MortalDynamics(self.financial.believed(volatility, rate), self.factor)

    @property
    def dynamics(self) -> Dynamics | None:
        financial = self.financial.dynamics
        return financial and MortalDynamics(financial, self.factor)

    def check_as_basis(self, market: Market, clock: Clock) -> None:
        self.financial.check_as_basis(market, clock)

    def clock(self, ticks_per_year: int | None) -> Clock:
        return self.financial.clock(ticks_per_year)

    def count(self, clock: Clock, wanted: int | None) -> int:
        return self.financial.count(clock, wanted)

    def independent(self, clock: Clock) -> bool:
        return self.financial.independent(clock)

    def starts(self, clock: Clock) -> NDArray[np.datetime64] | None:
        return self.financial.starts(clock)

    def observing(self, estimators: Sequence[Estimator]) -> Market:
        return replace(self, financial=self.financial.observing(estimators))
