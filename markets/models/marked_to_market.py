"""Black–Scholes with the volatility and the rate of the day, each taken to last."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from markets.core.cubic import nearest_four
from markets.core.curve import Curve
from markets.core.dynamics import Dynamics, Extension, Lognormal
from markets.core.errors import warn
from markets.core.estimators import LEAST_VOLATILITY
from markets.core.funds import Mix
from markets.core.grid import Grid
from markets.core.kernels import Array, Integers, Level, at, inline, kernel
from markets.core.quote import INDEX, Quote
from markets.core.yield_curve import FlatCurve, YieldCurve
from markets.grids.diffusion import NODES, diffuse, extent
from markets.surfaces.surface import VolatilitySurface

_VOLATILITY_RATIO = 1.15
_RATE_TIMES_TERM = 0.08
_USUAL_VOLATILITY = 0.25
_RATE_SLACK = 0.004
"""A cubic lattice holds rates that lie up to half of this outside their range."""


@dataclass(frozen=True)
class Reading:
    """A coefficient that is read from each quote's factors, and the range that it takes.

    `on_lattice` says that it is one number for all terms, and that reserves may be interpolated
    between those of a few such numbers. Otherwise they are solved afresh at every tick.
    """

    factor: str
    low: float
    high: float
    on_lattice: bool = False


@dataclass(frozen=True)
class MarkedToMarket(Dynamics):
    """The dynamics of a hedger who re-marks a Black–Scholes model at every tick.

    rate: a `Reading` stands for the whole of each quote's curve.
    added: is added to the volatility, to measure vega.
    mix: makes it the model of a fund, whose other indices keep their stated volatilities.
    surface: gives each term its own volatility, from the one that is read.
    brief: the run is one window that stops on a date, so no solve beforehand would repay its cost.
    """

    spot: float
    volatility: float | Reading
    rate: float | Reading
    dividend_yield: float = 0.0
    added: float = 0.0
    mix: Mix | None = None
    surface: VolatilitySurface | None = None
    brief: bool = False

    @property
    def has_formulas(self) -> bool:
        return True

    @property
    def reads_curve(self) -> bool:
        return isinstance(self.rate, Reading)

    @property
    def is_read_daily(self) -> bool:
        return self.brief or not all(each.on_lattice for each in self._readings)

    @property
    def is_known_ahead(self) -> bool:
        return not self._readings

    @property
    def _readings(self) -> list[Reading]:
        return [each for each in (self.volatility, self.rate) if isinstance(each, Reading)]

    def accruing(self, rates: Curve) -> Dynamics:
        """A curve that is read has the further rates in it already. If they are the same for all
        terms it stays on its lattice, so that measuring rho solves nothing again."""
        if not isinstance(read := self.rate, Reading):
            return super().accruing(rates)
        if rates.changes or not read.on_lattice:
            return replace(self, rate=replace(read, on_lattice=False))
        moved = _RATE_SLACK * round(rates.mean(0.0, 1.0) / _RATE_SLACK)
        return replace(self, rate=replace(read, low=read.low + moved, high=read.high + moved))

    def restarted(self, years: float, spot: float) -> Dynamics:
        return replace(self, spot=spot)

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

    def volatility_bumped(self, quote: Quote, size: float, index: str = INDEX) -> Quote:
        """On a surface it is the quoted volatility that moves, and longer terms move less. A hedge
        that matched a parallel shift would hold too many options of a shorter term."""
        read = self.volatility
        sloping = self.surface and not self.surface.is_flat
        if sloping and index == INDEX and isinstance(read, Reading):
            return quote.with_factor(read.factor, quote.factors[read.factor] + size)
        return super().volatility_bumped(quote, size, index)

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
        curve = self.curve(quote)
        reading = self.reading(quote)
        rates = (curve.zero_rate(term), float(self.dividend_yield))
        beta = self.beta(reading)
        if not (surface := self.surface):
            return Lognormal(self.adjusted(reading), *rates, curve.flat, beta, steady=True)
        level, moves, skew = surface.slice(quote, term)
        skew = None if self.mix else skew
        return Lognormal(
            self.adjusted(level),
            *rates,
            flat=curve.flat and surface.is_flat,
            beta=beta,
            pass_through=moves,
            skew=skew,
            steady=surface.is_flat and skew is None,
        )

    def grid(self, horizon: float, fineness: float = 1.0, reach: float = 0.0) -> Grid:
        return _Grid(self, horizon, fineness, reach)


def remarked(dynamics: Dynamics, change: Callable[[MarkedToMarket], Dynamics]) -> Dynamics:
    """A history's dynamics, after a change to the model that all of its extensions are built on."""
    if isinstance(dynamics, Extension):
        return replace(dynamics, inner=remarked(dynamics.inner, change))
    return change(cast(MarkedToMarket, dynamics))


