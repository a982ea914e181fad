"""What the grids of models other than diffusions share: their extent, and sums over nodes."""

import math
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from markets.core.kernels import Array, Integers

Spectrum = NDArray[np.complex128]
Cumulant = Callable[[Array], Array]
"""log E[exp(power × move)] for each power; infinite where the moment is."""

_POWERS = np.geomspace(0.02, 2e4, 60)
_WIDEST = 40.0

LOWEST = -8.0
"""Below this log return every value is as good as linear in the index."""


def span(cumulants: Iterable[Cumulant], depth: float = 11.5) -> tuple[float, float]:
    """The range that a log move leaves with a chance below exp(−depth), by Chernoff's bound.

    It holds under each of the measures, and at the top under the weight of a second moment.
    """
    low = high = 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        for cumulant in cumulants:
            falls = cumulant(-_POWERS)
            rises = cumulant(2 + _POWERS) - cumulant(np.array([2.0]))
            below, above = (
                np.fmin.reduce((np.maximum(side, 0) + depth) / _POWERS, initial=_WIDEST)
                for side in (falls, rises)
            )
            low = min(low, -float(below))
            high = max(high, float(above))
    return low, high


def extended(values: Array, spacing: float, below: int, above: int) -> Array:
    """The values with more nodes at each end, on which they are linear in the index."""
    falls = np.expm1(spacing * np.arange(-below, 0)) / math.expm1(spacing)
    rises = np.expm1(spacing * np.arange(1, above + 1)) / -math.expm1(-spacing)
    first = values[..., :1]
    last = values[..., -1:]
    lower = first + falls * (values[..., 1:2] - first)
    upper = last + rises * (last - values[..., -2:-1])
    return np.concatenate([lower, values, upper], axis=-1)


def derivatives(points: Array, at: float) -> Array:
    """Weights on `points` for the value and each derivative of their polynomial, by order."""
    scale = np.ptp(points)
    orders = np.arange(points.size)
    inverse = np.linalg.inv(np.vander((points - at) / scale, increasing=True))
    weights: Array = inverse * (np.cumprod(np.maximum(orders, 1)) / scale**orders)[:, None]
    return weights


class Fourier:
    """Weighted sums over neighbouring nodes, by the fast Fourier transform.

    The nodes are extended by the log moves `low` and `high`, so that no sum wraps around. Values
    are divided by a power of the index first, which balances a constant at the lowest node against
    a square at the highest. Otherwise rounding at one end would swamp the rest.
    """

    def __init__(self, nodes: Array, spacing: float, low: float, high: float) -> None:
        self._spacing = spacing
        self._power = min(2 * nodes[-1] / (nodes[-1] - nodes[0]), 1.0)
        self._below = math.ceil(-low / spacing) + 2
        least = self._below + nodes.size + math.ceil(high / spacing) + 2
        unit = 1 << max(least.bit_length() - 4, 0)
        self._size = unit * next(count for count in (8, 9, 10, 12, 15, 16) if count * unit >= least)
        self._above = self._size - self._below - nodes.size
        self._inner = slice(self._below, self._below + nodes.size)
        wide = nodes[0] + spacing * (np.arange(self._size) - self._below)
        self._damping, self._growth = np.exp(-self._power * wide), np.exp(self._power * nodes)

    def symbol(self, offsets: Integers, weights: Array) -> Spectrum:
        """What multiplies a spectrum to give, at each node, the sum of weights × offset values."""
        tilted = weights * np.exp(self._power * self._spacing * offsets)
        return np.fft.rfft(np.bincount(-offsets % self._size, tilted, self._size))

    def forward(self, values: Array, squared: bool = False) -> Spectrum:
        wide = extended(values, self._spacing, self._below, self._above)
        wide *= wide * self._damping if squared else self._damping
        return np.fft.rfft(wide)

    def back(self, spectrum: Spectrum) -> Array:
        return np.fft.irfft(spectrum, self._size)[..., self._inner] * self._growth
