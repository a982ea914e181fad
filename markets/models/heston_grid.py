"""Heston's operator, by differences of fourth order in the index and in the variance."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import expm

from markets.core.funds import Mix
from markets.core.grid import Grid
from markets.core.heston_law import CALMEST, WHOLE_INDEX
from markets.core.kernels import Array, Integers, kernel, log, widen
from markets.core.quote import VARIANCE, Quote
from markets.grids.diffusion import NODES
from markets.grids.frequencies import Propagator, Propagators, index_derivatives
from markets.grids.lattice import LOWEST, Fourier, derivatives, span
from markets.models.heston_parameters import HestonParameters

_ROWS = 20
"""The number of variances at fineness 1."""
_HIGHEST = 20.0
_LONG = 30.0
"""Years after which the variance may be anywhere that it ever is."""


class HestonGrid(Grid):
    """Rows are variances from zero upwards, evenly spaced in log(1 + volatility / a scale).

    The nodes are the price of a `mix` of the index and lognormal ones.
    """

    def __init__(
        self,
        model: HestonParameters,
        horizon: float,
        fineness: float,
        reach: float,
        mix: Mix = WHOLE_INDEX,
    ) -> None:
        self._mix = mix
        self._model = model
        # The moments that size the grid divide by this, so a steady variance is taken as nearly so.
        least = max(model.volatility_of_variance, 1e-3)
        self._sizing = replace(model, volatility_of_variance=least)
        self._lay_rows(horizon, math.ceil(_ROWS * math.sqrt(min(max(fineness, 0.5), 8.0))))
        cumulants = (partial(self._cumulant, real, horizon) for real in (False, True))
        low, high = span(cumulants, 9.0)
        low = max(low, LOWEST - abs(self.shift(horizon))) - reach
        high = min(high, _HIGHEST) + reach
        usual = (high - low) / (0.4 * NODES)
        spacing = max(min(usual, self._core(horizon) / 8), usual / 4) / fineness
        super().__init__(model.spot, low, high, spacing, self._variances.size)
        self._steps = Propagators()

    def _lay_rows(self, horizon: float, rows: int) -> None:
        model = self._model
        # A second moment weighs the paths on which a correlated variance reverts more slowly.
        pull = min(model.mean_reversion, float(model.riccati(np.array([2.0]))[0][0]))
        horizon += _LONG * model.under_way
        memory = horizon / (1 + max(pull, 0.0) * horizon)
        means = [self._mean(real, horizon) for real in (False, True)]
        usual = math.sqrt(max(model.variance, *means))
        highest = 1.25 * usual + model.volatility_of_variance * math.sqrt(6 * memory)
        self._scale = 0.5 * usual
        self._pitch = math.log1p(highest / self._scale) / (rows - 1)
        today = math.log1p(math.sqrt(model.variance) / self._scale)
        if today > self._pitch:
            self._pitch = today / round(today / self._pitch)
        self._variances: Array = (self._scale * np.expm1(self._pitch * np.arange(rows))) ** 2

        self._slope, self._curve = self._differences(np.full(rows, 2), np.full(rows, 2))

    def _differences(self, below: Integers, above: Integers) -> Array:
        """The first and second derivative in the variance, from so many rows either side."""
        axis = self._variances
        matrices = np.zeros((2, axis.size, axis.size))
        for row, variance in enumerate(axis):
            # Narrower stencils at the ends keep the operator stable.
            room = max(min(row, axis.size - 1 - row), 1)
            first = min(max(row - min(below[row], room), 0), axis.size - 3)
            near = slice(first, max(row + min(above[row], room) + 1, 3))
            matrices[:, row, near] = derivatives(axis[near], variance)[1:3]
        return matrices

    def _mean(self, real: bool, time: float) -> float:
        """The expected variance."""
        model = self._model
        level = model.inflow(real) / model.mean_reversion
        return level + (model.variance - level) * math.exp(-model.mean_reversion * time)

    def _exponent(self, real: bool, time: float, powers: Array) -> Array:
        """log E[exp(power × move)], about the forward, for real or imaginary powers.

        It only sizes the grid, so all of a fund but its share of the index is taken as normal.
        """
        mix = self._mix
        usual = math.sqrt(self._mean(real, time / 2))
        rest = max(float(mix.volatility(usual)) ** 2 - (mix.share * usual) ** 2, 0.0)
        drift = mix.premium * real + (mix.share * (1 - mix.share) * usual**2 - rest) / 2
        normal = time * powers * (drift + rest * powers / 2)
        total: Array = self._of_index(real, time, mix.share * powers) + normal.real
        return total

    def _of_index(self, real: bool, time: float, powers: Array) -> Array:
        model = self._sizing
        wobble = self._sizing.volatility_of_variance**2
        pull, discriminant = model.riccati(powers)
        root = np.sqrt(discriminant + 1e-30j)
        lasted = -np.expm1(-root * time) / root
        below = 1 + (pull - root) * lasted / 2
        settled = model.inflow(real) / wobble * ((pull - root) * time - 2 * np.log(below))
        excess = (model.drift - model.rate) * time if real else 0.0
        today = model.variance * powers * (powers - 1) * lasted / (2 * below)
        total: Array = (settled + today + excess * powers).real
        return total

    def _cumulant(self, real: bool, time: float, powers: Array) -> Array:
        own = self._mix.share * powers
        finite = (self._sizing.explosion(own) > time) | ((own >= 0) & (own <= 1))
        return np.where(finite, self._exponent(real, time, powers), np.inf)

    def _core(self, horizon: float) -> float:
        """The width of the peak in the law of the log index, from its spectrum."""
        widths = np.geomspace(1e-5, 10, 120)
        smoothed = self._exponent(False, horizon, 2j / widths) <= -2  # type: ignore[arg-type]
        return float(widths[smoothed].max(initial=0.0))

    def shift(self, time: float) -> float:
        dividend_yield = self._mix.share * self._model.dividend_yield + self._mix.dividend_yield
        return (self._model.rate - dividend_yield) * time

    def discount(self, start: float, end: float) -> float:
        return math.exp(-self._model.rate * (end - start))

    def _propagator(self, step: float, real: bool) -> Propagator:
        model = self._model
        variances = self._variances[:, None]
        wobble = model.volatility_of_variance
        mix = self._mix
        excess = mix.share * (model.drift - model.rate) + mix.premium if real else 0.0
        volatilities = np.sqrt(variances)
        own = np.square(mix.volatility(volatilities))[:, 0]
        far = 7 * math.sqrt(own.max() * step) + (abs(excess) + 2 * wobble) * step
        fourier = Fourier(self.nodes, self.spacing, -far, far + 12 * self.spacing)
        first, second = index_derivatives(fourier, self.spacing)

        # The variance does not diffuse across the highest row.
        inside = np.append(np.ones(self.rows - 1), 0.0)[:, None] * variances
        drift = model.inflow(real) - model.mean_reversion * variances
        # Where the drift outruns the diffusion, central differences would oscillate.
        push = drift[:, 0] * np.gradient(self._variances)
        strong = np.abs(push) > wobble**2 * self._variances
        upwind = self._differences(2 - (strong & (push > 0)), 2 - (strong & (push < 0)))[0]
        alone = drift * upwind + 0.5 * wobble**2 * inside * self._curve
        linked = model.correlation * wobble * np.sqrt(inside) * mix.along(volatilities)
        mixed = linked * self._slope + excess * np.eye(self.rows)
        return fourier, expm(step * (alone + first * mixed + second * np.diag(own / 2)))

    def expect(self, values: Array, start: float, end: float, real: bool = False) -> Array:
        step = end - start
        make = partial(self._propagator, step, real)
        return self._steps.move(values, (round(step, 11), real), make)

    def ratio(self, values: Array, delta: Array, time: float) -> Array:
        linked = self._model.correlation * self._model.volatility_of_variance
        volatilities = np.sqrt(np.maximum(self._variances, CALMEST**2))[:, None]
        betas = self._mix.along(volatilities) / volatilities
        held: Array = betas * delta + (self._slope @ values) * (linked / self.spots(time))
        return held

    @property
    def complete(self) -> bool:
        spanned = abs(self._model.correlation) == 1 or not self._model.volatility_of_variance
        return spanned and not self._mix.apart

    def residual(self, values: Array, time: float, real: bool = False) -> Array:
        apart = (1 - self._model.correlation**2) * self._model.volatility_of_variance**2
        left: Array = apart * self._variances[:, None] * (self._slope @ values) ** 2
        if self._mix.apart:
            left += self._mix.apart * (self.delta(values, time) * self.spots(time)) ** 2
        return left

    def factor(self, name: str) -> Array | None:
        return self._variances if name == VARIANCE else None

    def _around(self, variances: Array) -> tuple[Integers, Array]:
        rows = np.empty((2, variances.size), np.int64)
        weights = np.empty((2, variances.size))
        _locate(variances, self._variances, self._scale, self._pitch, rows, weights)
        return rows, weights

    def locate(self, quote: Quote) -> tuple[Integers, Array]:
        return self._around(quote.factors[VARIANCE])

    def origin(self, values: Array) -> Array:
        rows, weights = self._around(np.array([float(self._model.variance)]))
        today: Array = values[..., rows[:, 0], self.centre] @ weights[:, 0]
        return today


@kernel
def _locate(
    variances: Array, axis: Array, scale: float, pitch: float, rows: Integers, weights: Array
) -> None:
    widen()
    lower = rows[0]
    upper = rows[1]
    below = weights[0]
    above = weights[1]
    for path in range(variances.size):
        place = log(1 + math.sqrt(variances[path]) * (1 / scale)) * (1 / pitch)
        lower[path] = int(min(place, axis.size - 2.0))
    gaps = 1 / (axis[1:] - axis[:-1])
    for path in range(variances.size):
        row = np.uint64(lower[path])
        share = min((variances[path] - axis[row]) * gaps[row], 1.0)
        upper[path] = lower[path] + 1
        below[path] = 1 - share
        above[path] = share
