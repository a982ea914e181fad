"""Further indices beside the market's own, and the funds that mix them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from markets.core.clock import Clock
from markets.core.curve import Curve
from markets.core.dynamics import (
    Diffusion,
    Dynamics,
    Extension,
    Lognormal,
    bumped_volatility,
)
from markets.core.errors import require, require_not_negative, require_positive
from markets.core.extended_grid import UntradedGrid
from markets.core.funds import Allocation, Mix, covariation
from markets.core.grid import Grid
from markets.core.kernels import Array
from markets.core.market import Dated, ExtendedMarket, Market
from markets.core.paths import PathBuilder
from markets.core.quote import INDEX, Quote
from markets.core.random_streams import RandomStreams
from markets.core.risks import Risk, greek

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Index:
    """A lognormal index. `premium` is its mean total return above the bank's, a year."""

    name: str
    volatility: float
    spot: float = 1.0
    dividend_yield: float = 0.0
    premium: float = 0.0

    def __post_init__(self) -> None:
        require_positive(spot=self.spot)
        require_not_negative(volatility=self.volatility)


@dataclass(frozen=True)
class Indices:
    """`correlations` is the matrix of the market's own index and then of the `others`."""

    others: tuple[Index, ...]
    correlations: tuple[tuple[float, ...], ...]

    def __post_init__(self) -> None:
        least = float(np.linalg.eigvalsh(self.correlations).min())
        require(
            least > -_ROUNDING,
            "the correlations cannot all hold at once: their matrix is not positive "
            f"semi-definite, and has an eigenvalue of {least:.3g}",
        )

    @cached_property
    def loadings(self) -> Array:
        """Each other index's volatility from each independent shock, the own index's first.

        It is Cholesky's factor, which here allows an index that others determine fully.
        """
        rest = np.array(self.correlations)
        factor = np.zeros_like(rest)
        for shock in range(len(rest)):
            if rest[shock, shock] > _ROUNDING:
                factor[:, shock] = rest[:, shock] / math.sqrt(rest[shock, shock])
                rest -= np.outer(factor[:, shock], factor[:, shock])
        loadings: Array = factor[1:] * [[each.volatility] for each in self.others]
        return loadings

    def mix(self, allocation: Allocation) -> Mix:
        shares = dict(allocation)
        weights = np.array([shares.get(each.name, 0.0) for each in self.others])
        linked, *apart = (weights @ self.loadings).tolist()
        return Mix(
            share=shares.get(INDEX, 0.0),
            linked=linked,
            apart=sum(each**2 for each in apart),
            dividend_yield=float(weights @ [each.dividend_yield for each in self.others]),
            premium=float(weights @ [each.premium for each in self.others]),
        )


@dataclass(frozen=True)
class SeveralIndices(Extension):
    """All indices can be traded, so each earns the bank's rate under the pricing measure."""

    indices: Indices

    def with_volatility(self, size: float, index: str = INDEX) -> Dynamics:
        if index == INDEX:
            return super().with_volatility(size)
        others = tuple(
            replace(each, volatility=bumped_volatility(each.volatility, size))
            if each.name == index
            else each
            for each in self.indices.others
        )
        return replace(self, indices=replace(self.indices, others=others))

    def volatility_bumped(self, quote: Quote, size: float, index: str = INDEX) -> Quote:
        if index == INDEX:
            return self.inner.volatility_bumped(quote, size)
        return quote.with_volatility(size, index)

    def of_fund(self, allocation: Allocation) -> Dynamics:
        return self.inner.mixed(self.indices.mix(allocation)) if allocation else self.inner

    def risks(self, quote: Quote) -> list[Risk]:
        others = self.indices.others
        sources = [INDEX, *(f"index {each.name}" for each in others)]
        return self.inner.risks(quote) + [
            Risk(
                greek(f"delta:{each.name}"),
                dict(zip(sources, loadings, strict=True)),
                quote.index(each.name).spot,
            )
            for each, loadings in zip(others, self.indices.loadings.tolist(), strict=True)
        ]


