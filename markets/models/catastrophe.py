"""An index whose drift and volatility change with each catastrophe (Møller 2000, ch. 6 §5.2).

The minimal martingale measure leaves the catastrophes' intensity as it is. The variance-optimal
one multiplies it by F(t, n + 1) / F(t, n), where F is the expectation, after n catastrophes, of
exp(−∫ Sharpe ratio²) until the horizon.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics, bumped_volatility
from markets.core.errors import require, require_not_negative, require_positive
from markets.core.grid import Grid
from markets.core.kernels import Array, Integers
from markets.core.quote import INDEX, Quote
from markets.core.random_streams import RandomStreams
from markets.core.risks import Risk, jump
from markets.core.tradeoff import Tradeoff, leverage_of
from markets.grids.diffusion import NODES, diffuse, extent
from markets.models.black_scholes import IndexModel

CATASTROPHES = "catastrophes"
"""The factor that counts them, up to the last one that changes anything, and at least the first."""
FIRST_CATASTROPHE = "first catastrophe"
"""The factor that holds its time, which is infinite until it has come."""


@dataclass(frozen=True, kw_only=True)
class Catastrophe(IndexModel, Tradeoff):
    """`later` holds the drift and volatility after each catastrophe; the last pair stays.

    With a `horizon`, its grid is under the variance-optimal measure until then.
    """

    spot: float = 1.0
    drift: float
    volatility: float
    later: tuple[tuple[float, float], ...]
    intensity: float
    rate: float
    dividend_yield: float = 0.0
    horizon: float | None = None

    def __post_init__(self) -> None:
        require(self.later, "the market needs a drift and a volatility after a catastrophe")
        require_positive(spot=self.spot)
        require_not_negative(intensity=self.intensity, volatility=float(self.volatilities.min()))

    @cached_property
    def excesses(self) -> Array:
        """The drift above the rate, by the number of catastrophes."""
        drifts = self.drift, *(drift for drift, _ in self.later)
        return np.array([drift - self.rate for drift in drifts])

    @cached_property
    def volatilities(self) -> Array:
        return np.array([self.volatility, *(volatility for _, volatility in self.later)])

    def without_premium(self) -> "Catastrophe":
        later = tuple((self.rate, volatility) for _, volatility in self.later)
        return replace(self, drift=self.rate, later=later)

    @cached_property
    def _leverages(self) -> Array:
        return np.array([*map(leverage_of, self.excesses, self.volatilities**2)])

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        index = streams.stream("index")
        waits = streams.stream(CATASTROPHES).generator
        size = len(paths)
        variances = self.volatilities**2
        means = self.excesses + self.rate - self.dividend_yield - variances / 2
        moments = waits.standard_exponential((len(self.later), size)).cumsum(axis=0)
        moments = moments / self.intensity if self.intensity else np.full_like(moments, np.inf)

        def factors(time: float) -> dict[str, Array]:
            come = moments < time
            first = np.where(come[0], moments[0], np.inf)
            return {CATASTROPHES: come.sum(axis=0, dtype=float), FIRST_CATASTROPHE: first}

        builder = self.builder(clock, paths)
        yield builder.first(factors(0.0))
        for tick in range(1, clock.ticks + 1):
            time = clock.time(tick)
            since = np.clip(time - moments, 0.0, clock.step)
            mean, variance = (
                each[0] * clock.step + (np.diff(each)[:, None] * since).sum(axis=0)
                for each in (means, variances)
            )
            moves = mean + np.sqrt(variance) * index.normals(size)
            yield builder.next(moves, factors(time))

    def volatility_at(self, quote: Quote) -> Array:
        volatilities: Array = self.volatilities[self.row(quote)]
        return volatilities

    def with_volatility(self, size: float, index: str = INDEX) -> Dynamics:
        later = tuple((drift, bumped_volatility(each, size)) for drift, each in self.later)
        return replace(self, volatility=bumped_volatility(self.volatility, size), later=later)

    def risks(self, quote: Quote) -> list[Risk]:
        struck = quote.with_factor(CATASTROPHES, self.row(quote).astype(float) + 1)
        catastrophe = Risk(jump(struck), {CATASTROPHES: math.sqrt(self.intensity)})
        return [*super().risks(quote), catastrophe]

    def row(self, quote: Quote) -> Integers:
        """Each path's row. In a market without catastrophes there has been none."""
        count = quote.factors.get(CATASTROPHES, np.zeros(quote.spot.size))
        return np.minimum(count, len(self.later)).astype(np.int64)

    def transitions(self, years: float, penalized: bool = False) -> Array:
        """From each count to each; if `penalized`, weighted by exp(−∫ Sharpe ratio²)."""
        rates = self.intensity * np.eye(self.excesses.size, k=1)
        sharpe = self.excesses * self._leverages if penalized else 0.0
        return _exponential((rates - np.diag(rates.sum(axis=1) + sharpe)) * years)

    def shares(self, time: float, horizon: float) -> Array:
        """F, which is also the share of a squared shortfall that the best trading leaves."""
        shares = self.transitions(max(horizon - time, 0.0), penalized=True).sum(axis=1)
        require(shares.min() > 1e-200, "the Sharpe ratio is too high: check drift and volatility")
        return np.asarray(shares)

    def tradeoff(self) -> Tradeoff:
        return self

    def leverage(self, time: float) -> float:
        """Before the first catastrophe."""
        return float(self._leverages[0])

    def leverage_at(self, quote: Quote) -> Array:
        return np.asarray(self._leverages[self.row(quote)])

    def weight(self, time: float, horizon: float) -> float:
        """The mean of F."""
        return float(self.transitions(time)[0] @ self.shares(time, horizon))

    def variance_optimal(self, horizon: float) -> Dynamics:
        return replace(self, horizon=horizon)

    def grid(self, horizon: float, fineness: float = 1.0, reach: float = 0.0) -> Grid:
        return _Grid(self, horizon, fineness, reach)


