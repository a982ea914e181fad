"""Prices of European options from a model's characteristic function, by Lewis's formula.

With k the logarithm of the strike over the forward, and M(z) the mean of (index / forward)^z at
expiry, a call is worth 1 − e^(k/2) / π × ∫ Re[e^(−iuk) M(½ + iu)] / (u² + ¼) du, over u above 0.
Only the difference from Black's model is integrated, which has no poles. It is taken as a
polynomial on each of some panels that double in width, and the waves e^(−iuk) are integrated
exactly against those, as Filon did. So the same few nodes serve every strike, term and model.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre
from scipy.special import spherical_jn

from markets.core.kernels import Array
from markets.options.black import black_price
from markets.options.chain import Smile
from markets.options.moments import LogMoments

_ORDER = 10
_FIRST_EDGE, _DOUBLINGS = 0.5, 15


class FourierPricer:
    """Prices the options of some smiles in any model. What depends on the strikes alone is worked
    out once. Each doubling of u is cut into `fineness` panels."""

    def __init__(self, smiles: Sequence[Smile], fineness: int = 1) -> None:
        doublings = np.arange(-fineness + 1, _DOUBLINGS * fineness + 1) / fineness
        edges = np.append(0.0, _FIRST_EDGE * 2**doublings)
        halves = np.diff(edges) / 2
        centres = edges[:-1] + halves
        points, weights = legendre.leggauss(_ORDER)
        nodes = (centres[:, None] + halves[:, None] * points).ravel()
        self._powers = 0.5 + 1j * nodes
        self._terms = np.array([[smile.term] for smile in smiles])

        counts = [smile.strikes.size for smile in smiles]
        moneyness = np.concatenate([smile.log_moneyness for smile in smiles])
        deviations = np.sqrt(self._terms) * [[smile.volatility_at_forward] for smile in smiles]
        self._black_prices = black_price(moneyness, np.repeat(deviations, counts))
        self._black_moments = np.exp(-(deviations**2) * (nodes**2 + 0.25) / 2)

        # On [−1, 1], Legendre's polynomial n times e^(−iωt) has the integral 2 (−i)ⁿ jₙ(ω).
        degrees = np.arange(_ORDER)
        coefficients = (degrees[:, None] + 0.5) * legendre.legvander(points, _ORDER - 1).T * weights
        bessels = spherical_jn(degrees, np.outer(np.abs(moneyness), halves)[..., None])
        turns = (-1j * np.where(moneyness < 0, -1, 1)[:, None, None]) ** degrees
        waves = halves * np.exp(np.outer(moneyness, 0.5 - 1j * centres))
        matrix = waves[..., None] * ((2 * turns * bessels) @ coefficients)
        matrix = matrix.reshape(moneyness.size, -1) / (np.pi * (nodes**2 + 0.25))
        self._matrices = np.split(matrix, np.cumsum(counts)[:-1])

    def prices(self, log_moments: LogMoments) -> Array:
        """The prices of all smiles in a row, in the units of `black_price`."""
        gaps = self._black_moments - np.exp(log_moments(self._powers, self._terms))
        corrections = np.concatenate(list(map(np.dot, self._matrices, gaps)))
        return np.asarray(self._black_prices + corrections.real)