def _marked(dynamics: Dynamics) -> MarkedToMarket | None:
    if isinstance(dynamics, Extension):
        return _marked(dynamics.inner)
    return dynamics if isinstance(dynamics, MarkedToMarket) else None


def reads_volatility(dynamics: Dynamics) -> bool:
    """Whether a model takes each day's own volatility."""
    return bool((own := _marked(dynamics)) and isinstance(own.volatility, Reading))


def has_skew(dynamics: Dynamics) -> bool:
    """Whether, in a model, the volatility of the market's own index depends on the strike."""
    return bool((own := _marked(dynamics)) and own.surface and own.surface.has_skew)


def warn_of_no_skew(what: str) -> None:
    warn(
        f'basis.volatility = "implied": {what} is valued at the volatility at the money, without '
        'the skew that prices the options. A basis with model = "heston" has one'
    )


def _lattice(low: float, high: float, spacing: float) -> Array:
    return spacing * np.arange(math.floor(low / spacing), math.floor(high / spacing) + 2.0)


@inline
def _linear(axis: Array, level: float, weights: Array) -> int:
    """The first of the entries around a level, and their weights. It is flat beyond the ends."""
    if axis.size == 1:
        weights[0] = 1.0
        return 0
    lower = min(max(int(np.searchsorted(axis, level)) - 1, 0), axis.size - 2)
    share = min(max((level - axis[lower]) / (axis[lower + 1] - axis[lower]), 0.0), 1.0)
    weights[0] = 1 - share
    weights[1] = share
    return lower


@inline
def _cubic(axis: Array, level: float, weights: Array) -> int:
    """Likewise with Lagrange's weights on the four nearest entries of an even axis."""
    first, four = nearest_four(axis, level)
    for place, weight in enumerate(four):
        weights[place] = weight
    return first


@kernel
def _locate(
    volatilities: Array, rates: Array, volatility: Level, rate: Level, rows: Integers, out: Array
) -> None:
    """Fill in rows and their weights, of shape (nearest volatilities, nearest rates, paths)."""
    outer = np.empty(rows.shape[0])
    inner = np.empty(rows.shape[1])
    for path in range(rows.shape[2]):
        row = rates.size * _linear(volatilities, at(volatility, path), outer)
        own = at(rate, path)
        row += _cubic(rates, own, inner) if inner.size == 4 else _linear(rates, own, inner)
        for one in range(outer.size):
            for other in range(inner.size):
                rows[one, other, path] = row + one * rates.size + other
                out[one, other, path] = outer[one] * inner[other]


class _Grid(Grid):
    """One row for each pair of a volatility and a rate, with no movement between rows.

    The pairs come from a fixed lattice. The readings' range only picks which of them are solved,
    so no reserve depends on a later price.
    """

    def __init__(
        self, model: MarkedToMarket, horizon: float, fineness: float, reach: float
    ) -> None:
        self._model = model
        self._horizon = horizon
        volatility = model.volatility
        rate = model.rate
        if isinstance(volatility, Reading):
            ends = math.log(volatility.low), math.log(volatility.high)
            self._volatilities = np.exp(_lattice(*ends, math.log(_VOLATILITY_RATIO)))
            volatility = _USUAL_VOLATILITY
        else:
            self._volatilities = np.array([volatility], float)
        if isinstance(rate, Reading):
            spacing = _RATE_TIMES_TERM / horizon
            self._rates = _lattice(rate.low - spacing, rate.high + spacing, spacing)
        else:
            self._rates = np.array([rate], float)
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
        model = self._model
        paths = quote.spot.size
        rate = model.curve(quote).zero_rate(max(self._horizon - quote.time, 0.0))
        shape = min(self._volatilities.size, 2), min(self._rates.size, 4), paths
        rows = np.empty(shape, np.int64)
        weights = np.empty(shape)
        _locate(self._volatilities, self._rates, model.reading(quote), rate, rows, weights)
        return rows.reshape(-1, paths), weights.reshape(-1, paths)
