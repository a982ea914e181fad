"""Improves a network's weights: first a search for a plain band, and then Adam's descent."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from agents.learning import band
from agents.learning.network import Weights
from markets.core.kernels import Array

_RATE, _WARM_UP = 0.01, 0.03
_MOMENTUM, _MEMORY = 0.9, 0.99
_OUTLIER = 3.0
"""A gradient is cut to this multiple of the usual length, so that no one path undoes the rest."""
_LOG_WIDTHS = (-6.0, -4.0, -3.0, -2.0, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 2.0)
_SHARES = (0.0, 0.5, 1.0)


def plain_band(
    weights: Weights, terms: Array, options: Sequence[bool], judge: Callable[[Weights], float]
) -> None:
    """Set the outputs' biases, one at a time, to the best of a few values.

    That gives the best band of Whalley and Wilmott's shape, and the best share of a gamma hedge.
    Descent alone might miss them, since a band that is never left has no gradient.
    """
    searches: list[tuple[list[int], Sequence[float]]] = []
    for one, (cost, fixed) in enumerate(terms[:, [band.COST, band.FIXED]]):
        first = band.OUTPUTS * one
        searches += [([first + band.LEAST], _LOG_WIDTHS)] * bool(fixed)
        searches += [([first + band.BELOW, first + band.ABOVE], _LOG_WIDTHS)] * bool(cost)
        searches += [([first + band.SHARE], _SHARES)] * options[one]
    biases = weights[2][:, 0]
    for outputs, values in searches:
        biases[outputs] = values[0]
    for outputs, values in searches * min(len(searches), 2):
        figures = []
        for value in values:
            biases[outputs] = value
            figures.append(judge(weights))
        biases[outputs] = values[int(np.argmin(figures))]


class Adam:
    """Kingma and Ba's descent, whose steps shrink to nothing by the last of `steps`."""

    def __init__(self, weights: Weights, steps: int) -> None:
        self._flat = np.concatenate([each.ravel() for each in weights])
        parts = np.split(self._flat, np.cumsum([each.size for each in weights[:2]]))
        first, second, last = (p.reshape(w.shape) for p, w in zip(parts, weights, strict=True))
        self.weights: Weights = first, second, last
        self._mean, self._square = np.zeros((2, self._flat.size))
        self._steps = steps
        self._done = 0
        self._usual = 0.0

    def step(self, gradient: Weights) -> None:
        """Move `weights` in place."""
        slope = np.concatenate([each.ravel() for each in gradient])
        length = math.sqrt(np.sum(slope**2))
        if not 0 < length < math.inf:
            return
        kept = min(length, _OUTLIER * self._usual or length)
        self._usual += (kept - self._usual) * (0.05 if self._usual else 1.0)
        slope *= kept / length / self._usual
        self._done += 1
        self._mean += (1 - _MOMENTUM) * (slope - self._mean)
        self._square += (1 - _MEMORY) * (slope**2 - self._square)
        passed = self._done / self._steps
        rate = _RATE * min(passed / _WARM_UP, 1.0) * (1 + math.cos(math.pi * passed)) / 2
        spread = np.sqrt(self._square / (1 - _MEMORY**self._done)) + 1e-8
        self._flat -= rate * self._mean / (1 - _MOMENTUM**self._done) / spread

    def copy(self) -> Weights:
        first, second, last = self.weights
        return first.copy(), second.copy(), last.copy()
