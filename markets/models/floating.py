"""Black–Scholes with the volatility and the rate of the day, each taken to last."""

import math
from dataclasses import dataclass, replace

import numpy as np

from markets.core.curve import Curve
from markets.core.dynamics import Dynamics, Lognormal
from markets.core.estimators import LEAST_VOLATILITY
from markets.core.funds import Mix
from markets.core.grid import Grid, bracket
from markets.core.kernels import Array, Integers, Level
from markets.core.quote import INDEX, Quote
from markets.core.yield_curve import FlatCurve, YieldCurve
from markets.grids.diffusion import NODES, diffuse, extent
from markets.models.volatility_surface import VolatilitySurface

_VOLATILITY_RATIO = 1.15
_RATE_TIMES_TERM = 0.08
_USUAL_VOLATILITY = 0.25


@dataclass(frozen=True)
class Reading:
    """A coefficient that is read from each quote's factors, and the range that it takes.

    `on_lattice` says that it is one number for all terms, and that reserves may be interpolated
    between those of a few such numbers. Otherwise they are solved afresh at every tick. A rate
    that is `cubic` is interpolated among four, and not two.
    """

    factor: str
    low: float
    high: float
    on_lattice: bool = False
    cubic: bool = False


@dataclass(frozen=True)
class Floating(Dynamics):
    """The dynamics of a hedger who re-marks a Black–Scholes model at every tick.

    rate: a `Reading` stands for the whole of each quote's curve.
    added: is added to the volatility, to measure vega.
    mix: makes it the model of a fund, whose other indices keep their stated volatilities.
    surface: gives each term its own volatility, from the one that is read.
    """

    spot: float
    volatility: float | Reading
    rate: float | Reading
    dividend_yield: float = 0.0
    added: float = 0.0
    mix: Mix | None = None
    surface: VolatilitySurface | None = None

    @property
    def has_formulas(self) -> bool:
        return True

    @property
    def reads_curve(self) -> bool:
        return isinstance(self.rate, Reading)

    @property
    def usual_volatility(self) -> float | None:
        readings = [each for each in (self.volatility, self.rate) if isinstance(each, Reading)]
        if all(each.on_lattice for each in readings):
            return None
        usual = 0.2 if isinstance(self.volatility, Reading) else self.volatility
        return float(self.mix.volatility(usual)) if self.mix else usual

    def accruing(self, rates: Curve) -> Dynamics:
        """A curve that is read has the further rates in it, and may no longer be flat."""
        if isinstance(self.rate, Reading):
            return replace(self, rate=replace(self.rate, on_lattice=False))
        return super().accruing(rates)

    def curve(self, quote: Quote) -> YieldCurve:
        return quote.curve if isinstance(self.rate, Reading) else FlatCurve(float(self.rate))

    def reading(self, quote: Quote) -> Level:
        """The index's volatility as the day shows it."""
        given = self.volatility
        return quote.factors[given.factor] if isinstance(given, Reading) else float(given)

    def adjusted(self, reading: Level) -> Level:
        """The volatility to value by, given the index's as the day shows it."""
        own: Level = np.abs(reading + self.added) if self.added else reading
        return self.mix.volatility(own) if self.mix else own

    def volatility_at(self, quote: Quote) -> Level:
        return self.adjusted(self.reading(quote))

    def with_volatility(self, size: float, index: str = INDEX) -> Dynamics:
        return replace(self, added=self.added + size)

    def mixed(self, mix: Mix) -> Dynamics:
        dividend_yield = mix.share * self.dividend_yield + mix.dividend_yield
        return replace(self, mix=mix, dividend_yield=dividend_yield)

    def beta(self, reading: Level) -> Level:
        """The fund's return for each unit of the index's."""
        if self.mix is None:
            return 1.0
        own: Level = np.maximum(reading, LEAST_VOLATILITY)
        return self.mix.along(own) / own

    def lognormal(self, quote: Quote, term: float) -> Lognormal:
        curve, reading = self.curve(quote), self.reading(quote)
        rates, beta = (curve.zero_rate(term), float(self.dividend_yield)), self.beta(reading)
        if not (surface := self.surface):
            return Lognormal(self.adjusted(reading), *rates, curve.flat, beta)
        volatility = self.adjusted(surface.at_the_money(reading, term))
        flat, skew = curve.flat and not surface.reversion, 0.0 if self.mix else surface.skew
        return Lognormal(volatility, *rates, flat, beta, skew=skew)

    def grid(self, horizon: float, fineness: float = 1.0, reach: float = 0.0) -> Grid:
        return _Grid(self, horizon, fineness, reach)


