"""The terms at which a day's surface is held, and its total variance between and beyond quotes."""

import numpy as np

from markets.core.kernels import Array

_DOUBLINGS = 30 / 365 * 2.0 ** np.arange(-6, 12)
"""From half a day to 168 years."""
_MEMORY = 0.25
"""In years. The log of a forward volatility over the long run fades as 1 / (its time + this)."""
DAMPING = 0.45
"""A relative move in a short term's volatility reaches a longer one by the ratio of the terms to
this power. Regressing daily log changes of the VIX3M and VIX6M on the VIX's gives 0.46 and 0.48."""
_LEAST_FORWARD = 1e-3
"""The lowest forward variance, as a share of the variance before it."""


def knots(quoted: Array) -> Array:
    """The quoted terms, and others so that no term is much more than twice the one before."""
    apart = np.abs(np.log(_DOUBLINGS[:, None] / quoted)).min(axis=1) > 0.05
    return np.union1d(quoted, _DOUBLINGS[apart])


def rising(terms: Array, variances: Array) -> Array:
    """Total variances along the last axis, each raised as far as it must be to exceed the last."""
    least = terms**_LEAST_FORWARD
    return np.asarray(np.maximum.accumulate(variances / least, axis=-1) * least)


def linear(terms: Array, variances: Array, wanted: Array) -> Array:
    """The total variances at `wanted` terms, along the last axis. They start from zero."""
    weights = np.array([np.interp(wanted, [0, *terms], [0, *row]) for row in np.eye(terms.size)])
    return np.asarray(np.sum(variances[..., None] * weights, axis=-2))


def spread(quoted: Array, variances: Array, terms: Array, long_run: float | None) -> Array:
    """The total variances at `terms`, from rising ones at those that are `quoted`, along the last
    axis. The `terms` include those.

    They are linear from zero and between quotes. Beyond the last, the forward volatility starts as
    that over the second half of its term. It holds, or else it fades towards a `long_run`.
    """
    last = quoted[-1]
    known = linear(quoted, variances, np.append(terms[terms <= last], last / 2))
    forward = (variances[..., -1:] - known[..., -1:]) / (last / 2)
    ends = terms[terms >= last]
    if long_run is not None:
        kept = (0.75 * last + _MEMORY) / ((ends[1:] + ends[:-1]) / 2 + _MEMORY)
        forward = long_run**2 * (forward / long_run**2) ** kept
    later = variances[..., -1:] + np.cumsum(forward * np.diff(ends), axis=-1)
    return np.concatenate([known[..., :-1], later], axis=-1)


def reach(quoted: float, terms: Array) -> Array:
    """The share of a relative move in the variance of a `quoted` term that the forward variance
    takes, from each of the `terms` back to the one before.

    Up to half a year it follows `DAMPING`, and then it fades as in `spread`.
    """
    turn = max(quoted, 0.5)
    early = np.minimum(terms, turn)
    totals = np.minimum(early, quoted**DAMPING * early ** (1 - DAMPING))
    at_turn = (1 - DAMPING) * (quoted / turn) ** DAMPING
    totals += at_turn * (turn + _MEMORY) * np.log((terms + _MEMORY) / (early + _MEMORY))
    shares: Array = np.diff(totals, prepend=0.0) / np.diff(terms, prepend=0.0)
    return shares
