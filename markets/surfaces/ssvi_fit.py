"""Fits an SSVI smile to each expiry of a chain, with no arbitrage between strikes or terms.

The unknowns are the logarithms of each expiry's variance and wings, in which the conditions between
terms are linear. Gauss and Newton's method solves for all expiries at once, within them.
"""

import math
from typing import NamedTuple

import numpy as np

from markets.core.kernels import Array, Integers
from markets.options.chain import Chain, Smile
from markets.surfaces.least_squares import least_within
from markets.surfaces.ssvi import Skew, Smiles, steepest

_FIRST_GUESS = Skew(0.5, -0.3)
_LEAST_GROWTH = 0.1
"""Every total variance grows at least with this power of the term, which leaves room for bends."""
_AT_THE_MONEY = 20.0
"""The weight of the volatility at the forward, beside all of its expiry's quotes. No bend can mend
an error there."""
_USUAL_SPREAD = 0.01
"""A quote counts half if its volatilities at the bid and at the ask lie this far apart."""
_SMOOTHING = 1e-4
"""The weight of a change in the skew between expiries. It settles one that has too few strikes."""
_DAMPING = 1e-5
_LONGEST_STEP = 1.5
_MOST_STEPS = 60
_TOLERANCE = 1e-5
"""The fit ends when a step removes less than this share of the squared errors."""
_EXACT = 1e-13


class _Quotes(NamedTuple):
    """All of a chain's, in one row. A deviation is a volatility times the root of its term."""

    expiry: Integers
    log_strike: Array
    deviation: Array
    weight: Array


def fit_smiles(chain: Chain) -> Smiles:
    """The smiles of the chain's expiries, whose arrays have an entry for each."""
    quotes = _quotes(chain)
    at_the_money = [smile.volatility_at_forward**2 * smile.term for smile in chain.smiles]
    times = np.log([smile.term for smile in chain.smiles])
    least = _LEAST_GROWTH * times
    variance = np.maximum.accumulate(np.log(at_the_money) - least) + least
    wings = np.log(Smiles.of_skew(np.exp(variance[0]), _FIRST_GUESS)[1:])
    logs = np.append(variance, wings[:, None] + least - least[0])
    changes = np.diff(np.eye(len(chain.smiles)), axis=0)
    calendar = np.kron([[0, 1, 0], [0, 0, 1], [1, -1, 0], [1, 0, -1]], changes)
    needed = np.kron([1, 1, 0, 0], np.diff(least))
    roughness = _SMOOTHING * np.kron([[-0.5, 1, 0], [-0.5, 0, 1]], changes)
    smoothing = roughness.T @ roughness

    def cost(logs: Array) -> float:
        errors = _errors(quotes, logs)[0]
        return float(errors @ errors + logs @ smoothing @ logs)

    reached = cost(logs)
    for _ in range(_MOST_STEPS):
        curvature, gradient = _normal_equations(quotes, logs)
        slopes, room = _butterflies(logs)
        step = least_within(
            curvature + smoothing + _DAMPING**2 * np.eye(logs.size),
            gradient + smoothing @ logs,
            np.vstack([calendar, slopes]),
            np.append(calendar @ logs - needed, room),
        )
        step /= max(np.abs(step).max() / _LONGEST_STEP, 1.0)
        trials = (_flattened(logs + step / 2**halvings) for halvings in range(8))
        logs = next((trial for trial in trials if cost(trial) < reached), logs)
        before = reached
        reached = cost(logs)
        if before - reached <= _TOLERANCE * before + _EXACT:
            break
    return _smiles(logs)


def emphasis(smile: Smile) -> Array:
    """How much each quote of an expiry counts. The shares add up to 1.

    A quote counts for its vega and for the gap between its neighbours, so that neither the far
    wings nor a crowd of strikes decide the fit. One with a wide spread counts less.
    """
    distances = smile.log_moneyness / (smile.volatilities * math.sqrt(smile.term))
    gaps = np.gradient(smile.log_moneyness) if distances.size > 1 else 1.0
    shares: Array = gaps * np.exp(-np.minimum(distances**2 / 2, 100.0))
    shares /= 1 + np.square(smile.spreads / _USUAL_SPREAD)
    shares /= shares.sum()
    return shares


def _quotes(chain: Chain) -> _Quotes:
    parts = []
    for place, smile in enumerate(chain.smiles):
        points = smile.log_moneyness
        volatilities = np.append(smile.volatilities, smile.volatility_at_forward)
        weights = np.append(emphasis(smile), _AT_THE_MONEY * (points[0] <= 0 <= points[-1]))
        deviations = volatilities * math.sqrt(smile.term)
        expiry = np.full(weights.size, place)
        parts.append(_Quotes(expiry, np.append(points, 0.0), deviations, np.sqrt(weights)))
    return _Quotes(*map(np.concatenate, zip(*parts, strict=True)))


def _smiles(logs: Array) -> Smiles:
    return Smiles(*np.exp(logs).reshape(3, -1))


def _errors(quotes: _Quotes, logs: Array) -> tuple[Array, Array]:
    """The weighted errors in deviation, and their derivatives by their expiry's three unknowns."""
    own = Smiles(*(each[quotes.expiry] for each in _smiles(logs)))
    calls = own.call_wing * quotes.log_strike
    puts = own.put_wing * quotes.log_strike
    total = own.total(quotes.log_strike)
    deviation = np.sqrt(total)
    slopes = np.array([own.variance * total, calls * (total + puts), puts * (calls - total)])
    slopes *= quotes.weight / (2 * deviation * (2 * total - own.variance - calls + puts))
    return quotes.weight * (deviation - quotes.deviation), slopes


def _normal_equations(quotes: _Quotes, logs: Array) -> tuple[Array, Array]:
    """Half of the curvature of the squared errors, and half of their gradient."""
    errors, slopes = _errors(quotes, logs)

    def by_expiry(each: Array) -> Array:
        return np.asarray(np.bincount(quotes.expiry, each), float)

    curvature = np.block([[np.diag(by_expiry(one * other)) for one in slopes] for other in slopes])
    return curvature, np.concatenate([by_expiry(each * errors) for each in slopes])


def _butterflies(logs: Array) -> tuple[Array, Array]:
    """The room that each wing has before its smile is too steep, and the room's derivatives.

    It is the condition of `steepest`: (A + B) × either wing ≤ 2θ / (1 + θ).
    """
    variance, call_wing, put_wing = _smiles(logs)
    wings = call_wing + put_wing
    room = np.log(2 * variance / ((1 + variance) * wings * np.array([call_wing, put_wing])))
    shared = np.hstack(
        [np.diag(1 / (1 + variance)), np.diag(-call_wing / wings), np.diag(-put_wing / wings)]
    )
    own = np.eye(logs.size)[variance.size :]
    return np.vstack([shared, shared]) - own, room.ravel()


def _flattened(logs: Array) -> Array:
    """All wings are cut by one factor, if a step has left some smile a little too steep."""
    skew = _smiles(logs).skew
    excess = max(float(np.max(skew.steepness / steepest(skew.correlation))), 1.0)
    return logs - math.log(excess) * (np.arange(logs.size) >= logs.size // 3)