@dataclass(frozen=True)
class Fund(Extension):
    """`inner` is the lognormal model of a fund's unit price, which is a `mix` of indices.

    `index_volatility` is that of the market's own index.
    """

    mix: Mix
    index_volatility: Curve

    def _beta(self, time: float) -> float:
        volatility = self.index_volatility.at(time)
        return float(self.mix.along(volatility)) / volatility if volatility else self.mix.share

    @property
    def diffusion(self) -> Diffusion | None:
        inner = self.inner.diffusion
        traded = self.index_volatility
        linked = traded.mapped(lambda each: float(self.mix.along(each)))
        return inner and replace(inner, linked=linked, traded=traded)

    def lognormal(self, quote: Quote, term: float) -> Lognormal:
        return replace(self.inner.lognormal(quote, term), beta=self._beta(quote.time))

    def grid(self, horizon: float, fineness: float = 1.0, reach: float = 0.0) -> Grid:
        return UntradedGrid(self.inner.grid(horizon, fineness, reach), self._beta, self.mix.apart)


@dataclass(frozen=True)
class IndicesMarket(ExtendedMarket):
    """The other indices follow their `sources`, which are markets of the same kind as `inner` on
    the same dates. Without any they are drawn, from streams of their own."""

    indices: Indices
    sources: tuple[Market, ...] = ()

    def extended(self, dynamics: Dynamics) -> Dynamics:
        return SeveralIndices(dynamics, self.indices)

    def imagined(self, volatility: float | None, rate: float | None) -> Market:
        inner = self.inner.imagined(volatility, rate)  # Beside a model the others are drawn.
        return replace(self, inner=inner, sources=() if inner.dynamics else self.sources)

    def without_premium(self) -> Market:
        others = tuple(replace(each, premium=0.0) for each in self.indices.others)
        sources = tuple(source.without_premium() for source in self.sources)
        inner = self.inner.without_premium()
        indices = replace(self.indices, others=others)
        return replace(self, inner=inner, indices=indices, sources=sources)

    def past(self) -> dict[str, Dated]:
        past = self.inner.past()
        for index, source in zip(self.indices.others, self.sources, strict=True):
            past[f"delta:{index.name}"] = source.past()["delta"]
        return past

    def count(self, clock: Clock, wanted: int | None) -> int:
        count = self.inner.count(clock, wanted)
        for source in self.sources:
            source.count(clock, count)
        return count

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        names = [each.name for each in self.indices.others]
        quotes = self.inner.quotes(clock, paths, streams)
        if self.sources:
            others = (source.quotes(clock, paths, streams) for source in self.sources)
            ticks: Iterator[tuple[Quote, ...]] = zip(quotes, *others, strict=True)
        else:
            ticks = self._drawn(quotes, clock, paths, streams)
        dynamics = self.inner.dynamics
        last = None
        total = np.zeros((len(names) + 1, len(names) + 1, 1))
        for own, *rest in ticks:
            quote = replace(own, indices=dict(zip(names, rest, strict=True)))
            if dynamics and dynamics.has_formulas:  # The mix is kept between the ticks too.
                loadings = np.pad(self.indices.loadings, ((1, 0), (0, 0)))
                loadings[0, 0] = dynamics.volatility_at(own)
                total = (loadings @ loadings.T * own.time)[:, :, None]
            elif last:
                total = total + covariation(last, quote)
            quote.covariation = total
            last = quote
            yield quote

    def _drawn(
        self, quotes: Iterator[Quote], clock: Clock, paths: range, streams: RandomStreams
    ) -> Iterator[tuple[Quote, ...]]:
        others = self.indices.others
        count = len(paths)
        loadings = self.indices.loadings * math.sqrt(clock.step)
        linked = self.inner.brownian(clock, paths, streams) if loadings[:, 0].any() else None
        own = [streams.stream(f"index {each.name}") for each in others]
        builders = [PathBuilder(clock, each.spot, count, each.dividend_yield) for each in others]
        last = next(quotes)
        yield last, *(builder.first() for builder in builders)
        for quote in quotes:
            shocks = [next(linked) if linked else np.zeros(count), *(s.normals(count) for s in own)]
            moves = loadings @ np.array(shocks) + np.log(last.discount / quote.discount)
            drifts = (
                each.premium - each.dividend_yield - each.volatility**2 / 2 for each in others
            )
            yield (
                quote,
                *(
                    builder.next(move, discount=quote.discount, mean=drift * clock.step)
                    for builder, move, drift in zip(builders, moves, drifts, strict=True)
                ),
            )
            last = quote
