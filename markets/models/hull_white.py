"""Any model with Hull and White's random rates on top of its known curve."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

from markets.core.clock import Clock
from markets.core.dynamics import Diffusion, Dynamics, Extension, Lognormal
from markets.core.errors import InputError
from markets.core.estimators import Estimator
from markets.core.grid import Grid
from markets.core.heston_law import HestonLaw
from markets.core.kernels import Array, Level
from markets.core.market import ExtendedMarket, Market
from markets.core.quote import INDEX, RATES, Quote
from markets.core.random_streams import RandomStreams
from markets.core.rate_factor import FactorCurve, RateFactor
from markets.core.risks import Risk, greek
from markets.core.sensitivities import RATE_FACTOR, Holding, Sensitivities
from markets.core.tradeoff import Tradeoff
from markets.core.yield_curve import YieldCurve
from markets.models.hull_white_grid import HullWhiteGrid

_MOST_MOMENTS = 4096


@dataclass(frozen=True)
class HullWhite(Extension):
    """The bank and every index earn the factor's interest on top of what `inner` gives them.

    `elapsed` are the years for which the factor has moved before time 0.
    """

    factor: RateFactor
    elapsed: float = 0.0

    def restarted(self, years: float, spot: float) -> Dynamics:
        return HullWhite(self.inner.restarted(years, spot), self.factor, years)

    @property
    def knows_first_rates(self) -> bool:
        return not self.elapsed

    @property
    def has_random_rates(self) -> bool:
        return True

    @property
    def diffusion(self) -> Diffusion | None:
        return None

    @cached_property
    def heston(self) -> HestonLaw | None:
        law = self.inner.heston
        return law and replace(law, rates=self.factor)

    @property
    def is_read_daily(self) -> bool:
        """No grid holds the variance, the rates and the index at once."""
        return self.inner.is_read_daily or self.heston is not None

    @cached_property
    def _index(self) -> Diffusion:
        if self.heston:
            raise InputError(
                "this needs a grid, and heston with [stochastic_rates] has none. It serves life "
                "policies and options, and the criteria delta, greeks, risk-neutral and "
                "risk-minimizing"
            )
        if (index := self.inner.diffusion) is None:
            raise InputError(
                "under [stochastic_rates] only a lognormal or a heston index has values. This one "
                "can still be simulated, and hedged with the index, futures, bonds and swaps: give "
                "each hedger basis = { volatility = ... }"
            )
        return index

    def curve(self, quote: Quote) -> YieldCurve:
        return self.inner.curve(quote) + self.added_curve(quote, quote.factors[RATES])

    def added_curve(self, quote: Quote, level: Array) -> YieldCurve:
        """What the factor adds to the known curve, if it stands at `level`."""
        time = self.elapsed + quote.time
        return FactorCurve(self.factor, level, time, partial(self._linked, quote))

    def _linked(self, quote: Quote, index: str) -> Level:
        unit = Sensitivities(Holding(index), self.inner, quote)
        return unit.shocks()[0] / unit["value"]

    def lognormal(self, quote: Quote, term: float) -> Lognormal:
        """Black's coefficients for the forward price, which is the index over a zero bond."""
        inner = self.inner.lognormal(quote, term)
        known = self._moments.get(moment := (quote.time, term))
        if known is None:
            known = self._coefficients(*moment)
            if len(self._moments) < _MOST_MOMENTS:
                self._moments[moment] = known
        volatility, loading, added, rate_beta, pass_through = known
        rate = loading * quote.factors[RATES]
        rate += added + inner.rate
        others = inner.dividend_yield, False, inner.beta, rate_beta, pass_through
        return Lognormal(volatility, rate, *others, loading, inner.skew)

    @cached_property
    def _moments(self) -> dict[tuple[float, float], tuple[float, ...]]:
        """Each batch of paths, and each Greek, asks for the same ones again."""
        return {}

    def _coefficients(self, time: float, term: float) -> tuple[float, ...]:
        factor = self.factor
        index = self._index
        own = index.volatility.at(time)
        traded = index.traded.at(time)
        (mean, square) = factor.bond_volatility(term)
        loading = factor.loading(term)
        shared = factor.correlation * mean
        total = math.sqrt(max(own**2 + 2 * shared * index.linked.at(time) + square, 0.0))
        return (
            total,
            loading,
            float(factor.zero_rate(0.0, self.elapsed + time, term)),
            factor.correlation * factor.volatility * loading / traded if traded else 0.0,
            (own + shared) / total if total else 1.0,
        )

    def risks(self, quote: Quote) -> list[Risk]:
        return [*self.inner.risks(quote), self._risk]

    @cached_property
    def _risk(self) -> Risk:
        volatility = self.factor.volatility
        correlation = self.factor.correlation
        linked = volatility * correlation
        apart = volatility * math.sqrt(1 - correlation**2)
        return Risk(greek(RATE_FACTOR), {INDEX: linked, RATES: apart})

    def tradeoff(self) -> Tradeoff:
        raise InputError(
            "the theory of this criterion needs rates that are known in advance. Under "
            '[stochastic_rates] use "risk-minimizing" or "greeks", or give it a basis.rate'
        )

    def grid(self, horizon: float, fineness: float = 1.0, reach: float = 0.0) -> Grid:
        index = self._index
        known = self.inner.grid(horizon, 0.1)
        return HullWhiteGrid(known, index, self.factor, horizon, fineness, reach, self.elapsed)


@dataclass(frozen=True)
class HullWhiteMarket(ExtendedMarket):
    """The factor has a stream of its own, so the discounted indices stay as they were."""

    factor: RateFactor

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        factor = self.factor
        model = self.extended(self.inner.believed())
        index = self.brownian(clock, paths, streams) if factor.correlation else None
        states = factor.path(clock.step, len(paths), streams.stream(RATES), index)

        def accrued(known: Quote, state: tuple[Array, Array]) -> Quote:
            level, integral = state
            curve = model.added_curve(known, level)
            quote = known.accrued(integral, curve, factor.fitting(known.time))
            quote.factors = {**known.factors, RATES: level}
            return quote

        return map(accrued, self.inner.quotes(clock, paths, streams), states)

    def extended(self, dynamics: Dynamics) -> HullWhite:
        return HullWhite(dynamics, self.factor)

    def imagined(self, volatility: float | None, rate: float | None) -> Market:
        inner = self.inner.imagined(volatility, rate)
        return HullWhiteMarket(inner, self.factor) if rate is None else inner

    def believed(
        self, volatility: float | Estimator | None = None, rate: float | None = None
    ) -> Dynamics:
        """One who states a constant rate does not believe in random ones."""
        inner = self.inner.believed(volatility, rate)
        return self.extended(inner) if rate is None else inner
