"""Cubic interpolation among four even nodes, for use in kernels."""

import math
from typing import Any

import numpy as np

from markets.core.kernels import Array, inline


@inline
def cubic(x: float) -> tuple[float, float, float, float]:
    """The weights of nodes at −1, 0, 1 and 2."""
    return (
        -x * (x - 1) * (x - 2) * (1 / 6),
        (x + 1) * (x - 1) * (x - 2) / 2,
        -(x + 1) * x * (x - 2) / 2,
        (x + 1) * x * (x - 1) * (1 / 6),
    )


@inline
def cubic_among(values: Array, node: Any, x: float) -> float:
    """The same cubic's value at `x` beyond a node, whose type must be unsigned."""
    here = values[node]
    rise = values[node + np.uint32(1)] - here
    before = values[node - np.uint32(1)]
    bend = (before - here + rise) / 2
    twist = (values[node + np.uint32(2)] - before) * (1 / 6) - rise / 2
    value: float = here + x * (rise - bend - twist + x * (bend + x * twist))
    return value


@inline
def nearest_four(axis: Array, level: float) -> tuple[int, tuple[float, float, float, float]]:
    """The first of the four entries of an even axis that are nearest a level, and their weights."""
    place = (level - axis[0]) / (axis[1] - axis[0])
    first = min(max(math.floor(place) - 1, 0), axis.size - 4)
    return first, cubic(place - first - 1)
