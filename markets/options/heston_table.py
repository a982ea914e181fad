"""European options under Heston's model, on any day's curve and at any variance.

Per unit of its forward, an option depends only on the variance, the term and the strike. Its price
is Black's at the expected variance, plus a smooth correction that is tabulated once, by Lewis's
formula. Hull and White's rates add a bond's variance, which is exact if they are uncorrelated.
"""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from markets.core.cubic import nearest_four
from markets.core.heston_law import HestonLaw, expected_variance
from markets.core.kernels import Array, borrowing, inline, kernel
from markets.options import moments

_CALM = 0.05
_VOLATILITIES = np.linspace(math.log(_CALM), math.log(2 + _CALM), 28)
"""The axis of log(volatility + `_CALM`)."""
_TERMS = np.linspace(math.log(1 / 1500), math.log(160), 50)
"""That of the term's logarithm."""
_DISTANCES = np.linspace(-4.0, 4.0, 129)
"""That of asinh(2 × the standard deviations from the forward to the strike)."""
_STEP, _NODES = 0.1, 1024
_DENSITY = 1 / math.sqrt(2 * math.pi)


class HestonTable(NamedTuple):
    """corrections: to a price and its two derivatives; shape (volatilities, terms, distances, 3).
    bonds: at each term, the yearly variance of the bond that ends then, and twice its covariance
        with a unit of the index's volatility.
    """

    corrections: Array
    bonds: Array
    long_run_variance: float
    mean_reversion: float


class Put(NamedTuple):
    """A put is worth `held` + `owed`, the money in its underlying and in bonds. `gamma` is times
    the square of the underlying's price."""

    held: float
    owed: float
    gamma: float


@lru_cache(maxsize=4)
def heston_table(law: HestonLaw) -> HestonTable:
    terms = np.exp(_TERMS)
    bonds = np.zeros((terms.size, 2))
    if law.rates:
        mean, square = np.array([law.rates.bond_volatility(term) for term in terms]).T
        bonds = np.column_stack([square, 2 * law.rates.correlation * mean])
    nodes = _STEP * (np.arange(_NODES) + 0.5)
    waves = np.exp(-0.5j * np.outer(nodes, np.sinh(_DISTANCES))) * (_STEP / np.pi)
    law = replace(law, volatility_of_variance=max(law.volatility_of_variance, 1e-4))
    variances = np.square(np.exp(_VOLATILITIES) - _CALM)
    each = [_corrections(law, variance, bonds[:, 0], nodes, waves) for variance in variances]
    return HestonTable(np.array(each), bonds, law.long_run_variance, law.mean_reversion)


def _corrections(
    law: HestonLaw, variance: float, bonds: Array, nodes: Array, waves: Array
) -> Array:
    """Those at one variance. Frequencies are counted in each term's own standard deviation, so that
    one matrix of `waves` serves all."""
    terms = np.exp(_TERMS)[:, None]
    process = law.long_run_variance, law.mean_reversion
    own = np.array([[expected_variance(variance, term, *process)] for term in terms[:, 0]])
    deviations = np.sqrt(own + bonds[:, None] * terms)
    powers = 0.5 + 1j * nodes / deviations
    convexity = (powers * (powers - 1)).real
    heston = moments.heston(
        powers,
        terms,
        variance=variance,
        long_run_variance=law.long_run_variance,
        mean_reversion=law.mean_reversion,
        volatility_of_variance=law.volatility_of_variance,
        correlation=law.correlation,
    )
    gaps = np.exp(deviations**2 * convexity / 2)
    gaps = gaps - np.exp(heston + bonds[:, None] * terms * convexity / 2)
    price = -gaps / (convexity * deviations**2)
    fields = np.stack([price, price * (1 - powers) * deviations, -gaps], axis=1)
    sums = (fields.reshape(-1, nodes.size) @ waves).real
    return np.ascontiguousarray(sums.reshape(terms.size, 3, -1).swapaxes(1, 2))


@inline
def _cubic(axis: Array, level: float) -> tuple[int, tuple[float, float, float, float]]:
    """The table is flat beyond its ends."""
    return nearest_four(axis, min(max(level, axis[0]), axis[-1]))


@borrowing
def heston_put(table: HestonTable, variance: float, term: float, fund: float, bond: float) -> Put:
    """`fund` and `bond` are today's prices of the underlying and of the strike, both at expiry."""
    first_row, row_weights = _cubic(_VOLATILITIES, math.log(math.sqrt(variance) + _CALM))
    first_term, term_weights = _cubic(_TERMS, math.log(term))
    own = expected_variance(variance, term, table.long_run_variance, table.mean_reversion)
    total = own
    linked = 0.0
    for near in range(4):
        total += term_weights[near] * table.bonds[first_term + near, 0] * term
        linked += term_weights[near] * table.bonds[first_term + near, 1] * math.sqrt(own * term)

    strike = math.log(max(bond, 1e-150) / max(fund, 1e-150))
    deviation = math.sqrt(max(total + linked, 1e-30))
    upper = deviation / 2 - strike / deviation
    held = -0.5 * fund * math.erfc(upper / math.sqrt(2))
    owed = 0.5 * bond * math.erfc((upper - deviation) / math.sqrt(2))
    gamma = _DENSITY * fund * math.exp(-upper * upper / 2) / deviation
    distance = math.asinh(2 * strike / deviation)
    if abs(distance) > _DISTANCES[-1]:
        return Put(held, owed, gamma)

    first, weights = _cubic(_DISTANCES, distance)
    price = slope = curve = 0.0
    for row in range(4):
        for column in range(4):
            known = table.corrections[first_row + row, first_term + column]
            for near in range(4):
                weight = row_weights[row] * term_weights[column] * weights[near]
                price += weight * known[first + near, 0]
                slope += weight * known[first + near, 1]
                curve += weight * known[first + near, 2]
    size = math.sqrt(fund * bond)
    held += size * (price * deviation - slope)
    return Put(held, owed + size * slope, gamma + size * curve / deviation)


@kernel
def heston_puts(
    table: HestonTable, variances: Array, term: float, funds: Array, bonds: Array
) -> Array:
    """The fields of `Put` on each path, shape (3, paths)."""
    out = np.empty((3, funds.size))
    for path in range(funds.size):
        put = heston_put(table, variances[path], term, funds[path], bonds[path])
        out[0, path] = put.held
        out[1, path] = put.owed
        out[2, path] = put.gamma
    return out
