"""The normal shocks that all simulated policies share, and each policy's share of them."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from markets.core.kernels import Array, Integers, Singles
from markets.core.lanes import LANES

BLOCKS = 1024
"""At a fineness of 1, the paths come in so many blocks of `LANES` each."""

_BLOCKS_OF_ONE = 2600
_GROWTH = 0.14
"""A book's blocks grow with this power of its number of policies."""
_MOST_BLOCKS = 8 * BLOCKS
_LONGEST = 1024
"""Paths of more steps than these come in fewer blocks, to bound the memory."""
_COMPONENTS = 64
_KEPT = 16


class Source(NamedTuple):
    """A source of risk. It has a `place` `among` those that take Sobol's dimensions in turn, and
    draws from its `stream` of random numbers and the next. The first dimensions may be `taken` by
    other sources."""

    place: int
    among: int
    stream: int
    taken: int = 0


FUND = Source(place=0, among=1, stream=0)
HESTON_VARIANCE = Source(place=0, among=3, stream=3)
HESTON_FUND = Source(place=1, among=3, stream=5)
HESTON_RATES = Source(place=2, among=3, stream=7)


class Draw(NamedTuple):
    """One set of paths, in so many `blocks`. Each `scramble` is independent of the others."""

    blocks: int
    scramble: int

    @classmethod
    def of(cls, fineness: float, scramble: int) -> "Draw":
        """Sobol's points spread evenly in powers of two."""
        wanted = BLOCKS << max(math.ceil(2 * math.log2(fineness)), 0)
        return cls(min(wanted, _MOST_BLOCKS), scramble)


class Sample(NamedTuple):
    """Each policy takes `counts` of the `draw`'s blocks, from its `firsts` on. Each path of a run
    starts `stride` blocks after the last."""

    firsts: Integers
    counts: Integers
    draw: Draw
    stride: int = 0

    def a_block_a_path(self) -> "Sample":
        return Sample(self.firsts, np.ones_like(self.counts), self.draw, stride=1)

    def of(self, policies: Integers) -> "Sample":
        return Sample(self.firsts[policies], self.counts[policies], self.draw)


def blocks_needed(sizes: Array, fineness: float) -> Array:
    """Each policy's, in proportion to its size, so that every path carries about the same money.

    Errors cancel across policies, so the blocks of them all need hardly grow with their number.
    """
    shares = sizes / max(sizes.sum(), 1e-300)
    alike = 1 / max(np.square(shares).sum(), 1e-12)  # So many equal policies would spread as well.
    needed: Array = _BLOCKS_OF_ONE * alike**_GROWTH * fineness**2 * shares
    return needed


def shared_out(needed: Array, terms: Array, draw: Draw) -> Sample:
    """Policies of like size and term take neighbouring blocks, whose errors offset each other."""
    counts = np.clip(np.floor(needed + 0.1), needed > 0, draw.blocks).astype(np.int64)
    order = np.lexsort((terms, -counts))
    firsts = np.empty_like(counts)
    firsts[order] = (np.cumsum(counts[order]) - counts[order]) % draw.blocks
    return Sample(firsts, counts, draw)


def shocks(steps: int, draw: Draw, source: Source = FUND) -> Singles:
    """Shocks for at least so many steps, shape (blocks, steps, lanes)."""
    return _shocks(_rounded_up(steps), draw, source)


def correlated_shocks(steps: int, draw: Draw, correlations: Array, heston: bool) -> Singles:
    """Those of several indices, along a first axis. They may come beside those of `heston`."""
    rounded = tuple(map(tuple, correlations.round(6).tolist()))
    return _correlated_shocks(_rounded_up(steps), draw, rounded, 3 * _COMPONENTS * heston)


@lru_cache(maxsize=2)
def _correlated_shocks(
    steps: int, draw: Draw, rows: tuple[tuple[float, ...], ...], taken: int
) -> Singles:
    count = len(rows)
    sources = (Source(place, count, 9 + 2 * place, taken) for place in range(count))
    apart = [_shocks(steps, draw, source) for source in sources]
    variances, axes = np.linalg.eigh(rows)
    loadings = (axes * np.sqrt(variances.clip(0.0)))[:, ::-1] * np.where(axes[0, ::-1] < 0, -1, 1)
    return np.tensordot(loadings.astype(np.float32), apart, 1)


def mortality_shocks(steps: int, draw: Draw) -> Singles:
    """Likewise for the mortality factor. They are independent of the fund's."""
    return _mortality_shocks(_rounded_up(steps), draw)


def _rounded_up(steps: int) -> int:
    return max(1 << (steps - 1).bit_length(), 4)


@lru_cache(maxsize=_KEPT)
def _shocks(steps: int, draw: Draw, source: Source) -> Singles:
    """The path's principal components are Sobol's points, and the rest is drawn at random.

    Late steps weigh less in those components, since few lives reach them.
    """
    from scipy.linalg import eigh_tridiagonal
    from scipy.special import ndtri
    from scipy.stats import qmc

    precisions = np.exp(2 * np.arange(steps) / max(64, steps / 4))
    diagonal = precisions + np.append(0.0, precisions[:-1])
    count = min(steps, _COMPONENTS)
    components = eigh_tridiagonal(diagonal, -precisions[:-1], False, "i", (0, count - 1))[1]
    components *= np.sign(components[0])

    drawn = _paired(steps, draw, source.stream)
    points = qmc.Sobol(source.taken + count * source.among, scramble=False, bits=30).random(
        len(drawn)
    )
    own = points[:, source.taken + source.place :: source.among]
    even = ndtri(_scrambled(own, np.random.default_rng((draw.scramble, source.stream + 1))))
    return _in_blocks(drawn + (even - drawn @ components) @ components.T)


@lru_cache(maxsize=2)
def _mortality_shocks(steps: int, draw: Draw) -> Singles:
    return _in_blocks(_paired(steps, draw, 2))


def _paired(steps: int, draw: Draw, stream: int) -> Array:
    """Random normals of shape (paths, steps). Every other path mirrors the one before it."""
    paths = LANES * max(draw.blocks * _LONGEST // max(steps, _LONGEST), 1)
    generator = np.random.default_rng((draw.scramble, stream))
    half = generator.standard_normal((paths // 2, 1, steps))
    return np.concatenate([half, -half], axis=1).reshape(paths, steps)


def _scrambled(points: Array, generator: np.random.Generator) -> Array:
    """Matoušek's scramble: each binary digit is flipped at random, and by those before it.

    It is done here so that the points do not depend on a library's version.
    """
    digits = (points * 2**30).astype(np.int64)
    result = np.tile(generator.integers(0, 2**30, points.shape[1]), (len(points), 1))
    for place in range(30 - (len(points) - 1).bit_length(), 30):
        flips = generator.integers(0, 1 << place, points.shape[1]) | 1 << place
        result ^= (digits >> place & 1) * flips
    return (result + 0.5) / 2**30


def _in_blocks(shocks: Array) -> Singles:
    blocks = shocks.reshape(-1, LANES, shocks.shape[1]).swapaxes(1, 2)
    return np.ascontiguousarray(blocks, np.float32)
