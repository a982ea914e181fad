"""Smiles from variance swaps, such as the VIX, and from the skewness that Cboe's SKEW states.

The correlation and the two usual steepnesses are rounded from the SSVI fits of four chains on the
S&P 500. `benchmarks/surfaces.py` measures the result against such chains.
"""

from functools import cache

import numpy as np

from markets.core.kernels import Array
from markets.surfaces.ssvi import Skew, Smiles, steepest
from markets.surfaces.terms import DAMPING, linear, spread

_CORRELATION = -0.7
_MONTH = 30 / 365
_MONTHS_STEEPNESS = 0.8
"""That of the 30-day smile, where no skewness is given. It is a SKEW of about 120."""
_LONG_STEEPNESS = 1.1
_TRIED = np.linspace(steepest(_CORRELATION), 0.05, 60)
_ROOTS = np.linspace(0.001, 0.5, 26)
"""Those of a 30-day swap's total variance, for which the skewness is tabulated."""
_MOST_STEPS = 200
_TOLERANCE = 1e-13


def smiles_of_swaps(
    quoted: Array, swaps: Array, skewness: Array, terms: Array, long_run: float
) -> Smiles:
    """Each day's smiles at `terms`, which include those that are `quoted`.

    swaps: the rising total variances of the quoted terms, of shape (days, quoted).
    skewness: that of the 30-day log return, or NaN where it is not known.
    long_run: the volatility at the money of the far future.
    """
    nearness = np.minimum(_MONTH / terms, 1.0)
    usual = _LONG_STEEPNESS + (_MONTHS_STEEPNESS - _LONG_STEEPNESS) * nearness
    unusual = np.ones(skewness.size)
    if (known := ~np.isnan(skewness)).any():
        term = min(_MONTH, quoted[-1])
        month = linear(quoted, swaps[known], np.array([term]))[:, 0] * _MONTH / term
        unusual[known] = _steepness(month, skewness[known]) / _MONTHS_STEEPNESS
    # An unusual steepness fades with the term as a move in the VIX does.
    steepness = usual[:, None] * unusual ** (nearness[:, None] ** DAMPING)
    steepness = np.minimum(steepness, steepest(_CORRELATION))

    found: list[Smiles] = []
    covered = terms[terms <= quoted[-1]]
    for swap in linear(quoted, swaps, covered).T:
        found.append(_priced(swap, steepness[len(found)], found[-1] if found else None))
    variances = np.column_stack([smiles.variance for smiles in found])
    for variance in spread(covered, variances, terms, long_run).T[covered.size :]:
        found.append(_after(found[-1], variance, steepness[len(found)]))
    return Smiles(*np.stack(found, axis=-1))


def _after(earlier: Smiles | None, variance: Array, steepness: Array) -> Smiles:
    """The smiles of one term. Their steepness gives way where they would cross `earlier` ones."""
    smiles = Smiles.of_skew(variance, Skew(steepness, _CORRELATION))
    if earlier is None:
        return smiles
    growth = np.maximum(smiles.put_wing / earlier.put_wing, 1.0)
    growth = np.minimum(growth, variance / earlier.variance)
    return Smiles(variance, growth * earlier.call_wing, growth * earlier.put_wing)


def _priced(swap: Array, steepness: Array, earlier: Smiles | None = None) -> Smiles:
    """The smiles of one term whose variance swap is `swap`."""
    variance = swap
    for _ in range(_MOST_STEPS):
        smiles = _after(earlier, variance, steepness)
        ratio = swap / smiles.variance_swap()
        settled = np.abs(ratio - 1) < _TOLERANCE
        if settled.all():
            break
        variance = np.where(settled, variance, variance * ratio)  # No day depends on another.
    return smiles


def _steepness(swap: Array, skewness: Array) -> Array:
    """That of the smiles with this skewness and this variance swap, or else the nearest to it."""
    by_root = np.array([np.interp(skewness, row, _TRIED) for row in _skewnesses()])
    shares = np.array([np.interp(np.sqrt(swap), _ROOTS, row) for row in np.eye(_ROOTS.size)])
    return np.asarray(np.sum(shares * by_root, axis=0))


@cache
def _skewnesses() -> Array:
    """That of each of the `_ROOTS` and each steepness that is `_TRIED`."""
    return _priced(np.outer(_ROOTS**2, np.ones(_TRIED.size)), _TRIED).skewness()
