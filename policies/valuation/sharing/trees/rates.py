"""Hull and White's rates on a tree, by a few of Hermite's polynomials in their factor x.

Mode j is the mean over x of a value's j-th derivative in x. With y the log of the account, v the
variance of x and c the yearly covariance of x and y, going back in time adds to mode j at the rate

    c d/dy[j + 1] + (d/dy − 1)(v [j + 1] + j [j − 1]) − j × reversion × [j].

Nothing else mixes the modes, since no event or hazard depends on x. Today x has no variance, so
the modes are then the value and its derivatives themselves.
"""

import math

import numpy as np

from markets.core.kernels import Array, exp, inline, kernel, widen
from policies.valuation.sharing.trees.calendar import FITTING, INTEREST, Curves, gathered
from policies.valuation.sharing.trees.events import Tree

MODES = 6

_ROOTS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(8)
_PROJECTION = np.polynomial.hermite_e.hermevander(_ROOTS, MODES - 1) * _WEIGHTS[:, None]
_PROJECTION /= _WEIGHTS.sum()
_FASTEST = 3.4
"""The largest root of the first polynomial that is left out: how far x goes, in deviations."""


@inline
def _duration(reversion: float, term: float) -> float:
    return -math.expm1(-reversion * term) / reversion if reversion else term


@kernel
def annuity_prices(sums: Array, term: float, curves: Curves) -> Array:
    """Rows of an annuity's price at the term in one state of rates, and of its weight by mode."""
    totals, (_, reversion, volatility) = curves
    spread, until = (
        volatility * math.sqrt(_duration(2 * reversion, term)),
        gathered(totals, INTEREST, term),
    )
    prices = np.zeros((_ROOTS.size if spread else 1, 1 + MODES))
    for year, each in enumerate(sums):
        interest = gathered(totals, INTEREST, term + year) - gathered(totals, FITTING, float(year))
        for case in range(len(prices)):
            shock = spread * _ROOTS[case] * _duration(reversion, float(year))
            prices[case, 0] += each * exp(until - interest - shock)
    for case, mode in np.ndindex(len(prices), MODES):
        prices[case, 1 + mode] = _PROJECTION[case, mode] / spread**mode if spread else 1.0
    return prices


@kernel
def mix(
    tree: Tree, period: tuple[float, float], linked: float, curves: Curves, work: Array
) -> None:
    """Go back through a period by Runge and Kutta's rule, in steps short enough to be stable.

    linked: the fund's volatility times its correlation with the factor.
    work: four arrays of the tree's shape.
    """
    widen()
    (modes, count, (_, spacing)), (start, end), (_, reversion, volatility) = tree, period, curves[1]
    trial, total, slopes, change = work[0], work[1], work[2], work[3]
    spread, cross = volatility * math.sqrt(_duration(2 * reversion, end)), linked * volatility
    speed = _FASTEST * math.sqrt(spread**2 + abs(cross))
    steps = int((end - start) * (0.6 * speed / spacing + MODES * reversion / 2)) + 1
    length = (end - start) / steps
    for step in range(steps):
        for stage, (share, weight) in enumerate(
            ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6))
        ):
            now = trial if stage else modes
            variance = volatility**2 * _duration(2 * reversion, end - (step + share) * length)
            _rates(now, count, spacing, (cross, variance, reversion), slopes, change)
            onward = length * (0.5 if stage < 2 else 1.0)
            for mode in range(MODES):
                own, summed, ahead, rate = modes[mode], total[mode], trial[mode], change[mode]
                if stage == 0:
                    for node in range(count):
                        summed[node] = own[node] + weight * length * rate[node]
                else:
                    into = summed if stage < 3 else own
                    for node in range(count):
                        into[node] = summed[node] + weight * length * rate[node]
                for node in range(count if stage < 3 else 0):
                    ahead[node] = own[node] + onward * rate[node]


@kernel
def _rates(
    modes: Array,
    count: int,
    spacing: float,
    coefficients: tuple[float, float, float],
    slopes: Array,
    change: Array,
) -> None:
    widen()
    (cross, variance, reversion), rise, scale = (
        coefficients,
        math.expm1(spacing),
        1 / (12 * spacing),
    )
    for mode in range(MODES):
        own, slope, last = modes[mode], slopes[mode], count - 1
        for node in range(count - 4):
            slope[node + 2] = scale * (
                8 * (own[node + 3] - own[node + 1]) - own[node + 4] + own[node]
            )
        # At the ends the values are linear in the account.
        slope[0], slope[last - 1] = (own[1] - own[0]) / rise, (own[last] - own[last - 1]) / rise
        slope[1], slope[last] = slope[0] * (1 + rise), slope[last - 1] * (1 + rise)
    for mode in range(MODES):
        lower, upper, kept = max(mode - 1, 0), min(mode + 1, MODES - 1), 1.0 * (mode < MODES - 1)
        for node in range(count):
            above = (cross + variance) * slopes[upper, node] - variance * modes[upper, node]
            below = slopes[lower, node] - modes[lower, node] - reversion * modes[mode, node]
            change[mode, node] = kept * above + mode * below
