"""A smooth function of a few features, fitted to noisy figures by least squares."""

import numpy as np

from markets.core.kernels import Array, Level, Singles

_POINTS_A_CENTRE, _MOST_CENTRES = 12, 64
_WIDTH = 0.25
"""The square of the distance, in standard deviations, over which the function may turn."""
_RIDGES = np.geomspace(1e-6, 10, 8)
_STRAYS = 0.01
_CAUTION = 1.4
"""Each degree of freedom counts so much, since cross-validation alone fits too closely."""


class Basis:
    """A constant, the features, their squared norm, and Hardy's multiquadrics around some points.

    Features have shape (features, points). Beyond the range of these ones the function is flat.
    """

    def __init__(self, features: Array) -> None:
        deviations = features.std(axis=1)
        self._used = np.flatnonzero(deviations > 1e-6 * (1e-3 + np.abs(features).mean(axis=1)))
        used = features[self._used]
        margin = deviations / 2 + 1e-6 * (1e-3 + np.abs(features).mean(axis=1))
        self._lowest = (features.min(axis=1) - margin)[:, None]
        self._highest = (features.max(axis=1) + margin)[:, None]
        self._mean = used.mean(axis=1, keepdims=True)
        self._scale = 1 / deviations[self._used, None]
        points = features.shape[1]
        count = min(points // _POINTS_A_CENTRE, _MOST_CENTRES) if self._used.size else 0
        centres = self._scaled(features)[:, np.linspace(0, points - 1, count).astype(np.int64)]
        # A squared distance is linear in 1, in the features and in the sum of their squares.
        squares = np.square(centres).sum(axis=0)
        distances = np.vstack([squares + _WIDTH, -2 * centres, np.ones(count)])
        self._distances = distances.T.astype(np.float32)

    def covers(self, features: Array) -> bool:
        """Whether nearly all of some points lie within its range."""
        outside = ((features < self._lowest) | (features > self._highest)).any(axis=0)
        return bool(outside.mean() <= _STRAYS)

    def _scaled(self, features: Array) -> Array:
        within = features.clip(self._lowest, self._highest)
        scaled: Array = (within[self._used] - self._mean) * self._scale
        return scaled

    def functions(self, features: Array) -> Singles:
        """Their values, shape (functions, points)."""
        linear = 1 + self._used.size
        functions = np.empty((linear + 1 + len(self._distances), features.shape[1]), np.float32)
        functions[0] = 1.0
        functions[1:linear] = self._scaled(features)
        functions[linear] = np.square(functions[1:linear]).sum(axis=0)
        bent = functions[linear + 1 :]
        np.sqrt(np.matmul(self._distances, functions[: linear + 1], out=bent), out=bent)
        return functions

    def fitted(self, features: Array, figures: Array, factor: Level = 1.0) -> Array:
        """The coefficients of figures, whose last axis is that of the points.

        The function is fitted as multiplied by a `factor`. Each figure takes the ridge that
        generalized cross-validation prefers, so that noisy ones come out smoother.
        """
        design = self.functions(features).astype(np.float64) * factor
        rows = figures.reshape(-1, design.shape[1])
        products = design @ design.T
        penalties = np.where(np.arange(len(design)) > self._used.size, 1.0, 1e-3)
        penalties[0] = 1e-6
        scales = 1 / np.sqrt(penalties * (products[0, 0] + 1e-20))
        strengths, axes = np.linalg.eigh(scales[:, None] * products * scales)
        axes *= scales[:, None]
        sums = rows @ design.T @ axes
        inverses = 1 / (strengths.clip(0.0) + _RIDGES[:, None])
        explained = np.square(sums) @ (inverses * (2 - strengths * inverses)).T
        left = np.square(rows).sum(axis=1, keepdims=True) - explained
        freedom = design.shape[1] - _CAUTION * inverses @ strengths
        best = np.argmin(left / np.square(freedom), axis=1)
        coefficients: Array = (sums * inverses[best]) @ axes.T
        return coefficients.reshape(*figures.shape[:-1], -1)

    def read(self, features: Array, coefficients: Array) -> Array:
        """The figures at other points."""
        rows = coefficients.reshape(-1, coefficients.shape[-1]).astype(np.float32)
        figures = (rows @ self.functions(features)).astype(np.float64)
        return figures.reshape(*coefficients.shape[:-1], -1)
