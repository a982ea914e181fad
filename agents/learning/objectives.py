"""The measures of risk that a hedge can be trained for. A positive error is a loss."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from markets.core.errors import require, require_positive
from markets.core.kernels import Array


class Objective(ABC):
    """A figure of the errors on many paths, of which less is better."""

    share = 1.0
    """The share of the paths that decide it."""

    @abstractmethod
    def scores(self, errors: Array) -> Array:
        """A figure for each path. Their mean is the objective, and has its standard error."""

    @abstractmethod
    def slopes(self, errors: Array) -> Array:
        """The objective's derivative in each error, up to a common positive factor."""

    def value(self, errors: Array) -> float:
        return float(self.scores(errors).mean())


@dataclass(frozen=True)
class ExpectedShortfall(Objective):
    """The mean of the errors beyond their quantile at `confidence`."""

    confidence: float = 0.95

    def __post_init__(self) -> None:
        require(0 < self.confidence < 1, "confidence must lie between 0 and 1")
        object.__setattr__(self, "share", 1 - self.confidence)

    def _threshold(self, errors: Array) -> float:
        place = min(int(self.confidence * errors.size), errors.size - 1)
        return float(np.partition(errors, place)[place])

    def scores(self, errors: Array) -> Array:
        threshold = self._threshold(errors)
        return threshold + np.maximum(errors - threshold, 0.0) / self.share

    def slopes(self, errors: Array) -> Array:
        return (errors >= self._threshold(errors)).astype(float)


@dataclass(frozen=True)
class StandardDeviation(Objective):
    def scores(self, errors: Array) -> Array:
        spread = float(errors.std())
        scores: Array = (spread + (errors - errors.mean()) ** 2 / (spread or 1.0)) / 2
        return scores

    def slopes(self, errors: Array) -> Array:
        return errors - float(errors.mean())


@dataclass(frozen=True)
class MeanSquare(Objective):
    def scores(self, errors: Array) -> Array:
        return errors**2

    def slopes(self, errors: Array) -> Array:
        return errors


@dataclass(frozen=True)
class SemiVariance(Objective):
    """The mean square of the losses, with every profit counted as zero."""

    def scores(self, errors: Array) -> Array:
        return self.slopes(errors) ** 2

    def slopes(self, errors: Array) -> Array:
        return np.maximum(errors, 0.0)


@dataclass(frozen=True)
class ExponentialUtility(Objective):
    """The sure loss that is as bad as the error: log E exp(aversion × error) / aversion."""

    risk_aversion: float

    def __post_init__(self) -> None:
        require_positive(risk_aversion=self.risk_aversion)

    def scores(self, errors: Array) -> Array:
        excess = np.expm1(self.risk_aversion * (errors - errors.max()))
        mean = excess.mean()
        logarithm = np.log1p(mean) + (excess - mean) / (1 + mean)
        scores: Array = errors.max() + logarithm / self.risk_aversion
        return scores

    def slopes(self, errors: Array) -> Array:
        weights: Array = np.exp(self.risk_aversion * (errors - errors.max()))
        return weights / float(weights.mean())
