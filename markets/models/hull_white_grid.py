"""A lognormal index under Hull and White's rates, by differences of fourth order in both."""

import math
from functools import partial

import numpy as np

from markets.core.dynamics import Diffusion
from markets.core.grid import Grid
from markets.core.kernels import Array, Integers, kernel, widen
from markets.core.quote import RATES, Quote
from markets.core.rate_factor import RateFactor
from markets.grids.diffusion import NODES, extent
from markets.grids.frequencies import Propagator, Propagators, index_derivatives
from markets.grids.lattice import Fourier, derivatives

_DEVIATIONS = 4.5
"""How many of the factor's standard deviations the rows reach on either side."""
_SIDE, _MOST_ROWS = 7, 61
"""The rows that they take on each side at fineness 1, and the limit for all rows together."""
_BOND_PITCH = 0.25
"""The longest bond's log price differs by at most this between two rows."""


class HullWhiteGrid(Grid):
    """Rows are evenly spaced values of the factor. `known` is a grid without it.

    `discount` is the price of a zero bond in each row, and `expect` is under the measure whose
    numeraire is that bond. Their product is therefore a value under the martingale measure.
    The factor has moved for `elapsed` years before time 0, so any row may be the first.
    """

    def __init__(
        self,
        known: Grid,
        index: Diffusion,
        factor: RateFactor,
        horizon: float,
        fineness: float,
        reach: float,
        elapsed: float = 0.0,
    ) -> None:
        self._elapsed = elapsed
        self._known = known
        self._index = index
        self._factor = factor
        linked = abs(factor.correlation) * max(map(abs, index.linked.values))
        mean, square = factor.bond_volatility(horizon)
        variance = index.volatility.integral(0.0, horizon, 2) + horizon * (
            2 * linked * mean + square
        )
        # Rates that move against the fund leave its forward price quiet, and its kinks sharp.
        against = linked if factor.correlation * index.linked.mean(0.0, horizon) < 0 else 0.0
        quieter = math.sqrt(variance / max(variance - 4 * horizon * against * mean, 1e-12))
        closer = min(max(quieter / 1.4, 1.0), 2.0)
        self._lay_rows(horizon, linked, closer * math.sqrt(min(max(fineness, 0.5), 8.0)))
        reach += _DEVIATIONS * math.sqrt(factor.variance(elapsed)) * factor.duration(horizon)
        premiums = [index.premium.integral(0.0, time) for time in np.linspace(0, horizon, 25)]
        low = extent(variance, min(premiums) - factor.fitting(horizon), reach)[0]
        high = extent(variance, max(premiums), reach)[1]
        super().__init__(
            known.spot, low, high, (high - low) / (NODES / 2 * fineness), self._levels.size
        )
        self._steps = Propagators()

    def _lay_rows(self, horizon: float, linked: float, fineness: float) -> None:
        factor = self._factor
        bond = factor.volatility * factor.duration(horizon)
        spread = _DEVIATIONS * math.sqrt(factor.variance(self._elapsed + horizon))
        # Discounting weighs the paths with low rates, and a fund those that go with its rise.
        above = spread + linked * bond
        below = spread + linked * bond + bond**2 / 2
        pitch = min(spread / _SIDE, _BOND_PITCH / factor.duration(horizon)) / fineness
        self._pitch = pitch = max(pitch, (above + below) / (_MOST_ROWS - 1))
        self._today = round(below / pitch)
        self._levels: Array = pitch * np.arange(-self._today, round(above / pitch) + 1.0)

        rows = self._levels.size
        self._slope, self._curve = np.zeros((2, rows, rows))
        for row, level in enumerate(self._levels):
            side = min(row, rows - 1 - row, 2)  # Narrower stencils at the ends keep it stable.
            first = min(max(row - side, 0), rows - 3)
            near = slice(first, max(row + side + 1, 3))
            self._slope[row, near], self._curve[row, near] = derivatives(self._levels[near], level)[
                1:3
            ]

    def shift(self, time: float) -> float:
        fitting = self._factor.fitting
        return self._known.shift(time) + fitting(self._elapsed + time) - fitting(self._elapsed)

    def discount(self, start: float, end: float) -> Array:
        added = self._factor.zero_rate(self._levels[:, None], self._elapsed + start, end - start)
        bonds: Array = self._known.discount(start, end) * np.exp(-added * (end - start))
        return bonds

    def expect(self, values: Array, start: float, end: float, real: bool = False) -> Array:
        index = self._index
        coefficients = (
            end - start,
            index.volatility.mean(start, end, power=2),
            index.linked.mean(start, end),
            index.premium.mean(start, end) if real else 0.0,
        )
        kind = tuple(round(each, 11) for each in coefficients)
        return self._steps.move(values, kind, partial(self._propagator, *coefficients))

    def _propagator(
        self, step: float, variance: float, linked: float, premium: float
    ) -> Propagator:
        from scipy.linalg import expm

        factor = self._factor
        levels = self._levels[:, None]
        same = np.eye(self.rows)
        far = 7 * math.sqrt(variance * step) + (abs(premium) - self._levels[0]) * step
        far += 12 * self.spacing
        fourier = Fourier(self.nodes, self.spacing, -far, far)
        first, second = index_derivatives(fourier, self.spacing)
        # The factor does not diffuse across the two outer rows.
        volatility = np.pad(np.full(self.rows - 2, factor.volatility), 1)[:, None]
        alone = volatility**2 / 2 * self._curve - levels * (factor.reversion * self._slope + same)
        mixed = factor.correlation * linked * volatility * self._slope + (levels + premium) * same
        bonds = expm(step * alone).sum(axis=1, keepdims=True)
        return fourier, expm(
            step * (alone + first * mixed + second * (variance / 2) * same)
        ) / bonds

    def ratio(self, values: Array, delta: Array, time: float) -> Array:
        held = self._known.ratio(values, delta, time)
        if not (traded := self._index.traded.at(time)):
            return held
        linked = self._factor.correlation * self._factor.volatility / traded
        total: Array = held + (self._slope @ values) * (linked / self.spots(time))
        return total

    @property
    def complete(self) -> bool:
        return False

    def residual(self, values: Array, time: float, real: bool = False) -> Array:
        index = self._index
        correlation = self._factor.correlation
        rate = self._factor.volatility * (self._slope @ values)
        left: Array = (1 - correlation**2) * rate**2
        linked = index.linked.at(time)
        apart = index.volatility.at(time) ** 2 - linked**2
        still = not index.traded.at(time)
        if apart or still:
            fund = self.delta(values, time) * self.spots(time)
            left += apart * fund**2 + still * (linked * fund + correlation * rate) ** 2
        return left

    def factor(self, name: str) -> Array | None:
        return self._levels if name == RATES else None

    def locate(self, quote: Quote) -> tuple[Integers, Array]:
        levels = quote.factors[RATES]
        rows = np.empty((4, levels.size), np.int64)
        weights = np.empty((4, levels.size))
        _locate(levels, self._levels[0], self._pitch, self.rows, rows, weights)
        return rows, weights

    def origin(self, values: Array) -> Array:
        return values[..., self._today, self.centre]


@kernel
def _locate(
    levels: Array, lowest: float, pitch: float, count: int, rows: Integers, weights: Array
) -> None:
    """A cubic through four rows, which goes on for two rows beyond the ends and is then flat."""
    widen()
    for path in range(levels.size):
        place = min(max((levels[path] - lowest) * (1 / pitch), -2.0), count + 1.0)
        first = int(min(max(place - 1, 0.0), count - 4.0))
        past = place - first
        for near in range(4):
            rows[near, path] = first + near
        weights[0, path] = (1 - past) * (past - 2) * (past - 3) * (1 / 6)
        weights[1, path] = past * (past - 2) * (past - 3) * 0.5
        weights[2, path] = past * (1 - past) * (past - 3) * 0.5
        weights[3, path] = past * (past - 1) * (past - 2) * (1 / 6)
