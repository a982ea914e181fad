"""Polynomial interpolation between the solver's nodes and sheets."""

import numpy as np

from markets.core.kernels import Array, Integers, kernel

Stencil = tuple[Integers, Array]
"""Places on an axis and their weights, both of shape (neighbours, ...)."""


def lagrange(axis: Array, points: Array, order: int) -> Stencil:
    """The `order` entries of an axis nearest to each point, and their interpolating weights."""
    return stencil(axis, points, order, order)


def stencil(axis: Array, points: Array, inside: int, beyond: int) -> Stencil:
    """As `lagrange`, with one order inside the axis and another beyond its ends."""
    shape = max(inside, beyond), points.size
    places = np.zeros(shape, np.int64)
    weights = np.zeros(shape)
    flat = np.ravel(points).astype(float)
    _weigh(
        np.ascontiguousarray(axis),
        flat,
        np.searchsorted(axis, flat),
        inside,
        beyond,
        places,
        weights,
    )
    return places.reshape(-1, *points.shape), weights.reshape(-1, *points.shape)


@kernel
def _weigh(
    axis: Array,
    points: Array,
    above: Integers,
    inside: int,
    beyond: int,
    places: Integers,
    weights: Array,
) -> None:
    for cell, point in enumerate(points):
        order = inside if axis[0] <= point < axis[-1] else beyond
        first = min(max(above[cell] - (order + 1) // 2, 0), axis.size - order)
        for one in range(first, first + order):
            weight = 1.0
            for other in range(first, first + order):
                if other != one:
                    weight *= (point - axis[other]) / (axis[one] - axis[other])
            places[one - first, cell] = one
            weights[one - first, cell] = weight


def resampled(values: Array, points: Integers, sheets: Stencil, nodes: Stencil) -> Array:
    """A copy of values, (points, ..., sheets, rows, nodes), with some points read elsewhere.

    The stencils have shape (neighbours, those points, sheets, nodes).
    """
    result = np.array(values, order="C")
    shape = (len(values), -1, *values.shape[-3:])
    _resample(result.reshape(shape), points, *sheets, *nodes)
    return result


@kernel
def _resample(
    values: Array,
    points: Integers,
    sheets: Integers,
    sheet_weights: Array,
    nodes: Integers,
    node_weights: Array,
) -> None:
    for at, point in enumerate(points):
        old = values[point].copy()
        new = values[point]
        new[:] = 0.0
        for column, sheet, row in np.ndindex(new.shape[:3]):
            source = old[column, :, row]
            out = new[column, sheet, row]
            for across, along in np.ndindex(len(sheets), len(nodes)):
                upon = sheets[across, at, sheet]
                first = sheet_weights[across, at, sheet]
                near = nodes[along, at, sheet]
                second = node_weights[along, at, sheet]
                for node in range(out.size):
                    out[node] += first[node] * second[node] * source[upon[node], near[node]]
