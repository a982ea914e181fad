"""A network with two hidden layers of rectified units, and its derivatives.

It works on `LANES` paths at a time, which keeps all its arrays in the processor's cache and its
matrix products on one thread. The first unit of each layer is always 1, and so gives the biases.
"""

from typing import TypeAlias

import numpy as np

from markets.core.kernels import Array, kernel, widen

LANES = 64
HIDDEN = 16

Weights: TypeAlias = tuple[Array, Array, Array]
"""Of each layer, with shape (its units, the units before it)."""
Layers: TypeAlias = tuple[Array, Array, Array, Array]
"""The inputs, both hidden layers and the outputs, each with shape (units, LANES)."""


def initial_weights(inputs: int, outputs: int, generator: np.random.Generator) -> Weights:
    """Random hidden layers, and outputs that are all zero."""
    first, second = (generator.normal(0, n**-0.5, (HIDDEN, n)) for n in (inputs, HIDDEN))
    return first, second, np.zeros((outputs, HIDDEN))


@kernel
def new_layers(weights: Weights) -> Layers:
    first, second, last = weights
    return (
        np.ones((first.shape[1], LANES)),
        np.zeros((first.shape[0], LANES)),
        np.zeros((second.shape[0], LANES)),
        np.zeros((last.shape[0], LANES)),
    )


@kernel
def evaluate(weights: Weights, layers: Layers) -> None:
    """Fill the layers from their inputs."""
    widen()
    for depth in range(3):
        np.dot(weights[depth], layers[depth], layers[depth + 1])
        if depth < 2:
            units = layers[depth + 1].reshape(-1)
            for at in range(units.size):
                units[at] = 1.0 if at < LANES else max(units[at], 0.0)


@kernel
def propagate(
    weights: Weights, layers: Layers, slopes: Layers, scratch: Weights, gradient: Weights
) -> None:
    """Carry the outputs' `slopes` back to the inputs', and add the weights' to `gradient`."""
    widen()
    for depth in range(2, -1, -1):
        np.dot(slopes[depth + 1], layers[depth].T, scratch[depth])
        total = gradient[depth].reshape(-1)
        part = scratch[depth].reshape(-1)
        for at in range(total.size):
            total[at] += part[at]
        np.dot(weights[depth].T, slopes[depth + 1], slopes[depth])
        if depth:
            units = layers[depth].reshape(-1)
            slope = slopes[depth].reshape(-1)
            for at in range(units.size):
                slope[at] = slope[at] if at >= LANES and units[at] > 0 else 0.0
