"""What one model point pays at the term, given the final index. Arrays start with the nodes."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from markets.core.errors import require
from markets.core.grid import Grid
from markets.core.kernels import Array
from policies.claims.cover import Cover
from policies.claims.fourier import Fourier

_RARE = 1e-12
_POINTS = 4096
_DEVIATIONS = 20
"""How far above their mean the lattice of the claims' totals reaches."""


class Part(ABC):
    @abstractmethod
    def law(self) -> tuple[Array, Array]:
        """The amounts that it may pay, shape (nodes, cases), and the chances of those cases."""

    @abstractmethod
    def tilted(self, aversion: float) -> tuple[Array, Array, Array]:
        """log E exp(aversion × H); the mean of H under that tilt; and the share of the tilt that
        lies where the law was cut short."""


@dataclass(frozen=True)
class Survivors(Part):
    """Each of some `lives` is owed `each`, with the chance `paid`."""

    each: Array
    lives: float
    paid: float

    def law(self) -> tuple[Array, Array]:
        from scipy.special import gammaln, xlog1py, xlogy

        lives = self.lives
        paid = self.paid
        mean = self.lives * self.paid
        reach = 8 * math.sqrt(mean * (1 - paid)) + 20
        counts = np.arange(max(math.floor(mean - reach), 0), min(mean + reach, lives) + 0.5)
        ways = gammaln(lives + 1) - gammaln(counts + 1) - gammaln(lives - counts + 1)
        chances = np.exp(ways + xlogy(counts, paid) + xlog1py(lives - counts, -paid))
        kept = chances > _RARE
        return np.outer(self.each, counts[kept]), chances[kept] / chances[kept].sum()

    def tilted(self, aversion: float) -> tuple[Array, Array, Array]:
        with np.errstate(divide="ignore"):
            owed = np.log(self.paid) + aversion * self.each
            whole = np.logaddexp(owed, np.log1p(-self.paid))
        means = self.lives * np.exp(owed - whole) * self.each
        return self.lives * whole, means, np.zeros_like(whole)


class Covered(Part):
    """A cover with one payment. What lies beyond the lattice of totals is put on its last point."""

    def __init__(self, cover: Cover, grid: Grid, premiums: float) -> None:
        """`premiums` are what the running premiums will have grown to, as a payment."""
        spots = grid.spots(cover.term)
        layer = cover.layer
        (instalment,) = cover.instalments
        loss = cover.market_loss(spots) if cover.market_loss else np.zeros_like(spots)
        exhausted = layer.retention + layer.limit - float(loss.min())
        totals, self._chances = _totals(cover, max(exhausted, 1e-9))
        self._whole = totals[-1] >= exhausted
        amounts = instalment.fixed + instalment.share * layer(totals + loss[:, None])
        scale = cover.barrier.share(grid, cover.term) * (spots if cover.indexed else 1.0)
        self._amounts = amounts * scale[:, None] + premiums

    def law(self) -> tuple[Array, Array]:
        return self._amounts, self._chances

    def tilted(self, aversion: float) -> tuple[Array, Array, Array]:
        logs = aversion * self._amounts + np.log(self._chances)
        highest = logs.max(axis=1)
        tilt = np.exp(logs - highest[:, None])
        total = tilt.sum(axis=1)
        last = tilt[:, -1 - tilt.shape[1] // 10 :].sum(axis=1)
        means = (tilt * self._amounts).sum(axis=1) / total
        return highest + np.log(total), means, last / total * (not self._whole)


def _totals(cover: Cover, most: float) -> tuple[Array, Array]:
    """Totals of the claims, of which none above `most` needs telling apart, and their chances."""
    source = cover.source
    term = cover.term
    mean = source.sizes.mean * source.arrivals.mean(term)
    top = min(mean + _DEVIATIONS * math.sqrt(source.revealed(term, term)), most)
    step = max(top, 1e-9) / (_POINTS - 2)
    unit = source.sizes.unit
    if unit and unit >= step:
        step = unit / math.floor(unit / step)
    fourier = Fourier(_POINTS)
    one = fourier.forward(source.sizes.lattice(step, _POINTS))
    chances = fourier.inverse(source.arrivals.future(one, np.zeros(1), 0.0, term))[0]
    require(
        np.isfinite(chances).all() and np.minimum(chances, 0.0).sum() > -1e-4,
        "the total of the claims is too finely spread for a lattice",
    )
    chances[-1] += 1 - chances.sum()
    kept = chances > _RARE
    return step * np.flatnonzero(kept).astype(np.float64), chances[kept] / chances[kept].sum()
