"""Generating functions of sequences on a lattice, by the fast Fourier transform."""

import numpy as np

from markets.core.kernels import Array
from policies.claims.arrivals import Transform

_PADDING = 4
_DAMPING = 24.0
"""What lies beyond the padded length wraps around, but only with the weight exp(−24)."""


class Fourier:
    """Products and quotients of transforms give the first `count` terms of those of the series.

    A result that falls by the factor exp(−tilt) a term keeps its relative precision.
    """

    def __init__(self, count: int, tilt: float = 0.0) -> None:
        from scipy.fft import next_fast_len

        self._length = int(next_fast_len(_PADDING * count, real=True))
        self._weights = np.exp((tilt - _DAMPING / self._length) * np.arange(count))

    def forward(self, terms: Array) -> Transform:
        return np.fft.rfft(terms * self._weights, self._length)

    def inverse(self, transform: Transform) -> Array:
        terms = np.fft.irfft(transform, self._length)
        return np.asarray(terms[..., : self._weights.size] / self._weights)
