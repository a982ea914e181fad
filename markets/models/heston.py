"""Heston's market: the variance of returns is a square-root process, correlated with the index.

The minimal martingale measure changes only the index's own Brownian motion. With a constant drift
that lowers the variance's drift by correlation × volatility of variance × (drift − rate).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import require, require_not_negative, require_positive
from markets.core.funds import Mix
from markets.core.grid import Grid
from markets.core.heston_law import HestonLaw
from markets.core.kernels import Array, kernel, log, widen
from markets.core.market import Market
from markets.core.quote import INDEX, VARIANCE, Quote
from markets.core.random_streams import RandomStreams
from markets.core.risks import Risk
from markets.models.black_scholes import IndexModel
from markets.models.heston_fund import HestonFund
from markets.models.heston_parameters import HestonParameters

_STEPS_PER_YEAR = 52
"""Longer ticks are cut into steps, at least this many a year."""


@dataclass(frozen=True, kw_only=True)
class Heston(HestonParameters, IndexModel):
    def __post_init__(self) -> None:
        require_not_negative(
            variance=self.variance, volatility_of_variance=self.volatility_of_variance
        )
        require_positive(
            spot=self.spot,
            long_run_variance=self.long_run_variance,
            mean_reversion=self.mean_reversion,
        )
        require(abs(self.correlation) <= 1, "correlation must lie between -1 and 1")
        require(
            self.inflow(real=False) > 0,
            "there is no minimal martingale measure, since it would drive the variance below zero: "
            "correlation × volatility_of_variance × (drift − rate) must be less than "
            "mean_reversion × long_run_variance",
        )

    def _check_moments(self, horizon: float) -> None:
        limit = float(self.explosion(np.array([2.0]))[0])
        require(
            horizon < limit,
            f"the index has no variance beyond {limit:.3g} years, where it becomes infinite, and "
            f"the term is {horizon:g}: "
            "lower volatility_of_variance or correlation, or raise mean_reversion",
        )

    def count(self, clock: Clock, wanted: int | None) -> int:
        self._check_moments(clock.time(clock.ticks))
        return super().count(clock, wanted)

    def check_as_basis(self, market: Market, clock: Clock) -> None:
        shown = market.today(clock).factors.get(VARIANCE, np.empty(0))
        require(
            shown.size,
            "a heston basis needs the variance of the day, which only a heston market shows. "
            'On a history, give basis.variance = "implied"',
        )
        require(
            math.isclose(shown[0], self.variance),
            f"a heston basis sees the market's variance: leave basis.variance at {shown[0]:g}",
        )

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        index = streams.stream("index")
        own = streams.stream(VARIANCE)
        count = len(paths)
        steps = self.steps_in_tick(clock)
        process = self.long_run_variance, self.mean_reversion, self.volatility_of_variance
        constants = np.array([*process, self._linked, clock.step / steps])
        growth = (self.drift - self.dividend_yield) * clock.step
        variance = np.full(count, float(self.variance))
        builder = self.builder(clock, paths)
        yield builder.first({VARIANCE: variance})
        for _ in range(clock.ticks):
            variance = variance.copy()
            moves = np.zeros(count)
            for _ in range(steps):
                shocks = index.normals(count), own.normals(count), own.uniforms(count)
                _step(variance, moves, shocks, constants)
            yield builder.next(moves, {VARIANCE: variance}, mean=growth)

    @property
    def _linked(self) -> float:
        """The correlation, which has no meaning if the variance is not random."""
        return self.correlation if self.volatility_of_variance else 0.0

    def steps_in_tick(self, clock: Clock) -> int:
        return math.ceil(max(_STEPS_PER_YEAR, 4 * self.mean_reversion) / clock.ticks_per_year)

    def brownian(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Array]:
        own = streams.stream(VARIANCE)
        steps = self.steps_in_tick(clock)
        for apart in super().brownian(clock, paths, streams):
            shared = np.zeros(len(paths))
            for _ in range(steps):
                shared += own.normals(len(paths)) / math.sqrt(steps)
                own.uniforms(len(paths))
            yield self._linked * shared + math.sqrt(1 - self._linked**2) * apart

    def volatility_at(self, quote: Quote) -> Array:
        return np.sqrt(quote.factors[VARIANCE])

    def with_volatility(self, size: float, index: str = INDEX) -> Dynamics:
        return replace(self, variance=(math.sqrt(self.variance) + size) ** 2)

    def volatility_bumped(self, quote: Quote, size: float, index: str = INDEX) -> Quote:
        """Vega is to the volatility of the day, which is the state's and not the model's."""
        return quote.with_factor(VARIANCE, (self.volatility_at(quote) + size) ** 2)

    def risks(self, quote: Quote) -> list[Risk]:
        return self.heston.risks(quote, quote.factors[VARIANCE])

    @cached_property
    def heston(self) -> HestonLaw:
        return HestonLaw(
            long_run_variance=self.inflow(real=False) / self.mean_reversion,
            mean_reversion=self.mean_reversion,
            volatility_of_variance=self.volatility_of_variance,
            correlation=self.correlation,
        )

    def restarted(self, years: float, spot: float) -> Dynamics:
        return replace(self, spot=spot, under_way=True)

    def mixed(self, mix: Mix) -> Dynamics:
        return HestonFund(self, mix)

    def grid(self, horizon: float, fineness: float = 1.0, reach: float = 0.0) -> Grid:
        from markets.models.heston_grid import HestonGrid  # SciPy is slow to import.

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
    leverage = correlation / wobble if correlation else 0.0
    tilt = leverage * (1 + 0.5 * step * reversion) - 0.25 * step * correlation**2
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
