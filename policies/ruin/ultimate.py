"""The probability of ever being ruined, by the Pollaczek–Khinchine formula.

The largest loss is a geometric sum of ladder heights. A Brownian motion adds an exponential height
to each, and one more (Dufresne and Gerber). Rounding all heights down to a lattice, and then up,
gives bounds. Rounding them so as to keep their means gives the estimate.
"""

import math
from dataclasses import dataclass

import numpy as np

from markets.core.kernels import Array
from policies.claims.fourier import Fourier
from policies.claims.mixed import Mixed
from policies.claims.sizes import shifted
from policies.ruin.surplus import Surplus

_POINTS, _POINTS_IF_MIXED = 2**16, 2**13
_LEVELS = (1 - np.cos(np.linspace(0, np.pi, 513))) / 2
_ROUNDING = 1e-9
_MOST_TILT = 600.0


@dataclass(frozen=True)
class Bounded:
    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True)
class _Formula:
    """ρ, the expected claims over the premiums, lies between `edges` with the given `chances`.

    beyond: the chance that it lies above them all.
    """

    surplus: Surplus
    edges: Array
    chances: Array
    beyond: float = 0.0

    def _levels(self, capital: float) -> Array:
        """The lattice, which ends one step past the capital."""
        points = _POINTS if self.surplus.poisson else _POINTS_IF_MIXED
        least = 1e-10 * min(each.sizes.mean for each in self.surplus.sources if each.sizes.mean)
        return max(capital, least) / points * np.arange(points + 2.0)

    def _tails(self, levels: Array) -> tuple[Array, Array]:
        """Those of the claims' and of the Brownian motion's heights."""
        surplus = self.surplus
        excess = [each.arrivals.intensity * each.sizes.excess(levels) for each in surplus.sources]
        noise = np.exp(-self._decay * levels) if surplus.volatility else np.zeros(levels.size)
        return np.sum(excess, axis=0) / surplus.claims, noise

    @property
    def _decay(self) -> float:
        return 2 * self.surplus.premiums() / self.surplus.volatility**2

    def estimate(self, capital: float) -> float:
        """It takes each tail's mean over each step of the lattice."""
        levels = self._levels(capital)
        low = levels[:-1]
        high = levels[1:]
        step = levels[1]
        ladder = self._tails(high)[0]
        noise = np.zeros(low.size)
        for source in self.surplus.sources:
            sizes = source.sizes
            share = source.arrivals.intensity / self.surplus.claims
            within = [sizes.between(low, high, order) for order in range(3)]
            squares = np.clip(shifted(within.__getitem__, -low, 2) / step**2, 0.0, within[0])
            ladder += share * step / 2 * (squares + sizes.tail(high))
        if self.surplus.volatility:
            fall = self._decay * step
            noise = np.exp(-self._decay * low) * -math.expm1(-fall) / fall
        ratios = (self.edges[1:] + self.edges[:-1]) / 2
        either_side = _exceeding(ladder, noise, ratios, self.chances)
        return float(np.sqrt(either_side).prod()) + self.beyond

    def bounded(self, capital: float) -> Bounded:
        ladder, noise = self._tails(self._levels(capital))
        lower = _exceeding(ladder[1:], noise[1:], self.edges[:-1], self.chances)[0]
        upper = _exceeding(ladder[:-1], noise[:-1], self.edges[1:], self.chances)[1]
        lower += self.beyond if self.edges[-1] > 1 - _ROUNDING else 0.0
        lower = lower * (1 - _ROUNDING)
        upper = (upper + self.beyond) * (1 + _ROUNDING)
        figures = np.clip(self.estimate(capital), lower, upper), lower, upper
        return Bounded(*(min(float(figure), 1.0) for figure in figures))


def _certain(surplus: Surplus) -> bool:
    doomed = surplus.drift <= 0 and surplus.ergodic
    return not surplus.interest and (doomed or not surplus.premiums())


def _formula(surplus: Surplus) -> _Formula | None:
    from scipy.special import gammaincc, gammainccinv, gammaincinv

    if _certain(surplus) or not surplus.linear:
        return None
    ratio = surplus.claims / surplus.premiums()
    arrivals = surplus.sources[0].arrivals
    if surplus.poisson:
        return _Formula(surplus, np.array([ratio, ratio]), np.ones(1))
    alone = len(surplus.sources) == 1 and not arrivals.seasonal
    if not (alone and isinstance(arrivals, Mixed) and not arrivals.ergodic):
        return None
    shape = arrivals.shape
    scale = ratio / arrivals.shape
    ends = gammaincinv(shape, 1e-14), gammainccinv(shape, 1e-14)
    low, high = np.minimum(scale * np.array(ends), 1.0)
    edges = low + (high - low) * _LEVELS
    beyond = gammaincc(shape, edges / scale)
    return _Formula(surplus, edges, -np.diff(beyond), float(beyond[-1]))


def ultimate(surplus: Surplus, capital: float) -> Bounded | None:
    """None unless ruin is certain, or the arrivals are Poisson or one mixed Poisson process."""
    if formula := _formula(surplus):
        return formula.bounded(capital)
    return Bounded(1.0, 1.0, 1.0) if _certain(surplus) else None


def ultimate_capital(surplus: Surplus, target: float) -> float | None:
    """The least capital whose ultimate probability is at most the target; None if there is none."""
    from scipy.optimize import brentq

    if (formula := _formula(surplus)) is None or formula.beyond >= target:
        return None

    def excess(capital: float) -> float:
        return math.log(max(formula.estimate(capital), 1e-300) / target)

    if excess(0.0) <= 0:
        return 0.0
    low = 0.0
    high = 10 * max(each.sizes.mean for each in surplus.sources)
    for _ in range(24):
        if excess(high) <= 0:
            return float(brentq(excess, low, high, xtol=1e-12 * high, rtol=1e-6))
        low = high
        high = 8 * high
    return None


def _exceeding(ladder: Array, noise: Array, ratios: Array, chances: Array) -> Array:
    """The chances that the largest loss is beyond each of a lattice's last two points, given the
    heights' tails on it."""
    from scipy.optimize import brentq

    masses = -np.diff([ladder, noise], prepend=1.0)
    shares = np.arange(ladder.size) / ladder.size

    def growth(tilt: float) -> float:
        moments = np.maximum((masses * np.exp(tilt * shares)).sum(axis=1), 1e-300)
        return float(np.log(moments).sum()) + math.log(ratios[-1])

    # Tilted by its own Lundberg coefficient, even a tiny probability keeps its precision.
    tilt = 0.0
    if growth(0.0) < 0:
        tilt = brentq(growth, 0.0, _MOST_TILT) if growth(_MOST_TILT) > 0 else _MOST_TILT
    fourier = Fourier(ladder.size, tilt / ladder.size)
    ladder_tail, noise_tail, height, shake = fourier.forward(np.vstack([ladder, noise, masses]))
    both = height * shake
    both_tail = noise_tail + shake * ladder_tail
    geometric = sum(p * rho / (1 - rho * both) for p, rho in zip(chances, ratios, strict=True))
    tail = chances.sum() * noise_tail + shake * both_tail * geometric
    return np.maximum(fourier.inverse(tail)[-2:], 0.0)
