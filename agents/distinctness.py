"""How far each instrument's estimated shocks differ from those of the instruments before it."""

from collections.abc import Sequence

import numpy as np

from agents.least_squares import FAINT
from markets.core.kernels import Array, Level

DISTINCT = 0.05
"""An instrument counts in full only while at least this share of its standard deviation is its
own. A smaller difference is within an estimate's error, and would call for large positions that
offset each other, as between an index and its future."""


def own_shares(shocks: Sequence[Array]) -> list[Array]:
    """On each path, the share of each one's standard deviation that the earlier ones do not give.

    Each of the `shocks` has shape (sources, paths). The method is Gram and Schmidt's.
    """
    shares = []
    directions = list[Array]()
    for whole in shocks:
        rest = whole
        for direction in directions:
            rest = rest - direction * (direction * rest).sum(axis=0)
        size = np.maximum(np.linalg.norm(whole, axis=0), 1e-150)
        share = np.linalg.norm(rest, axis=0) / size
        shares.append(share)
        directions.append(rest / (size * np.maximum(share, _floor(share))))
    return shares


def guarded_notionals(shocks: Sequence[Array], notionals: Sequence[Level]) -> list[Level]:
    """The notionals under which `matching` fades out an instrument that is not `DISTINCT`."""
    return [
        np.maximum(np.abs(notional), np.linalg.norm(whole, axis=0) * _floor(share) / FAINT)
        for whole, notional, share in zip(shocks, notionals, own_shares(shocks), strict=True)
    ]


def _floor(share: Array) -> Array:
    """It passes the share at `DISTINCT`. Below that, a position fades as its fourth power."""
    return DISTINCT**2 / np.maximum(share, 1e-6)
