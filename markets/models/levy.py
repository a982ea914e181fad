"""Lévy markets: a Brownian motion and jumps, with constant coefficients (Riesner 2007).

With y a jump's return, the minimal martingale measure multiplies its rate by 1 + G y, where
G = −(drift − rate) / the yearly variance of returns. It is signed where that is negative.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics, Lognormal, bumped_volatility
from markets.core.errors import require, require_not_negative, require_positive, warn
from markets.core.grid import Grid, subdivide
from markets.core.kernels import Array, Integers
from markets.core.levy_law import LevyLaw
from markets.core.quote import INDEX, Quote
from markets.core.random_streams import RandomStreams
from markets.core.risks import Risk, jump
from markets.core.tradeoff import SteadyTradeoff, Tradeoff
from markets.grids.diffusion import NODES
from markets.grids.lattice import LOWEST, Fourier, Spectrum, span
from markets.models.black_scholes import IndexModel
from markets.models.jumps import Jumps

_MOST_VARIANCE = 20
_MOST_GRADED = 60
_MATERIAL = 1e-3
"""The expected number of jumps of negative weight, over the horizon, that earns a warning."""


@dataclass(frozen=True, kw_only=True)
class Levy(IndexModel):
    """`drift` is the mean total return, jumps included; `volatility` is the Brownian part's."""

    spot: float = 1.0
    drift: float
    volatility: float = 0.0
    rate: float
    dividend_yield: float = 0.0
    jumps: Jumps

    def __post_init__(self) -> None:
        require_positive(spot=self.spot)
        require_not_negative(volatility=self.volatility)
        if not self.volatility:
            sizes, rates = self.jumps.atoms()
            moves = np.append(sizes[rates > 0], self.drift - self.rate - self.jumps.cumulant(1))
            require(
                moves.min() < 0 < moves.max(),
                "with volatility = 0 these jumps admit arbitrage: the index must be able both to "
                "beat the bank account and to fall behind it",
            )

    @property
    def variance(self) -> float:
        """Of returns, a year."""
        return self.volatility**2 + self.jumps.cumulant(2) - 2 * self.jumps.cumulant(1)

    @cached_property
    def levy(self) -> LevyLaw:
        sizes, rates = self.jumps.atoms()
        tilted = rates * (1 + (self.rate - self.drift) / self.variance * np.expm1(sizes))
        return LevyLaw(self.volatility**2, sizes, tilted, self.jumps.typical)

    def lognormal(self, quote: Quote, term: float) -> Lognormal:
        return Lognormal(math.sqrt(self.levy.variance), self.rate, float(self.dividend_yield))

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        stream = streams.stream("index")
        jumping = streams.stream("jumps").generator
        growth = self.drift - self.dividend_yield - self.volatility**2 / 2 - self.jumps.cumulant(1)
        builder = self.builder(clock, paths)
        yield builder.first()
        for _ in range(clock.ticks):
            moves = stream.normals(len(paths)) if self.volatility else np.zeros(len(paths))
            moves *= self.volatility * math.sqrt(clock.step)
            self.jumps.add(moves, clock.step, jumping)
            yield builder.next(moves, mean=growth * clock.step)

    def brownian(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Array]:
        require(self.volatility, "this index only jumps, so nothing can be correlated with it")
        return super().brownian(clock, paths, streams)

    def volatility_at(self, quote: Quote) -> float:
        return self.volatility

    def with_volatility(self, size: float, index: str = INDEX) -> Dynamics:
        return replace(self, volatility=bumped_volatility(self.volatility, size))

    def risks(self, quote: Quote) -> list[Risk]:
        jumps = (
            Risk(jump(quote.bumped(size)), {f"jump {place}": math.sqrt(rate)})
            for place, (size, rate) in enumerate(self.jumps.typical)
        )
        return [*super().risks(quote), *jumps]

    def tradeoff(self) -> Tradeoff:
        return SteadyTradeoff(self.drift - self.rate, self.variance)

    def grid(self, horizon: float, fineness: float = 1.0, reach: float = 0.0) -> Grid:
        return _Grid(self, horizon, fineness, reach)


