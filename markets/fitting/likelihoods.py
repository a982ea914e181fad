"""The log density of each of a history's log returns, given the earlier ones, in each model.

`step` is the years between prices, and the other arguments are the model's keys.
"""

import math

import numpy as np
from scipy.special import gammainc, gammaln, ive, logsumexp

from markets.core.kernels import Array, Integers, Level, exp, kernel, widen

_JUMP_COUNTS = np.arange(13.0)[:, None]
_LEVELS = 150
_SURPRISE = 1e-14
"""A floor on each level's density, so that the filter outlives a return that no level allows."""


def _normal(returns: Array, mean: Level, variance: Level) -> Array:
    density: Array = -0.5 * ((returns - mean) ** 2 / variance + np.log(2 * math.pi * variance))
    return density


def black_scholes(returns: Array, step: float, drift: float, volatility: float) -> Array:
    return _normal(returns, (drift - volatility**2 / 2) * step, volatility**2 * step)


def merton(
    returns: Array,
    step: float,
    drift: float,
    volatility: float,
    jump_intensity: float,
    jump_mean: float,
    jump_volatility: float,
) -> Array:
    """A Poisson mixture of normals, for at most about one jump a step."""
    counts = _JUMP_COUNTS
    expected = jump_intensity * step
    weights = counts * math.log(expected) - expected - gammaln(counts + 1)
    compensator = expected * math.expm1(jump_mean + jump_volatility**2 / 2)
    means = (drift - volatility**2 / 2) * step - compensator + counts * jump_mean
    variances = volatility**2 * step + counts * jump_volatility**2
    density: Array = logsumexp(weights + _normal(returns, means, variances), axis=0)
    return density


def heston(
    returns: Array,
    step: float,
    drift: float,
    long_run_variance: float,
    mean_reversion: float,
    volatility_of_variance: float,
    correlation: float,
) -> tuple[Array, float]:
    """The variance is hidden, so its law is carried along on a grid of volatilities.

    The second result is its expectation after the last return.
    """
    squares = np.convolve(returns**2, np.full(10, 0.1), "valid")
    spacing = 1.25 * math.sqrt(squares.max() / step) / _LEVELS
    now = (spacing * (np.arange(_LEVELS)[:, None] + 0.5)) ** 2
    later = now.T
    scale = volatility_of_variance**2 / (2 * mean_reversion)
    shape = long_run_variance / scale
    reversion = mean_reversion * step
    edges = np.append((spacing * np.arange(_LEVELS)) ** 2, np.inf)
    chances = np.diff(gammainc(shape, edges / scale))
    moving = _transitions(now / (scale * -math.expm1(-reversion)), math.exp(-reversion), shape)

    # Given the variance at both ends of a step, and so about its integral, the return is normal.
    gathered = step * (now + later) / 2
    shocks = later - now + mean_reversion * (gathered - long_run_variance * step)
    means = drift * step - gathered / 2 + correlation / volatility_of_variance * shocks
    variances = (1 - correlation**2) * gathered
    laws = moving / np.sqrt(2 * math.pi * variances), means, -0.5 / variances
    possible = moving > 1e-12
    reach = possible.argmax(axis=1), _LEVELS - possible[:, ::-1].argmax(axis=1)
    density = np.empty(returns.size)
    _filter(returns, laws, reach, chances, density)
    return density, float(chances @ now[:, 0])


def _transitions(scaled: Array, decay: float, shape: float) -> Array:
    """The chance of moving from each level to each, by the noncentral chi-squared density."""
    root = np.sqrt(scaled.T)
    kept = np.sqrt(scaled * decay)
    bessel = np.zeros((_LEVELS, _LEVELS))
    gaps = np.abs(root - np.sqrt(kept**2 + shape))
    near = gaps < 7
    bessel[near] = ive(shape - 1, (2 * root * kept)[near])
    with np.errstate(divide="ignore"):
        logs = shape * np.log(root) - (root - kept) ** 2 + np.log(bessel)
    # If the Feller condition fails, much of the lowest level's mass is next to zero.
    logs[:, 0] += math.log(2 ** (2 * shape - 1) / (2 * shape)) if shape < 0.5 else 0.0
    # Where the density underflows at every level, the nearest to the mean takes all.
    logs = np.maximum(logs, -1e300 * (1 + gaps / root.max()))
    weights: Array = np.exp(logs - logs.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    return weights


@kernel
def _filter(
    returns: Array,
    laws: tuple[Array, Array, Array],
    reach: tuple[Integers, Integers],
    chances: Array,
    density: Array,
) -> None:
    """Weigh each move of the variance by the return that came with it."""
    widen()
    later = np.empty(chances.size)
    for row in range(returns.size):
        later[:] = 0.0
        seen = returns[row]
        for level in range(chances.size):
            chance = chances[level]
            near = slice(reach[0][level], reach[1][level])
            if chance > 1e-14:
                heights = laws[0][level, near]
                means = laws[1][level, near]
                curvature = laws[2][level, near]
                out = later[near]
                for to in range(out.size):
                    out[to] += chance * heights[to] * exp(curvature[to] * (seen - means[to]) ** 2)
        later += _SURPRISE
        total = later.sum()
        density[row] = math.log(total)
        chances[:] = later / total
