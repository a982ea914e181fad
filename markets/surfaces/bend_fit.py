"""Bends a chain's SSVI smiles towards its quotes, as far as that admits no arbitrage.

No formula tells how far that is. So the density and the calendar spreads are held above a share of
the SSVI's own, on a grid over all terms and over strikes as far as 40 standard deviations.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from markets.core.kernels import Array
from markets.options.chain import Chain
from markets.surfaces.least_squares import least_within
from markets.surfaces.smile import BEND_WIDTH, bend_basis
from markets.surfaces.ssvi import Smiles
from markets.surfaces.ssvi_fit import emphasis

BENDS = 9
_ANCHOR_RATIO = 1.3
"""Bends are fitted at terms that are at least this many times apart, and are linear between."""
_FADED = 8.0
"""At this multiple of the last expiry no bend is left."""
_SIZE, _CHANGE = 2e-3, 2e-2
"""The weights of a bend's mean square and of its change between terms, beside an expiry's fit."""

_PLACES = np.sin(np.linspace(-1.51, 1.51, 101))
_DISTANCES = BEND_WIDTH * _PLACES / np.sqrt(1 - _PLACES**2)
_STEPS = 1e-3 * (1 + np.abs(_DISTANCES))
_STENCIL = _DISTANCES + np.outer([-1, 0, 1], _STEPS)
_BASIS = bend_basis(_STENCIL, BENDS)
_TERM_RATIO = 1.15
_AIM, _LEAST = 0.25, 0.1
"""The shares of the SSVI's density and calendar spreads that the fit aims to keep, and must."""
_MOST_STEPS = 30


def fit_bends(chain: Chain, terms: Array, smiles: Smiles) -> Array:
    """The bends of the `smiles` at `terms`, which include the chain's; shape (bends, terms)."""
    shares = _anchors(np.array([smile.term for smile in chain.smiles]), terms)
    curvature, target = _normal_equations(chain, terms, smiles, shares)
    grid = _Grid.over(terms, smiles, shares)
    bends = _bounded(np.asarray(np.linalg.solve(curvature, target), float))
    watched = np.zeros((2 * len(grid.shares) - 1, _DISTANCES.size), bool)
    for _ in range(_MOST_STEPS):
        kept = grid.kept(bends)
        if kept.min() >= _LEAST:
            break
        short = kept < _AIM
        around = sliding_window_view(np.pad(kept, 1, "edge"), (3, 3))[short]
        watched[short] |= kept[short] == around.min(axis=(1, 2))  # The local minima join them.
        slopes = grid.slopes(bends, watched)
        room = kept[watched] - _AIM - slopes @ bends
        bends = _bounded(least_within(curvature, -target, slopes, room))
    while grid.kept(bends).min() < _LEAST:
        bends *= 0.9
    return np.asarray((shares @ bends.reshape(-1, BENDS)).T)


def _bounded(bends: Array) -> Array:
    """The bends, scaled down if they would move the log of some volatility by more than 1."""
    return bends / max(float(np.abs(bends.reshape(-1, BENDS) @ _BASIS[1].T).max()), 1.0)


def _anchors(expiries: Array, terms: Array) -> Array:
    """Each term's share in the bends of each anchor, shape (terms, anchors)."""
    anchors = [expiries[-1]]
    for expiry in expiries[::-1]:
        if expiry * _ANCHOR_RATIO <= anchors[0]:
            anchors.insert(0, expiry)
    places = np.log([*anchors, _FADED * expiries[-1]])
    return np.array([np.interp(np.log(terms), places, row) for row in np.eye(places.size)[:-1]]).T


def _normal_equations(
    chain: Chain, terms: Array, smiles: Smiles, shares: Array
) -> tuple[Array, Array]:
    """Those of least squares in the log of the volatility. The unknowns are by anchor and bend."""
    changes = np.diff(np.eye(shares.shape[1]), axis=0)
    weights = _SIZE * np.eye(shares.shape[1]) + _CHANGE * changes.T @ changes
    curvature = np.kron(weights, _BASIS[1].T @ _BASIS[1] / _DISTANCES.size)
    target = np.zeros(len(curvature))
    for smile in chain.smiles:
        place = int(np.searchsorted(terms, smile.term))
        own = Smiles(*(each[place] for each in smiles))
        basis = bend_basis(smile.log_moneyness / math.sqrt(own.variance), BENDS)
        gaps = np.log(smile.volatilities**2 * smile.term / own.total(smile.log_moneyness)) / 2
        weighted = basis.T * emphasis(smile)
        curvature += np.kron(np.outer(shares[place], shares[place]), weighted @ basis)
        target += np.kron(shares[place], weighted @ gaps)
    return curvature, target


