"""Hull and White's rates on a tree, by a few of Hermite's polynomials in their factor x.

Mode j is the mean over x of a value's j-th derivative in x. With y the log of the account, v the
variance of x and c the yearly covariance of x and y, going back in time adds to mode j at the rate

    c d/dy[j + 1] + (d/dy − 1)(v [j + 1] + j [j − 1]) − j × reversion × [j].

Nothing else mixes the modes, since no event or hazard depends on x. Today x has no variance, so
the modes are then the value and its derivatives themselves.
"""

import math

import numpy as np

from markets.core.kernels import Array, borrowing, exp, inline, kernel, widen
from policies.valuers.tree.coefficients import FITTING, INTEREST, LINKED, Curves, gathered
from policies.valuers.tree.nodes import Tree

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
    reversion = curves.reversion
    spread = curves.volatility * math.sqrt(_duration(2 * reversion, term))
    until = gathered(curves, INTEREST, term)
    prices = np.zeros((_ROOTS.size if spread else 1, 1 + MODES))
    for year, each in enumerate(sums):
        interest = gathered(curves, INTEREST, term + year) - gathered(curves, FITTING, float(year))
        for case in range(len(prices)):
            shock = spread * _ROOTS[case] * _duration(reversion, float(year))
            prices[case, 0] += each * exp(until - interest - shock)
    for case, mode in np.ndindex(len(prices), MODES):
        prices[case, 1 + mode] = _PROJECTION[case, mode] / spread**mode if spread else 1.0
    return prices


@borrowing
def mix(tree: Tree, start: float, end: float, curves: Curves, work: Array) -> None:
    """Go back through a period by Taylor's series to the fourth power, in steps short enough to be
    stable. That commutes with the fund's own moves, so it need not keep in step with them.

    work: two arrays of the tree's shape.
    """
    modes, count, axis = tree
    spacing = axis.spacing
    reversion = curves.reversion
    volatility = curves.volatility
    if len(modes) == 1 or end <= start:
        return
    linked = gathered(curves, LINKED, end) - gathered(curves, LINKED, start)
    cross = volatility * linked / (end - start)
    rise = math.expm1(spacing)
    speed = _FASTEST * math.sqrt(volatility**2 * _duration(2 * reversion, end) + abs(cross))
    steps = int((end - start) * (0.6 * speed / spacing + MODES * reversion / 2)) + 1
    length = (end - start) / steps
    for step in range(steps):
        variance = volatility**2 * _duration(2 * reversion, end - (step + 0.5) * length)
        for power in range(4, 0, -1):  # By Horner's rule.
            inner = modes if power == 4 else work[(power + 1) % 2]
            for mode in range(MODES):
                share = length / power
                onward = share * (mode < MODES - 1)
                lower = inner[max(mode - 1, 0)]
                upper = inner[min(mode + 1, MODES - 1)]
                weights = share * mode, onward * (cross + variance), onward * variance
                out = work[power % 2, mode, :count]
                around = lower, inner[mode], upper
                _advance(modes[mode], around, weights, reversion, spacing, rise, out)
        for mode in range(MODES):
            own = modes[mode]
            found = work[1, mode]
            for node in range(count):
                own[node] = found[node]


@borrowing
def _advance(
    start: Array,
    around: tuple[Array, Array, Array],
    weights: tuple[float, float, float],
    reversion: float,
    spacing: float,
    rise: float,
    out: Array,
) -> None:
    """One mode's `start`, plus its rate of change given the modes `around` it.

    weights: of the lower mode, of the upper one's slope, and of the upper one itself.
    """
    widen()
    lower, own, upper = around
    below, sloped, above = weights
    scale = 1 / (12 * spacing)

    def mixed(node: int) -> float:
        return float(below * lower[node] + sloped * upper[node])

    def level(node: int) -> float:
        taken = above * upper[node] + below * (lower[node] + reversion * own[node])
        return float(start[node] - taken)

    for node in range(out.size - 4):
        slope = 8 * (mixed(node + 3) - mixed(node + 1)) - mixed(node + 4) + mixed(node)
        out[node + 2] = level(node + 2) + scale * slope
    for node in (0, out.size - 2):  # At the ends the values are linear in the account.
        slope = (mixed(node + 1) - mixed(node)) / rise
        out[node] = level(node) + slope
        out[node + 1] = level(node + 1) + slope * (1 + rise)
