"""The laws of a Lévy market's jumps. A size is a jump in the log of the index."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from markets.core.errors import require, require_not_negative, require_positive
from markets.core.kernels import Array

MOST_JUMPS = 1000
"""The highest yearly intensity. Each jump is drawn on its own."""

_ATOMS, _TYPICAL = 1024, 12
_DEPTH = 28.0
"""Tails are cut where their density has fallen by e to this power."""
_LARGEST = 15.0
_THIRD_MOMENT = (
    "or the index has no third moment, which its risk under the minimal martingale measure needs"
)


class Jumps(ABC):
    """A Lévy measure ν, under the real measure."""

    @abstractmethod
    def cumulant(self, power: float) -> float:
        """log E[exp(power × a year's jumps)]."""

    @abstractmethod
    def atoms(self) -> tuple[Array, Array]:
        """A quadrature of ν: sizes, and the yearly rate of each."""

    @cached_property
    def typical(self) -> list[tuple[float, float]]:
        """A few sizes, each with a yearly rate, that stand for all jumps in a covariance.

        They are Gauss's quadrature of ν weighted by the squared return, by Lanczos's recurrence.
        """
        sizes, rates = self.atoms()
        weights = rates * np.expm1(sizes) ** 2
        if not (total := float(weights.sum())):
            return []
        basis = [np.sqrt(weights / total)]
        while len(basis) < _TYPICAL:
            rest = sizes * basis[-1]
            known = np.array(basis)
            for _ in range(2):  # The second pass takes out what rounding left.
                rest -= known.T @ (known @ rest)
            if (length := np.linalg.norm(rest)) < 1e-9:
                break
            basis.append(rest / length)
        nodes, vectors = np.linalg.eigh(np.array(basis) * sizes @ np.transpose(basis))
        nodes = np.where(np.abs(nodes) < 1e-4, 1e-4, nodes)
        found = total * vectors[0] ** 2 / np.expm1(nodes) ** 2
        return list(zip(nodes.tolist(), found.tolist(), strict=True))

    @abstractmethod
    def add(self, moves: Array, step: float, generator: np.random.Generator) -> None:
        """Add one step's jumps to each path's log move, with no error from the step's length."""


@dataclass(frozen=True)
class _Poisson(Jumps):
    intensity: float

    def __post_init__(self) -> None:
        require(0 <= self.intensity <= MOST_JUMPS, f"jump_intensity must be 0 to {MOST_JUMPS}")

    @abstractmethod
    def _sizes(self, count: int, generator: np.random.Generator) -> Array: ...

    def add(self, moves: Array, step: float, generator: np.random.Generator) -> None:
        # One Poisson count, dealt out at random, gives independent counts on all paths.
        count = generator.poisson(self.intensity * step * moves.size)
        np.add.at(moves, generator.integers(moves.size, size=count), self._sizes(count, generator))


@dataclass(frozen=True)
class NormalJumps(_Poisson):
    """Merton's."""

    mean: float
    volatility: float

    def __post_init__(self) -> None:
        super().__post_init__()
        require_not_negative(jump_volatility=self.volatility)
        require(
            abs(self.mean) <= 5 and self.volatility <= 1,
            "jump_mean and jump_volatility are of the log of the index, and at most 5 and 1 in "
            "size: for a fall of about 15% write -0.15",
        )

    def cumulant(self, power: float) -> float:
        return self.intensity * math.expm1(power * self.mean + (power * self.volatility) ** 2 / 2)

    def atoms(self) -> tuple[Array, Array]:
        scores = np.linspace(-7, 7 + 3 * self.volatility, 2 * _ATOMS)
        density = np.exp(-(scores**2) / 2)
        return self.mean + self.volatility * scores, self.intensity * density / density.sum()

    def _sizes(self, count: int, generator: np.random.Generator) -> Array:
        return generator.normal(self.mean, self.volatility, count)


@dataclass(frozen=True)
class ExponentialJumps(_Poisson):
    """Kou's. `up` and `down` are the mean sizes of a rise and of a fall, both positive."""

    probability_up: float
    up: float
    down: float

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(jump_up=self.up, jump_down=self.down)
        require(0 <= self.probability_up <= 1, "probability_up must be 0 to 1")
        require(self.up < 1 / 3, f"jump_up must be below 1/3, {_THIRD_MOMENT}")
        require(self.down <= 1, "jump_down is a mean fall in the log of the index, and at most 1")

    def cumulant(self, power: float) -> float:
        rises = self.probability_up / (1 - power * self.up)
        return self.intensity * (rises + (1 - self.probability_up) / (1 + power * self.down) - 1)

    def atoms(self) -> tuple[Array, Array]:
        def density(sizes: Array) -> Array:
            share = np.where(sizes > 0, self.probability_up, 1 - self.probability_up)
            scale = np.where(sizes > 0, self.up, self.down)
            return self.intensity * share / scale * np.exp(-np.abs(sizes) / scale)

        return _around_zero(density, 1 / self.down, 1 / self.up)

    def _sizes(self, count: int, generator: np.random.Generator) -> Array:
        rises = generator.random(count) < self.probability_up
        return np.where(rises, self.up, -self.down) * generator.standard_exponential(count)


@dataclass(frozen=True)
class NigJumps(Jumps):
    """The normal inverse Gaussian process, which jumps infinitely often. `delta` is yearly."""

    alpha: float
    beta: float
    delta: float

    def __post_init__(self) -> None:
        require_positive(alpha=self.alpha, delta=self.delta)
        require(abs(self.beta) < self.alpha, "beta must lie between -alpha and alpha")
        require(self.alpha - self.beta > 3, f"alpha must exceed beta + 3, {_THIRD_MOMENT}")

    def _root(self, power: float) -> float:
        return math.sqrt(self.alpha**2 - (self.beta + power) ** 2)

    def cumulant(self, power: float) -> float:
        return self.delta * (self._root(0) - self._root(power))

    def atoms(self) -> tuple[Array, Array]:
        from scipy.special import k1e

        def density(sizes: Array) -> Array:
            far = self.alpha * np.abs(sizes)
            shape: Array = k1e(far) * np.exp(self.beta * sizes - far) / far
            return self.delta * self.alpha**2 / math.pi * shape

        return _around_zero(density, self.alpha + self.beta, self.alpha - self.beta)

    def add(self, moves: Array, step: float, generator: np.random.Generator) -> None:
        scale = self.delta * step
        elapsed = generator.wald(scale / self._root(0), scale**2, moves.size)
        moves += self.beta * elapsed + np.sqrt(elapsed) * generator.standard_normal(moves.size)


def _around_zero(
    density: Callable[[Array], Array], falling: float, rising: float
) -> tuple[Array, Array]:
    """Atoms of a density whose tails decay at these rates.

    They crowd towards zero in pairs, so that the drifts of ever smaller jumps cancel.
    """
    low = min(_DEPTH / falling, _LARGEST)
    high = min(_DEPTH / (rising - 3), _LARGEST)
    places = (np.arange(-_ATOMS, _ATOMS) + 0.5) / _ATOMS
    sizes = max(low, high) * places**3
    widths = max(low, high) * 3 * places**2 / _ATOMS
    kept = (-low < sizes) & (sizes < high)
    return sizes[kept], density(sizes[kept]) * widths[kept]
