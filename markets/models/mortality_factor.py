"""A factor on every life's hazard: dY = reversion × (1 − Y) dt + volatility × √Y dB, from Y = 1.

It is Cox, Ingersoll and Ross's process, independent of the index, and its mean is always 1.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from markets.core.errors import require, require_positive
from markets.core.extended_grid import ExtendedGrid
from markets.core.grid import Grid, bracket
from markets.core.kernels import Array, Integers, Level
from markets.core.quote import MORTALITY, Quote
from markets.core.random_streams import Stream

_DEVIATIONS = 5
"""How many standard deviations the rows reach on either side."""


@dataclass(frozen=True)
class MortalityFactor:
    volatility: float
    reversion: float

    def __post_init__(self) -> None:
        require_positive(volatility=self.volatility)
        least = self.volatility**2 / 2
        require(
            self.reversion >= least * (1 - 1e-12),
            f"reversion must be at least volatility² / 2 = {least:g}, or the factor reaches zero",
        )

    def path(self, step: float, paths: int, stream: Stream) -> Iterator[Array]:
        """1, and then the factor in the middle of each tick, drawn from its exact law.

        The middle stands for the whole tick's hazard with an error of second order only.
        """
        level = np.ones(paths)
        years = step / 2
        freedom = 4 * self.reversion / self.volatility**2
        while True:
            yield level
            kept = math.exp(-self.reversion * years)
            scale = -math.expm1(-self.reversion * years) / freedom
            level = scale * stream.generator.noncentral_chisquare(freedom, level * (kept / scale))
            years = step

    def survival(self, hazards: Array, ends: Integers, step: float, first_tick: int) -> Array:
        """At each tick, the pair (a, b) for which exp(a − b × factor) of its survivors are expected
        to reach each of some `ends`. The shape is (ticks + 1, 2, ends), and it is exact for `path`.

        `hazards` are those of the ticks that follow `first_tick`, from which `ends` count too.
        """
        freedom = 4 * self.reversion / self.volatility**2
        pairs = np.zeros((hazards.size + 1, 2, ends.size))
        for tick in reversed(range(hazards.size)):
            years = step if first_tick + tick else step / 2
            weight = pairs[tick + 1, 1] + hazards[tick] * (tick < ends)
            spread = -2 * math.expm1(-self.reversion * years) / freedom * weight
            pairs[tick, 0] = pairs[tick + 1, 0] - freedom / 2 * np.log1p(spread)
            pairs[tick, 1] = math.exp(-self.reversion * years) * weight / (1 + spread)
        return pairs

    def levels(self, horizon: float, fineness: float) -> Array:
        """Values that cover its range, evenly spaced in their square root. One of them is 1."""
        years = -math.expm1(-2 * self.reversion * horizon) / (2 * self.reversion)
        side = max(round(7 * math.sqrt(fineness)), 4)
        spacing = _DEVIATIONS * self.volatility * math.sqrt(years) / (2 * side)
        roots = 1 + spacing * np.arange(-side, side + 1)
        levels: Array = roots[roots > spacing / 4] ** 2
        return levels

    def generator(self, levels: Array) -> Array:
        """That of a chain on the levels with the factor's drift and, where it can, its variance."""
        drift = self.reversion * (1 - levels)
        variance = self.volatility**2 * levels
        fall = np.diff(levels, prepend=-np.inf)
        rise = np.diff(levels, append=np.inf)
        up = np.maximum(drift, 0) / rise
        down = np.maximum(-drift, 0) / fall
        fall = fall[1:-1]
        rise = rise[1:-1]
        inside = slice(1, -1)
        lacking = np.maximum(variance[inside] - up[inside] * rise**2 - down[inside] * fall**2, 0)
        up[inside] += lacking / (rise * (rise + fall))
        down[inside] += lacking / (fall * (rise + fall))
        return np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)


class FactorGrid(ExtendedGrid):
    """Another grid, with its rows repeated for each of the factor's levels.

    Unless `counted`, the factor's moves are left out of `residual`.
    """

    def __init__(self, inner: Grid, factor: MortalityFactor, levels: Array, counted: bool) -> None:
        super().__init__(inner, levels.size * inner.rows)
        self._factor = factor
        self._levels = levels
        self._counted = counted
        self._generator = factor.generator(levels)
        self._moves: dict[float, Array] = {}

    def _split(self, values: Array) -> Array:
        """The same values, with shape (..., levels, the inner rows, nodes)."""
        return values.reshape(*values.shape[:-2], self._levels.size, self.inner.rows, -1)

    def _by_level(self, values: Array) -> Array:
        return values.reshape(*values.shape[:-2], self._levels.size, -1)

    def discount(self, start: float, end: float) -> Level:
        inner = self.inner.discount(start, end)
        return np.tile(inner, (self._levels.size, 1)) if np.ndim(inner) else inner

    def expect(self, values: Array, start: float, end: float, real: bool = False) -> Array:
        step = round(end - start, 12)
        if step not in self._moves:
            from scipy.linalg import expm

            self._moves[step] = expm(self._generator * step)
        moved = self._split((self._moves[step] @ self._by_level(values)).reshape(values.shape))
        return self.inner.expect(moved, start, end, real).reshape(values.shape)

    def delta(self, values: Array, time: float) -> Array:
        return self.inner.delta(self._split(values), time).reshape(values.shape)

    def ratio(self, values: Array, delta: Array, time: float) -> Array:
        return self.inner.ratio(self._split(values), self._split(delta), time).reshape(values.shape)

    @property
    def complete(self) -> bool:
        return self.inner.complete and not self._counted

    def exposure(self, values: Array) -> Array:
        """How far the values move with the factor's Brownian motion."""
        slopes: Array = np.gradient(self._by_level(values), self._levels, axis=-2)
        slopes *= self._factor.volatility * np.sqrt(self._levels)[:, None]
        return slopes.reshape(values.shape)

    def residual(self, values: Array, time: float, real: bool = False) -> Array:
        rest = self.inner.residual(self._split(values), time, real).reshape(values.shape)
        return rest + self.exposure(values) ** 2 if self._counted else rest

    def factor(self, name: str) -> Array | None:
        if name == MORTALITY:
            return np.repeat(self._levels, self.inner.rows)
        inner = self.inner.factor(name)
        return None if inner is None else np.tile(inner, self._levels.size)

    def locate(self, quote: Quote) -> tuple[Integers, Array]:
        levels, shares = bracket(self._levels, quote.factors[MORTALITY])
        if (inner := self.inner.locate(quote)) is None:
            return levels, shares
        rows = levels[:, None] * self.inner.rows + inner[0]
        weights = shares[:, None] * inner[1]
        return rows.reshape(-1, quote.spot.size), weights.reshape(-1, quote.spot.size)

    def times(self, marks: Array, longest: float) -> Array:
        return self.inner.times(marks, min(longest, 0.1 / self._factor.reversion))

    def origin(self, values: Array) -> Array:
        today = int(np.searchsorted(self._levels, 1.0))
        return self.inner.origin(self._split(values)[..., today, :, :])
