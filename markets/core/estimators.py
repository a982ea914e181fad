"""Volatilities and covariances as a hedger could have estimated them on the day."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from markets.core.errors import InputError, require, require_positive
from markets.core.kernels import Array

LEAST_VOLATILITY = 0.01
"""A floor on estimates, so that a run of unchanged prices still gives a hedge."""


class Estimator(ABC):
    """Squared log returns per unit of calendar time, with no mean taken out.

    Returns from before the first price count as if their volatility had been `initial`.
    """

    initial: float

    @property
    def name(self) -> str:
        """The key of the estimate among a quote's factors."""
        return repr(self)

    @property
    @abstractmethod
    def memory(self) -> int:
        """The number of returns after which `initial` hardly matters."""

    @abstractmethod
    def _weighted(self, series: Array, before: float) -> Array:
        """Running weighted sums of a series that was `before` until it began."""

    def estimate(self, prices: Array, years: Array) -> Array:
        """The yearly volatility known on each price's date; `years` are those dates."""
        gaps = np.diff(years)
        squares = self._weighted(np.diff(np.log(prices)) ** 2, self.initial**2 * gaps[0])
        volatility = np.sqrt(np.maximum(squares, 0) / self._weighted(gaps, gaps[0]))
        floored: Array = np.maximum(np.append(self.initial, volatility), LEAST_VOLATILITY)
        return floored

    def covariances(self, moves: Array, gaps: Array) -> Array:
        """The yearly covariances known after each move, of shape (moves, factors, factors).

        `moves` has shape (factors, moves), and `gaps` are the years that they took. Nothing is
        assumed of the time before the first.
        """
        years = self._weighted(gaps, 0.0)
        covariances = np.empty((gaps.size, len(moves), len(moves)))
        for one, other in combinations_with_replacement(range(len(moves)), 2):
            covariances[:, one, other] = self._weighted(moves[one] * moves[other], 0.0) / years
            covariances[:, other, one] = covariances[:, one, other]
        return covariances


@dataclass(frozen=True)
class Trailing(Estimator):
    """A volatility from the last `returns` returns, which all weigh the same."""

    returns: int = 252
    initial: float = 0.2

    def __post_init__(self) -> None:
        require(self.returns >= 2, "a trailing volatility needs at least 2 returns")
        require_positive(initial=self.initial)

    @property
    def memory(self) -> int:
        return self.returns

    def _weighted(self, series: Array, before: float) -> Array:
        totals: Array = np.cumsum(np.concatenate([np.full(self.returns, before), series]))
        return totals[self.returns :] - totals[: -self.returns]


@dataclass(frozen=True)
class Ewma(Estimator):
    """A volatility from past returns, each of which weighs `decay` times the one after it."""

    decay: float = 0.94
    initial: float = 0.2

    def __post_init__(self) -> None:
        require(0 < self.decay < 1, f"ewma must lie between 0 and 1, not {self.decay}")
        require_positive(initial=self.initial)

    @property
    def memory(self) -> int:
        return round(3 / (1 - self.decay))

    def _weighted(self, series: Array, before: float) -> Array:
        averages = np.empty_like(series)
        average = before
        for index, value in enumerate(series.tolist()):
            average = self.decay * average + (1 - self.decay) * value
            averages[index] = average
        return averages


def stated(volatility: float | Estimator) -> float:
    """A believed volatility, in a market that has no past to estimate one from."""
    if isinstance(volatility, Estimator):
        raise InputError(f'{volatility.name} needs past prices: use model = "history"')
    return volatility
