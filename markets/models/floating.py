"""Black–Scholes with the volatility and the rate of the day, each taken to last."""

import math
from dataclasses import dataclass

import numpy as np

from markets.core.grid import Grid, bracket
from markets.core.kernels import Array, Integers, Level
from markets.core.market import Dynamics, Lognormal
from markets.core.quote import Quote
from markets.grids.diffusion import NODES, diffuse, extent

_VOLATILITY_RATIO = 1.15
_RATE_TIMES_TERM = 0.08
_USUAL_VOLATILITY = 0.25


@dataclass(frozen=True)
class Reading:
    """A coefficient that is read from each quote's factors, and the range that it takes."""

    factor: str
    low: float
    high: float


@dataclass(frozen=True)
class Floating(Dynamics):
    """The dynamics of a hedger who re-marks a Black–Scholes model at every tick."""

    spot: float
    volatility: float | Reading
    rate: float | Reading
    dividend_yield: float = 0.0

    @property
    def has_formulas(self) -> bool:
        return True

    def lognormal(self, quote: Quote) -> Lognormal:
        volatility, rate = (
            quote.factors[given.factor] if isinstance(given, Reading) else float(given)
            for given in (self.volatility, self.rate)
        )
        return Lognormal(volatility, rate, float(self.dividend_yield))

    def grid(self, horizon: float, fineness: float = 1.0, reach: float = 0.0) -> Grid:
        return _Grid(self, horizon, fineness, reach)


def _lattice(low: float, high: float, spacing: float) -> Array:
    return spacing * np.arange(math.floor(low / spacing), math.floor(high / spacing) + 2.0)


def _around(axis: Array, level: Level, paths: int) -> tuple[Integers, Array]:
    if axis.size == 1:
        return np.zeros((1, paths), dtype=np.int64), np.ones((1, paths))
    return bracket(axis, np.broadcast_to(level, paths))


class _Grid(Grid):
    """One row for each pair of a volatility and a rate, with no movement between rows.

    The pairs come from a fixed lattice. The readings' range only picks which of them are solved,
    so no reserve depends on a later price.
    """

    def __init__(self, model: Floating, horizon: float, fineness: float, reach: float) -> None:
        self._model = model
        volatility, rate = model.volatility, model.rate
        if isinstance(volatility, Reading):
            ends = math.log(volatility.low), math.log(volatility.high)
            self._volatilities = np.exp(_lattice(*ends, math.log(_VOLATILITY_RATIO)))
            volatility = _USUAL_VOLATILITY
        else:
            self._volatilities = np.array([volatility])
        if isinstance(rate, Reading):
            self._rates = _lattice(rate.low, rate.high, _RATE_TIMES_TERM / horizon)
        else:
            self._rates = np.array([rate])
        self._row_rates = np.tile(self._rates, self._volatilities.size)
        self._row_variances = np.repeat(self._volatilities**2, self._rates.size)[:, None]
        # Real prices do not follow the believed volatility, so leave room for a long rally.
        low, high = extent(volatility**2 * horizon, 0.05 * horizon, reach + 0.25)
        spacing = (high - low) / (NODES * min(fineness, 1.0))
        super().__init__(model.spot, low, high, spacing, self._row_rates.size)

    def shift(self, time: float) -> float:
        return 0.0

    def discount(self, start: float, end: float) -> Array:
        return np.exp(-self._row_rates * (end - start))[:, None]

    def expect(self, values: Array, start: float, end: float, real: bool = False) -> Array:
        drift = (self._row_rates - self._model.dividend_yield) * (end - start)
        return diffuse(values, self._row_variances * (end - start), drift, self.spacing)

    def locate(self, quote: Quote) -> tuple[Integers, Array]:
        now, paths = self._model.lognormal(quote), quote.spot.size
        outer, outer_weights = _around(self._volatilities, now.volatility, paths)
        inner, inner_weights = _around(self._rates, now.rate, paths)
        rows = outer[:, None] * self._rates.size + inner
        weights = outer_weights[:, None] * inner_weights
        return rows.reshape(-1, paths), weights.reshape(-1, paths)
