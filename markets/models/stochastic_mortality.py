"""Any market, and any dynamics, with a mortality factor beside the index."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics, Extension
from markets.core.market import ExtendedMarket
from markets.core.quote import MORTALITY, Quote
from markets.core.random_streams import RandomStreams
from markets.core.risks import Risk, greek
from markets.models.mortality_factor import FactorGrid, MortalityFactor


@dataclass(frozen=True)
class MortalDynamics(Extension):
    """Nobody is paid for the factor's risk, so it moves alike under both measures.

    Unless `counted`, its moves are no part of the risk that trading leaves. `elapsed` are the
    years for which it has moved before time 0.
    """

    factor: MortalityFactor
    counted: bool = True
    elapsed: float = 0.0

    @property
    def financial(self) -> Dynamics:
        return self.inner

    @property
    def traded_index(self) -> Dynamics:
        return self.inner.traded_index

    @property
    def has_formulas(self) -> bool:
        return False

    def risks(self, quote: Quote) -> list[Risk]:
        loadings = {MORTALITY: self.factor.volatility}
        root = np.sqrt(quote.factors[MORTALITY])
        return [*self.inner.risks(quote), Risk(greek(f"factor:{MORTALITY}"), loadings, root)]

    def grid(self, horizon: float, fineness: float = 1.0, reach: float = 0.0) -> FactorGrid:
        # Half of the nodes cost an eighth, which pays for most of the rows.
        inner = self.inner.grid(horizon, fineness / 2, reach)
        levels = self.factor.levels(self.elapsed + horizon, fineness)
        return FactorGrid(inner, self.factor, levels, self.counted)

    def restarted(self, years: float, spot: float) -> Dynamics:
        return replace(self, inner=self.inner.restarted(years, spot), elapsed=years)


def mortality_factor(dynamics: Dynamics) -> MortalityFactor | None:
    """The factor of a model, or of any model that it extends."""
    if isinstance(dynamics, MortalDynamics):
        return dynamics.factor
    return mortality_factor(dynamics.inner) if isinstance(dynamics, Extension) else None


@dataclass(frozen=True)
class MortalMarket(ExtendedMarket):
    """The factor has a stream of its own, so the index's paths stay as they were."""

    factor: MortalityFactor

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        levels = self.factor.path(clock.step, len(paths), streams.stream(MORTALITY))
        for quote, level in zip(self.inner.quotes(clock, paths, streams), levels, strict=False):
            yield quote.with_factor(MORTALITY, level)

    def extended(self, dynamics: Dynamics) -> Dynamics:
        return MortalDynamics(dynamics, self.factor)
