"""Heston's market: the variance of returns is a square-root process, correlated with the index.

The minimal martingale measure changes only the index's own Brownian motion. With a constant drift
that lowers the variance's drift by correlation × volatility of variance × (drift − rate).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from markets.core.clock import Clock
from markets.core.errors import require, require_not_negative, require_positive
from markets.core.grid import Grid
from markets.core.kernels import Array, kernel, log, widen
from markets.core.market import Market
from markets.core.quote import VARIANCE, PathBuilder, Quote
from markets.core.random_streams import RandomStreams
from markets.models.model import Model

_STEPS_PER_YEAR = 52
"""Longer ticks are cut into steps, at least this many a year."""


@dataclass(frozen=True, kw_only=True)
class Heston(Model):
    """`variance` is today's. In the usual symbols the others are θ, κ, ξ and ρ."""

    spot: float = 1.0
    drift: float
    rate: float
    dividend_yield: float = 0.0
    variance: float
    long_run_variance: float
    mean_reversion: float
    volatility_of_variance: float
    correlation: float

    def __post_init__(self) -> None:
        require_not_negative(variance=self.variance)
        require_positive(
            spot=self.spot,
            long_run_variance=self.long_run_variance,
            mean_reversion=self.mean_reversion,
            volatility_of_variance=self.volatility_of_variance,
        )
        require(abs(self.correlation) <= 1, "correlation must lie between -1 and 1")
        require(
            self.inflow(real=False) > 0,
            "there is no minimal martingale measure, since it would drive the variance below zero: "
            "correlation × volatility_of_variance × (drift − rate) must be less than "
            "mean_reversion × long_run_variance",
        )

    def inflow(self, real: bool) -> float:
        """The variance's drift where it is zero."""
        premium = 0.0 if real else self.drift - self.rate
        linked = self.correlation * self.volatility_of_variance
        return self.mean_reversion * self.long_run_variance - linked * premium

    def riccati(self, powers: Array) -> tuple[Array, Array]:
        """Minus the linear coefficient of each moment's Riccati equation, and its discriminant."""
        pull = self.mean_reversion - self.correlation * self.volatility_of_variance * powers
        return pull, pull**2 - self.volatility_of_variance**2 * powers * (powers - 1)

    def explosion(self, powers: Array) -> Array:
        """The time at which each moment of the index, below 0 or above 1, becomes infinite."""
        pull, discriminant = self.riccati(powers)
        root = np.sqrt(np.abs(discriminant)) + 1e-12
        with np.errstate(invalid="ignore", divide="ignore"):
            steady = np.where(pull > 0, np.inf, 2 * np.arctanh(-root / pull) / root)
        return np.where(discriminant < 0, 2 * np.arctan2(root, -pull) / root, steady)

    def _check_moments(self, horizon: float) -> None:
        limit = float(self.explosion(np.array([2.0]))[0])
        require(
            horizon < limit,
            f"the index has no variance beyond {limit:.3g} years, and the term is {horizon:g}: "
            "lower volatility_of_variance or correlation, or raise mean_reversion",
        )

    def count(self, clock: Clock, wanted: int | None) -> int:
        self._check_moments(clock.time(clock.ticks))
        return super().count(clock, wanted)

    def check_as_basis(self, market: Market, clock: Clock) -> None:
        shown = next(market.quotes(clock, range(1), RandomStreams(0))).factors.get(
            VARIANCE, np.empty(0)
        )
        require(
            shown.size,
            "a heston basis needs the variance of the day, which only a heston market shows. "
            "Any other model can be the basis here",
        )
        require(
            math.isclose(shown[0], self.variance),
            f"a heston basis sees the market's variance: leave basis.variance at {shown[0]:g}",
        )

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        index, own, count = streams.stream("index"), streams.stream(VARIANCE), len(paths)
        steps = math.ceil(max(_STEPS_PER_YEAR, 4 * self.mean_reversion) / clock.ticks_per_year)
        process = self.long_run_variance, self.mean_reversion, self.volatility_of_variance
        constants = np.array([*process, self.correlation, clock.step / steps])
        growth = (self.drift - self.dividend_yield) * clock.step
        variance = np.full(count, float(self.variance))
        builder = PathBuilder(clock, self.spot, count, self.dividend_yield)
        yield builder.first({VARIANCE: variance})
        for tick in range(1, clock.ticks + 1):
            variance, moves = variance.copy(), np.zeros(count)
            for _ in range(steps):
                shocks = index.normals(count), own.normals(count), own.uniforms(count)
                _step(variance, moves, shocks, constants)
            discount = math.exp(-self.rate * clock.time(tick))
            yield builder.next(moves, discount, {VARIANCE: variance}, mean=growth)

    def grid(self, horizon: float, fineness: float = 1.0, reach: float = 0.0) -> Grid:
        from markets.models.heston_grid import HestonGrid  # It needs this module, and SciPy.

        self._check_moments(horizon)
        return HestonGrid(self, horizon, fineness, reach)


@kernel
def _step(
    variance: Array, moves: Array, shocks: tuple[Array, Array, Array], constants: Array
) -> None:
    """Andersen's quadratic-exponential scheme, with the drift that makes exp(move) average 1.

    The next variance has its exact mean and variance, and is never negative: a squared normal
    where it is far from zero, and otherwise zero or an exponential.
    """
    widen()
    level, reversion, wobble, correlation, step = constants
    decay = math.exp(-reversion * step)
    noise = wobble**2 * -math.expm1(-reversion * step) / reversion
    own = 0.5 * step * (1 - correlation**2)
    tilt = correlation / wobble * (1 + 0.5 * step * reversion) - 0.25 * step * correlation**2
    index, normal, uniform = shocks
    for path in range(variance.size):
        now = variance[path]
        mean = level + (now - level) * decay
        spread = noise * (now * decay + 0.5 * level * (1 - decay))
        far = spread < 1.5 * mean * mean

        centre = math.sqrt(abs(mean * mean - 0.5 * spread))
        scale = 0.5 * spread / (mean + centre)
        squared = math.sqrt(centre) + math.sqrt(scale) * normal[path]
        size = 0.5 * (spread + mean * mean) / mean
        odds = mean / (size * uniform[path])
        later = squared * squared if far else size * log(max(odds, 1.0))

        shrink = 1 / (1 - tilt * (2 * scale if far else size))
        logged = log(shrink if far else 1 + tilt * mean * shrink)
        expected = tilt * centre * shrink + 0.5 * logged if far else logged
        apart = own * (now + later)
        moves[path] += tilt * later - expected - 0.5 * apart + math.sqrt(apart) * index[path]
        variance[path] = later