class _Grid(Grid):
    """A Markov chain on the nodes, in continuous time, with the index's own mean and variance.

    The nodes follow the drift between jumps, so the chain needs none, however low the volatility.
    """

    def __init__(self, model: Levy, horizon: float, fineness: float, reach: float) -> None:
        self._model = model
        self._sizes, self._rates = sizes, rates = model.jumps.atoms()
        self._diffusion = model.volatility**2
        self._variance = self._diffusion + float(rates @ np.expm1(sizes) ** 2)
        self._girsanov = (model.rate - model.drift) / self._variance
        self._growth_rate = model.drift - model.dividend_yield - float(rates @ np.expm1(sizes))
        require(
            self._variance * horizon <= _MOST_VARIANCE,
            f"with jumps, returns have a volatility of {math.sqrt(self._variance):.3g}, too high "
            f"to value over {horizon:g} years: volatility² × term is at most {_MOST_VARIANCE}",
        )
        negative = -float(np.minimum(self._weighted(rates, np.expm1(sizes), real=False), 0).sum())
        if negative * horizon > _MATERIAL:
            warn(
                f"the minimal martingale measure is signed: {negative:.2g} jumps a year have a "
                "negative weight. The hedges hold, but a value may admit arbitrage and a risk be "
                "too low. A drift nearer to the rate removes this"
            )
        low, high = self._span(horizon, 11.5)
        low = max(low, LOWEST - abs(self.shift(horizon))) - reach
        high = high + reach
        usual = (high - low) / NODES
        spacing = max(min(usual, self._core(horizon) / 12, 0.03), usual / 8) / fineness
        super().__init__(model.spot, low, high, spacing)

        self._offsets, self._jumps = _on_nodes(sizes, rates, spacing)
        self._returns: Array = np.expm1(spacing * self._offsets)
        rise = math.expm1(spacing)
        fall = -math.expm1(-spacing)
        self._chain = self._jumps.copy()
        self._chain[self._offsets == 1] += self._diffusion / (rise * (rise + fall))
        self._chain[self._offsets == -1] += self._diffusion / (fall * (rise + fall))
        self._near = Fourier(self.nodes, spacing, *spacing * self._offsets[[0, -1]])
        self._covariance = self._generator(self._near, self._chain * self._returns)
        self._steps: dict[tuple[float, bool], tuple[Fourier, Spectrum]] = {}

    def _weighted(self, rates: Array, returns: Array, real: bool) -> Array:
        return rates if real else rates * (1 + self._girsanov * returns)

    def _span(self, time: float, depth: float) -> tuple[float, float]:
        def cumulant(real: bool, powers: Array) -> Array:
            rates = np.abs(self._weighted(self._rates, np.expm1(self._sizes), real))
            jumps = np.expm1(np.minimum(np.outer(powers, self._sizes), 600)) @ rates
            tilt = 0.0 if real else self._girsanov
            total: Array = time * (self._diffusion * powers * (tilt + (powers - 1) / 2) + jumps)
            return total

        return span((partial(cumulant, real) for real in (False, True)), depth)

    def _core(self, horizon: float) -> float:
        """The width of the narrowest peak in the law of the log index, from its spectrum."""
        widths = np.geomspace(1e-5, 10, 60)
        waves = 3 / widths
        jumps = (1 - np.cos(np.outer(waves, self._sizes))) @ self._rates
        smoothed = horizon * (self._diffusion * waves**2 / 2 + jumps) >= 4.5
        return float(widths[smoothed].max(initial=0.0))

    def _generator(self, fourier: Fourier, rates: Array) -> Spectrum:
        """The symbol of the sum, over moves, of each one's rate times the change in value."""
        return fourier.symbol(self._offsets, rates) - float(rates.sum())

    def shift(self, time: float) -> float:
        return self._growth_rate * time

    def discount(self, start: float, end: float) -> float:
        return math.exp(-self._model.rate * (end - start))

    def expect(self, values: Array, start: float, end: float, real: bool = False) -> Array:
        key = round(end - start, 11), real
        if key not in self._steps:
            if len(self._steps) > 64:
                self._steps.clear()
            low, high = self._span(end - start, 25)
            near, far = self.spacing * self._offsets[[0, -1]]
            fourier = Fourier(self.nodes, self.spacing, min(low, near), max(high, far))
            rates = self._weighted(self._chain, self._returns, real)
            self._steps[key] = fourier, np.exp((end - start) * self._generator(fourier, rates))
        fourier, symbol = self._steps[key]
        return fourier.back(fourier.forward(values) * symbol)

    def times(self, marks: Array, longest: float) -> Array:
        """Steps shorten towards a payment, where most of the risk from small jumps arises."""
        marks = np.unique(marks)
        apart = marks[1:][np.diff(marks) > 2 * longest]
        ends = np.append(apart if apart.size <= _MOST_GRADED else [], marks[-1])
        graded = ends[:, None] - 4 * longest * np.linspace(0, 1, 17) ** 2
        return subdivide(np.concatenate([marks, graded[graded > 0]]), longest)

    def ratio(self, values: Array, delta: Array, time: float) -> Array:
        """The covariance of value and index over the index's variance, under the real measure."""
        covariance = self._near.back(self._near.forward(values) * self._covariance)
        return covariance / (self._variance * self.spots(time))

    @property
    def complete(self) -> bool:
        return not self._rates.any()

    def residual(self, values: Array, time: float, real: bool = False) -> Array:
        fourier = self._near
        spots = self.spots(time)
        delta = self.delta(values, time)
        held = self.ratio(values, delta, time) * spots
        rates = self._weighted(self._jumps, self._returns, real)
        spectrum = fourier.forward(values)
        generator = self._generator(fourier, rates)
        squares = fourier.back(fourier.forward(values, squared=True) * generator)
        squares -= 2 * values * fourier.back(spectrum * generator)
        products = fourier.back(spectrum * self._generator(fourier, rates * self._returns))
        from_jumps = squares - 2 * held * products + held**2 * float(rates @ self._returns**2)
        left: Array = from_jumps + self._diffusion * (delta * spots - held) ** 2
        return left


def _on_nodes(sizes: Array, rates: Array, spacing: float) -> tuple[Integers, Array]:
    """Share each jump among the five nearest nodes, keeping its return's first four moments."""
    nearest = np.round(sizes / spacing).astype(np.int64)
    sides = np.arange(-2, 3)
    offsets = np.arange(min(nearest.min(), 0) - 2, max(nearest.max(), 0) + 3)
    rest = np.expm1(sizes - spacing * nearest)
    around = np.expm1(spacing * sides)
    shared = np.zeros(offsets.size)
    for side, own in zip(sides, around, strict=True):
        others = around[sides != side, None]
        share = np.prod((rest - others) / (own - others), axis=0)
        np.add.at(shared, nearest + side - offsets[0], rates * share)
    shared[offsets == 0] = 0.0
    return offsets, shared