class _Grid(NamedTuple):
    """The SSVI at close terms, and at `_DISTANCES` from the money.

    shares: each term's in each anchor.
    variance: the total variance at the money, of shape (terms, 1).
    logs: the log of the total variance on the `_STENCIL`, of shape (3, terms, distances).
    density: Durrleman's g, which has the sign of the density; shape (terms, distances).
    growth: what the log of a strike's total variance gains by the next term.
    later: the basis of the bends at that strike and that next term.
    """

    shares: Array
    variance: Array
    logs: Array
    density: Array
    growth: Array
    later: Array

    @classmethod
    def over(cls, terms: Array, smiles: Smiles, shares: Array) -> "_Grid":
        counts = np.ceil(np.diff(np.log(terms)) / math.log(_TERM_RATIO)).astype(int)
        fine = np.exp(
            np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), np.log(terms))
        )
        weights = np.array([np.interp(fine, terms, row) for row in np.eye(terms.size)]).T
        own = Smiles(*(weights @ each[:, None] for each in smiles))
        deviation = np.sqrt(own.variance)
        logs = np.log(own.total(_STENCIL[:, None] * deviation))
        strikes = _DISTANCES * deviation[:-1]
        growth = np.log(Smiles(*(each[1:] for each in own)).total(strikes)) - logs[1, :-1]
        later = bend_basis(strikes / deviation[1:], BENDS)
        density = _density(logs, _DISTANCES, _STEPS, own.variance)
        return cls(weights @ shares, own.variance, logs, density, growth, later)

    def _bent(self, bends: Array) -> tuple[Array, Array]:
        """Each term's bends, and the `logs` with them."""
        own = self.shares @ bends.reshape(-1, BENDS)
        return own, self.logs + 2 * own @ _BASIS.transpose(0, 2, 1)

    def kept(self, bends: Array) -> Array:
        """The shares of the `density` that some bends leave, and below them of the `growth`."""
        own, logs = self._bent(bends)
        added = np.einsum("tdb,tb->td", self.later, own[1:]) - own[:-1] @ _BASIS[1].T
        density = _density(logs, _DISTANCES, _STEPS, self.variance)
        return np.vstack([density / self.density, 1 + 2 * added / self.growth])

    def slopes(self, bends: Array, chosen: np.ndarray) -> Array:
        """The derivatives of some of the figures of `kept`, shape (chosen, unknowns)."""
        term, point = np.nonzero(chosen[: len(self.shares)])
        logs = self._bent(bends)[1][:, term, point, None]
        where = _DISTANCES[point, None], _STEPS[point, None], self.variance[term]
        up, down = (_density(logs + size * _BASIS[:, point], *where) for size in (1e-4, -1e-4))
        densities = self._by_anchor(term, (up - down) / (1e-4 * self.density[term, point, None]))
        term, point = np.nonzero(chosen[len(self.shares) :])
        added = self._by_anchor(term + 1, self.later[term, point])
        added -= self._by_anchor(term, _BASIS[1, point])
        return np.vstack([densities, 2 * added / self.growth[term, point, None]])

    def _by_anchor(self, terms: np.ndarray, slopes: Array) -> Array:
        products = self.shares[terms, :, None] * slopes[:, None]
        return np.asarray(products.reshape(terms.size, self.shares.shape[1] * BENDS))


def _density(logs: Array, distances: Array, steps: Array, variance: Array) -> Array:
    """Durrleman's g, from the log of the total variance at three close distances."""
    below, level, above = logs
    slope = (above - below) / (2 * steps)
    curvature = (above - 2 * level + below) / steps**2
    total = np.exp(level)
    bending = np.square(slope) * (1 / 4 - total / 16) + curvature / 2
    density: Array = np.square(1 - distances * slope / 2) + total / variance * bending
    return density
