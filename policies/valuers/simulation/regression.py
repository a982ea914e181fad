"""A smooth function of a few features, fitted to noisy figures by least squares."""

import numpy as np

from markets.core.kernels import Array, Singles

_POINTS_A_CENTRE, _MOST_CENTRES = 12, 64
_WIDTH = 0.25
"""The square of the distance, in standard deviations, over which the function may turn."""
_RIDGE = 1e-5


class Basis:
    """A constant, the features, and Hardy's multiquadrics around some of the points.

    Features have shape (features, points). Beyond the points' range the function is flat.
    """

    def __init__(self, features: Array) -> None:
        deviations = features.std(axis=1)
        self._used = np.flatnonzero(deviations > 1e-6 * (1e-3 + np.abs(features).mean(axis=1)))
        used = features[self._used]
        self._range = used.min(axis=1, keepdims=True), used.max(axis=1, keepdims=True)
        self._mean = used.mean(axis=1, keepdims=True)
        self._scale = 1 / deviations[self._used, None]
        points = features.shape[1]
        count = min(points // _POINTS_A_CENTRE, _MOST_CENTRES) if self._used.size else 0
        centres = self._scaled(features)[:, np.linspace(0, points - 1, count).astype(np.int64)]
        # A squared distance is linear in 1, in the features and in the sum of their squares.
        squares = np.square(centres).sum(axis=0)
        self._distances = np.vstack([squares + _WIDTH, -2 * centres, np.ones(count)]).T.astype("f4")

        self._design = self._functions(features).astype(np.float64)
        bent = np.arange(len(self._design)) > self._used.size
        ridge = points * np.diag(np.where(bent, _RIDGE, _RIDGE * 1e-2))
        ridge[0, 0] = 0.0
        self._inverse = np.linalg.inv(self._design @ self._design.T + ridge)

    def _scaled(self, features: Array) -> Array:
        scaled: Array = (features[self._used].clip(*self._range) - self._mean) * self._scale
        return scaled

    def _functions(self, features: Array) -> Singles:
        linear = 1 + self._used.size
        functions = np.empty((linear + 1 + len(self._distances), features.shape[1]), np.float32)
        functions[0] = 1.0
        functions[1:linear] = self._scaled(features)
        functions[linear] = np.square(functions[1:linear]).sum(axis=0)
        bent = functions[linear + 1 :]
        np.sqrt(np.matmul(self._distances, functions[: linear + 1], out=bent), out=bent)
        return functions

    def fitted(self, figures: Array) -> Array:
        """The coefficients of figures whose last axis is that of the points."""
        coefficients: Array = figures @ self._design.T @ self._inverse
        return coefficients

    def read(self, coefficients: Array, features: Array) -> Array:
        """The figures at other points."""
        rows = coefficients.reshape(-1, coefficients.shape[-1]).astype(np.float32)
        figures = (rows @ self._functions(features)).astype(np.float64)
        return figures.reshape(*coefficients.shape[:-1], -1)
