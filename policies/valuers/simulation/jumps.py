"""Shocks with jumps in them, for a lognormal step to take in place of its normal ones.

Each normal shock is mapped to the same quantile of the index's return, so the points stay as even
as they were. That depends on a step's length, and is tabulated for a few.
"""

import math
from functools import lru_cache

import numpy as np

from markets.core.kernels import Array, Singles, borrowing, widen
from markets.core.lanes import load, store
from markets.core.levy_law import LevyLaw
from policies.valuers.simulation.shocks import Draw, shocks

_LENGTHS = (1 / 768, 1 / 192, 1 / 48, 1 / 24, 1 / 12, 1 / 8, 1 / 6, 1 / 4)
_REACH, _POINTS = 6.0, 12_001


def jumping_shocks(steps: int, draw: Draw, law: LevyLaw) -> Singles:
    """Shape (lengths, blocks, steps, lanes). A step's own drift then keeps the index fair."""
    return _jumping_shocks(shocks(steps, draw).shape[1], draw, law)


@lru_cache(maxsize=4)
def _jumping_shocks(steps: int, draw: Draw, law: LevyLaw) -> Singles:
    from scipy.special import ndtr

    scores = np.linspace(-_REACH, _REACH, _POINTS)
    weights = np.exp(-(scores**2) / 2)
    places = (shocks(steps, draw).clip(-_REACH, _REACH) + _REACH) * ((_POINTS - 1) / (2 * _REACH))
    nearest = places.round().astype(np.int32)
    found = np.empty((len(_LENGTHS), *nearest.shape), np.float32)
    for own, years in zip(found, _LENGTHS, strict=True):
        returns: Array = law.quantiles(years, ndtr(scores))
        variance = law.variance * years
        returns += variance / 2 - math.log(np.average(np.exp(returns), weights=weights))
        np.take((returns / math.sqrt(variance)).astype(np.float32), nearest, out=own)
    return found


@borrowing
def for_own_lengths(
    jumping: Singles, block: int, passed: int, years: Singles, out: Singles
) -> None:
    """One block's shocks for the steps that have not `passed`, which last so many `years`."""
    widen()
    for ahead, length in enumerate(years):
        above = 1
        while above < len(_LENGTHS) - 1 and _LENGTHS[above] < length:
            above += 1
        shorter = _LENGTHS[above - 1]
        share = min(max((length - shorter) / (_LENGTHS[above] - shorter), 0.0), 1.0)
        lower = load(jumping[above - 1, block], passed + ahead)
        upper = load(jumping[above, block], passed + ahead)
        store(out, passed + ahead, lower + share * (upper - lower))