def _lattice(low: float, high: float, spacing: float) -> Array:
    return spacing * np.arange(math.floor(low / spacing), math.floor(high / spacing) + 2.0)


def _around(axis: Array, level: Level, paths: int) -> tuple[Integers, Array]:
    if axis.size == 1:
        return np.zeros((1, paths), dtype=np.int64), np.ones((1, paths))
    return bracket(axis, np.broadcast_to(level, paths))


def _cubic(axis: Array, level: Level, paths: int) -> tuple[Integers, Array]:
    """Lagrange's weights on the four nearest entries of an even axis."""
    place = (np.broadcast_to(level, paths) - axis[0]) / (axis[1] - axis[0])
    first = np.clip(np.floor(place) - 1, 0, axis.size - 4)
    a, b, c, d = place - first - np.arange(4.0)[:, None]
    weights = np.array([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6])
    return first.astype(np.int64) + np.arange(4)[:, None], weights


class _Grid(Grid):
    """One row for each pair of a volatility and a rate, with no movement between rows.

    The pairs come from a fixed lattice. The readings' range only picks which of them are solved,
    so no reserve depends on a later price.
    """

    def __init__(self, model: Floating, horizon: float, fineness: float, reach: float) -> None:
        self._model, self._horizon = model, horizon
        volatility, rate = model.volatility, model.rate
        if isinstance(volatility, Reading):
            ends = math.log(volatility.low), math.log(volatility.high)
            self._volatilities = np.exp(_lattice(*ends, math.log(_VOLATILITY_RATIO)))
            volatility = _USUAL_VOLATILITY
        else:
            self._volatilities = np.array([volatility])
        if isinstance(rate, Reading):
            spacing = _RATE_TIMES_TERM / horizon
            beyond = rate.cubic * spacing
            self._rates = _lattice(rate.low - beyond, rate.high + beyond, spacing)
        else:
            self._rates = np.array([rate])
        self._row_rates = np.tile(self._rates, self._volatilities.size)
        variances = np.square(model.adjusted(self._volatilities))
        self._row_variances = np.repeat(variances, self._rates.size)[:, None]
        # Real prices do not follow the believed volatility, so leave room for a long rally.
        low, high = extent(
            float(model.adjusted(volatility)) ** 2 * horizon, 0.05 * horizon, reach + 0.25
        )
        spacing = (high - low) / (NODES * min(fineness, 1.0))
        super().__init__(model.spot, low, high, spacing, self._row_rates.size)

    def shift(self, time: float) -> float:
        return 0.0

    def discount(self, start: float, end: float) -> Array:
        return np.exp(-self._row_rates * (end - start))[:, None]

    def expect(self, values: Array, start: float, end: float, real: bool = False) -> Array:
        drift = (self._row_rates - self._model.dividend_yield) * (end - start)
        return diffuse(values, self._row_variances * (end - start), drift, self.spacing)

    def ratio(self, values: Array, delta: Array, time: float) -> Array:
        if self._model.mix is None:
            return delta
        betas: Array = np.repeat(self._model.beta(self._volatilities), self._rates.size)
        return betas[:, None] * delta

    def locate(self, quote: Quote) -> tuple[Integers, Array]:
        model, paths = self._model, quote.spot.size
        rate = model.curve(quote).zero_rate(max(self._horizon - quote.time, 0.0))
        outer, outer_weights = _around(self._volatilities, model.reading(quote), paths)
        cubic = isinstance(model.rate, Reading) and model.rate.cubic
        inner, inner_weights = (_cubic if cubic else _around)(self._rates, rate, paths)
        rows = outer[:, None] * self._rates.size + inner
        weights = outer_weights[:, None] * inner_weights
        return rows.reshape(-1, paths), weights.reshape(-1, paths)
