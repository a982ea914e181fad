"""Grids of two factors in which no coefficient depends on the index.

Each of the index's frequencies then moves on its own: by the exponential of one small matrix over
the rows. That is exact in time, and needs no splitting of the mixed term.
"""

from collections.abc import Callable, Hashable

import numpy as np

from markets.core.kernels import Array
from markets.grids.lattice import Fourier, Spectrum, derivatives

Propagator = tuple[Fourier, Spectrum]
"""A transform, and the matrix that moves each frequency: shape (frequencies, rows, rows)."""

_STENCIL = np.arange(-2, 3)
_KEPT, _KEPT_BYTES = 6, 16e6
"""So many kinds of step are kept, or as many as fit in these bytes."""


def index_derivatives(fourier: Fourier, spacing: float) -> tuple[Spectrum, Spectrum]:
    """What S × d/dS and S² × d²/dS² multiply each frequency by: shape (frequencies, 1, 1)."""
    weights = derivatives(np.exp(spacing * _STENCIL), 1.0)
    first, second = (fourier.symbol(_STENCIL, each)[:, None, None] for each in weights[1:3])
    return first, second


class Propagators:
    """The moves over the kinds of step that were taken last."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, Propagator] = {}

    def move(self, values: Array, step: Hashable, make: Callable[[], Propagator]) -> Array:
        """Values of shape (..., rows, nodes), one step earlier. `make` is for a new kind."""
        fourier, matrices = self._kept.get(step) or make()
        others = [item for item in self._kept.items() if item[0] != step]
        most = max(_KEPT, int(_KEPT_BYTES / matrices.nbytes))
        self._kept = dict([*others[1 - most :], (step, (fourier, matrices))])
        spectrum = fourier.forward(values.reshape(-1, *values.shape[-2:]))
        moved = matrices @ np.ascontiguousarray(spectrum.T)
        return fourier.back(np.ascontiguousarray(moved.T)).reshape(values.shape)
