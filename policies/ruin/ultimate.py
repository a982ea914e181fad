"""The probability of ever being ruined, by the Pollaczek–Khinchine formula.

The largest loss is a geometric sum of ladder heights. A Brownian motion adds an exponential height
to each, and one more (Dufresne and Gerber). Rounding all heights down, and then up, gives bounds.
"""

import math
from dataclasses import dataclass

import numpy as np

from markets.kernels import Array
from policies.claims.fourier import Fourier
from policies.claims.mixed import Mixed
from policies.ruin.surplus import Surplus

_POINTS, _POINTS_IF_MIXED = 2**16, 2**13
_LEVELS = (1 - np.cos(np.linspace(0, np.pi, 513))) / 2
_ROUNDING = 1e-9
_MOST_TILT = 600.0


@dataclass(frozen=True)
class Bounds:
    lower: float
    upper: float

    @property
    def middle(self) -> float:
        """Its error is of second order in the lattice's step, where theirs is of first."""
        return math.sqrt(self.lower) * math.sqrt(self.upper)


@dataclass(frozen=True)
class _Ratios:
    """The law of ρ, the expected claims over the premiums: cells below 1, and the chance beyond."""

    edges: Array
    chances: Array
    hopeless: float = 0.0


def _ratios(surplus: Surplus) -> _Ratios | None:
    from scipy.special import gammaincc, gammainccinv, gammaincinv

    ratio, arrivals = surplus.claims / surplus.premiums(), surplus.sources[0].arrivals
    if surplus.poisson:
        return _Ratios(np.array([ratio, ratio]), np.ones(1))
    alone = len(surplus.sources) == 1 and not arrivals.seasonal
    if not (alone and isinstance(arrivals, Mixed) and not arrivals.ergodic):
        return None
    shape, scale = arrivals.shape, ratio / arrivals.shape
    ends = gammaincinv(shape, 1e-14), gammainccinv(shape, 1e-14)
    low, high = np.minimum(scale * np.array(ends), 1.0)
    edges = low + (high - low) * _LEVELS
    beyond = gammaincc(shape, edges / scale)
    return _Ratios(edges, -np.diff(beyond), float(beyond[-1]))


def ultimate(surplus: Surplus, capital: float) -> Bounds | None:
    """None unless ruin is certain, or the arrivals are Poisson or one mixed Poisson process."""
    doomed = surplus.drift <= 0 and surplus.ergodic
    if not surplus.interest and (doomed or not surplus.premiums()):
        return Bounds(1.0, 1.0)
    if not surplus.linear or (ratios := _ratios(surplus)) is None:
        return None
    points = _POINTS if surplus.poisson else _POINTS_IF_MIXED
    least = 1e-10 * min(each.sizes.mean for each in surplus.sources if each.sizes.mean)
    levels = max(capital, least) / points * np.arange(points + 1.0)
    excess = sum(each.arrivals.intensity * each.sizes.excess(levels) for each in surplus.sources)
    ladder, noise = np.asarray(excess) / surplus.claims, np.zeros(points + 1)
    if surplus.volatility:
        noise = np.exp(-2 * surplus.premiums() / surplus.volatility**2 * levels)
    lower = _exceeding(ladder[1:], noise[1:], ratios.edges[:-1], ratios.chances)
    upper = _exceeding(ladder, noise, ratios.edges[1:], ratios.chances)
    lower += ratios.hopeless if ratios.edges[-1] > 1 - _ROUNDING else 0.0
    return Bounds(
        min(lower * (1 - _ROUNDING), 1.0), min((upper + ratios.hopeless) * (1 + _ROUNDING), 1.0)
    )


def _exceeding(ladder: Array, noise: Array, ratios: Array, chances: Array) -> float:
    """The chance that the largest loss is beyond a lattice, given the heights' tails on it."""
    from scipy.optimize import brentq

    masses = -np.diff([ladder, noise], prepend=1.0)
    shares = np.arange(ladder.size) / ladder.size

    def surplus(tilt: float) -> float:
        return float(np.log(np.maximum(masses @ np.exp(tilt * shares), 1e-300)).sum() + weight)

    # Tilted by its own Lundberg coefficient, even a tiny probability keeps its precision.
    weight, tilt = math.log(ratios[-1]), 0.0
    if surplus(0.0) < 0:
        tilt = brentq(surplus, 0.0, _MOST_TILT) if surplus(_MOST_TILT) > 0 else _MOST_TILT
    fourier = Fourier(ladder.size, tilt / ladder.size)
    ladder_tail, noise_tail, height, shake = fourier.forward(np.vstack([ladder, noise, masses]))
    both, both_tail = height * shake, noise_tail + shake * ladder_tail
    geometric = sum(
        p * ratio / (1 - ratio * both) for p, ratio in zip(chances, ratios, strict=True)
    )
    tail = chances.sum() * noise_tail + shake * both_tail * geometric
    return max(float(fourier.inverse(tail)[-1]), 0.0)


def ultimate_capital(surplus: Surplus, target: float) -> float | None:
    """The least capital whose ultimate probability is at most the target; None if there is none."""
    from scipy.optimize import brentq

    def excess(capital: float) -> float:
        bounds = ultimate(surplus, capital)
        return math.inf if bounds is None else math.log(max(bounds.middle, 1e-300) / target)

    if (at_zero := excess(0.0)) <= 0:
        return 0.0
    ratios = _ratios(surplus) if at_zero < math.inf and surplus.premiums() else None
    if ratios is None or ratios.hopeless >= target or (surplus.poisson and surplus.drift <= 0):
        return None
    low, high = 0.0, 10 * max(each.sizes.mean for each in surplus.sources)
    for _ in range(24):
        if excess(high) <= 0:
            return float(brentq(excess, low, high, xtol=1e-12 * high, rtol=1e-6))
        low, high = high, 8 * high
    return None
