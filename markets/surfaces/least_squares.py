"""Least squares under linear inequalities."""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from markets.core.kernels import Array


def least_within(curvature: Array, gradient: Array, slopes: Array, room: Array) -> Array:
    """The x of least x·curvature·x / 2 + gradient·x, for which room + slopes·x ≥ 0. It is zero if
    there is none. Lawson and Hanson turn it into least squares in unknowns of one sign."""
    lower = np.linalg.cholesky(curvature)
    free = -solve_triangular(lower, gradient, lower=True)
    normals = solve_triangular(lower, slopes.T, lower=True)
    system = np.vstack([normals, -room - free @ normals])
    system /= np.linalg.norm(system, axis=0)
    target = np.append(np.zeros(free.size), 1.0)
    left = system @ nnls(system, target, maxiter=30 * room.size)[0] - target
    if left[-1] > -1e-12:
        return np.zeros(free.size)
    least: Array = solve_triangular(lower.T, free - left[:-1] / left[-1])
    return least