def _exponential(matrix: Array) -> Array:
    """SciPy's starts threads, which on a busy machine cost a hundred times this much."""
    parts = 2 ** (8 + max(math.frexp(np.abs(matrix).max())[1], 0))
    part = identity = np.eye(len(matrix))
    for order in range(5, 0, -1):
        part = identity + matrix @ part / (parts * order)
    return np.linalg.matrix_power(part, parts)


class _Grid(Grid):
    """One row for each count. Under the variance-optimal measure, `real` expectations weigh each
    count by F over its mean, so that with `weight` they give the least squared error."""

    def __init__(self, model: Catastrophe, horizon: float, fineness: float, reach: float) -> None:
        self._model = model
        variance = float(model.volatilities.max()) ** 2 * horizon
        ends = np.array([extent(variance, each * horizon, reach) for each in model.excesses])
        low = float(ends.min())
        high = float(ends.max())
        rows = model.excesses.size
        super().__init__(model.spot, low, high, (high - low) / (NODES * fineness), rows)
        self._known: dict[tuple[float, float, bool], Array] = {}

    def shift(self, time: float) -> float:
        return (self._model.rate - self._model.dividend_yield) * time

    def discount(self, start: float, end: float) -> float:
        return math.exp(-self._model.rate * (end - start))

    def _jumps(self, start: float, end: float, real: bool) -> Array:
        if (start, end, real) not in self._known:
            model = self._model
            horizon = self._model.horizon
            jumps = model.transitions(end - start, penalized=horizon is not None and not real)
            if horizon is not None:
                jumps *= model.shares(end, horizon) / model.shares(start, horizon)[:, None]
                jumps *= model.weight(start, horizon) / model.weight(end, horizon) if real else 1
            self._known[start, end, real] = jumps
        return self._known[start, end, real]

    def expect(self, values: Array, start: float, end: float, real: bool = False) -> Array:
        model = self._model
        step = end - start
        middle = (start + end) / 2
        variances = model.volatilities[:, None] ** 2 * step
        drifts = model.excesses * step * real
        moved = diffuse(self._jumps(middle, end, real) @ values, variances, drifts, self.spacing)
        return self._jumps(start, middle, real) @ moved

    @property
    def complete(self) -> bool:
        return False

    def _intensities(self, time: float) -> Array:
        model = self._model
        shares = np.ones(self.rows) if model.horizon is None else model.shares(time, model.horizon)
        return model.intensity * shares[1:] / shares[:-1]

    def residual(self, values: Array, time: float, real: bool = False) -> Array:
        residual = np.zeros_like(values)
        residual[..., :-1, :] = self._intensities(time)[:, None] * np.diff(values, axis=-2) ** 2
        return residual

    def factor(self, name: str) -> Array | None:
        return np.arange(float(self.rows)) if name == CATASTROPHES else None

    def locate(self, quote: Quote) -> tuple[Integers, Array]:
        return self._model.row(quote)[None], np.ones((1, quote.spot.size))
