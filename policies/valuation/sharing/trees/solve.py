"""Thiele's equation for one contract at a time, on a trinomial tree that is laid anew at each date.

Values are for one life, in the money of their own date and per unit of the level of the guarantees.
Between dates the nodes drift with the fund's forward price. Lives leave, and continuous payments
are made, at Gauss's points in the root of time, since an option at the money gains value as that
root. So four nodes to a standard deviation, and three steps to a year, are enough.
"""

import math

import numpy as np

from markets.core.kernels import Array, Integers, exp, kernel
from markets.grids.diffusion import probabilities, walk
from policies.valuation.sharing.funds import blended
from policies.valuation.sharing.trees import calendar as c
from policies.valuation.sharing.trees import packing as p
from policies.valuation.sharing.trees.calendar import Curves, calendar, gathered, lay_out
from policies.valuation.sharing.trees.events import Tree, settle
from policies.valuation.sharing.trees.packing import Packed
from policies.valuation.sharing.trees.payments import Terms, insure
from policies.valuation.sharing.trees.rates import MODES, annuity_prices, mix

FIGURES = 8
"""The reserve; three derivatives in the log of the fund; theta; and the derivatives in the factor
in rates, once, twice, and with the fund."""

_MARGIN, _MOMENT = 4, 1e-5
_ROOM = c.MOST_NODES + 44


def _gauss(count: int) -> Array:
    """The shares of a period at which things happen, and at which the part of each one starts."""
    roots, weights = np.polynomial.legendre.leggauss(count)
    roots = (roots + 1) / 2
    points = [roots**2 if count > 1 else roots, np.cumsum(roots * weights) - roots * weights]
    return np.pad(points, ((0, 0), (0, 3 - count)))


_POINTS = np.array([_gauss(count) for count in (1, 2, 3)])


@kernel
def solve(
    book: Packed,
    forms: Integers,
    lives: tuple[Array, Integers],
    market: tuple[Array, Array, tuple[float, float], float],
    funds: tuple[Array, Array],
    out: Array,
) -> None:
    """The `FIGURES` of one life of each of the `forms`.

    market: the totals and the dividend yields of a few funds, as in `Curves`; the reversion and the
        volatility of rates; and the fineness.
    funds: each policy's weights on those, and its unit price.
    """
    (months, hazards), (totals, dividend_yields, rates, fineness), (blend, spots) = (
        lives,
        market,
        funds,
    )
    work = np.zeros((6, MODES if rates[1] else 1, _ROOM)), np.zeros((5, _ROOM))
    mixed = np.empty(totals.shape[1:])
    for policy, form in enumerate(forms):
        dividend_yield, spot = (blend[policy] * dividend_yields).sum(), spots[policy]
        curves = blended(totals, blend[policy], mixed), (dividend_yield, *rates)
        contract, (first, last) = book.contracts[form], book.firsts[form : form + 2]
        payments, own = book.payments[first[1] : last[1]], slice(first[0], last[0])
        times, codes, sizes = book.entries
        rows = calendar(contract, payments, times[own], codes[own], sizes[own])
        account = contract[p.UNITS] * max(contract[p.OPENING], 1e-9) * spot
        if not lay_out(rows, contract, account, curves, fineness):
            out[policy] = np.nan
            continue
        prices = annuity_prices(book.annuities[first[2] : last[2]], contract[p.TERM], curves)
        # Fixed sums do not step up with the guarantees, so they are then solved apart.
        steps_up = rows[:, c.STEP_UP].any() or rows[:, c.LATE_STEP_UP].any()
        apart = steps_up and payments[:, p.FIXED].any()
        out[policy] = 0.0
        for part in range(1 + apart):
            weights = 1.0 - part, 1.0 if part or not apart else 0.0
            terms = contract, payments, months, hazards[policy], *weights
            tree = _retreat(terms, rows, (account, prices, fineness), curves, work)
            _read(terms, rows[0], account, curves, tree, work[1], out[policy])


@kernel
def _retreat(
    terms: Terms,
    rows: Array,
    sizes: tuple[float, Array, float],
    curves: Curves,
    work: tuple[Array, Array],
) -> Tree:
    (account, prices, fineness), totals, (trees, lines) = sizes, curves[0], work
    drain, tree = curves[1][0] + terms[0][p.FEE], (trees[0], 0, (0.0, 1.0))
    for date in range(len(rows) - 1, -1, -1):
        row, start = rows[date], rows[date - 1, c.TIME] if date else 0.0
        time, spacing, modes = row[c.TIME], row[c.SPACING], trees[date % 2]
        laid = gathered(totals, c.INTEREST, time) - drain * time
        # The nodes keep to the later ones, or else one of them ends on today's account.
        anchor = tree[2][0] - math.log1p(-row[c.ACCOUNT_FEE]) if tree[1] else row[c.LOW]
        anchor = anchor if date else math.log(account) + laid
        origin = anchor + spacing * (math.floor((row[c.LOW] - anchor) / spacing) - _MARGIN)
        count = int((row[c.HIGH] - origin) / spacing) + _MARGIN + 2
        later, tree = tree, (modes, count, (origin, spacing))
        settle(terms, row, prices, later, tree, lines)

        pieces, closes = max(math.ceil(fineness * (time - start) - 1e-6), 1), time
        length = (time - start) / pieces
        points = 3 if length * fineness > 0.3 else 2 if length * fineness > 0.1 or not date else 1
        for step in range(pieces * points - 1, -2, -1):
            piece, point = divmod(step, points)
            then = start + length * (piece + _POINTS[points - 1, 0, point]) if step >= 0 else start
            _move(tree, (then, time), curves, work)
            time, moved = then, gathered(totals, c.INTEREST, then) - drain * then - laid
            tree = modes, count, (origin + moved, spacing)
            if step >= 0:
                opens = start + length * (piece + _POINTS[points - 1, 1, point])
                nodes = lines[0, :count], exp(moved)
                insure(terms, row, (then, opens, closes), nodes, tree[2], modes, lines)
                closes = opens
    return tree


@kernel
def _move(
    tree: Tree, period: tuple[float, float], curves: Curves, work: tuple[Array, Array]
) -> None:
    """The discounted expectation at a period's start of the values at its end."""
    (modes, count, (_, spacing)), (start, end), totals = tree, period, curves[0]
    variance = gathered(totals, c.VARIANCE, end) - gathered(totals, c.VARIANCE, start)
    discount = exp(gathered(totals, c.INTEREST, start) - gathered(totals, c.INTEREST, end))
    # A month would need a whole number, and rounding must not change it from one bump to the next.
    pairs = max(math.ceil(1.5 * variance / spacing**2 - 0.03), 1)
    up, down = probabilities(max(variance, 0.0) / (2 * pairs), 0.0, spacing)
    for mode in range(len(modes)):
        values = modes[mode, :count]
        walk(values, work[1][1, :count], up, down, (0.0, 0.0), pairs)
        for node in range(count):
            values[node] *= discount
    if len(modes) > 1 and end > start:
        linked = gathered(totals, c.LINKED, end) - gathered(totals, c.LINKED, start)
        mix(tree, period, linked / (end - start), curves, work[0][2:])


@kernel
def _read(
    terms: Terms, row: Array, account: float, curves: Curves, tree: Tree, work: Array, out: Array
) -> None:
    """Add today's figures. Theta follows from the others by the equation itself."""
    (modes, _, (origin, spacing)), (totals, (dividend_yield, _, volatility)) = tree, curves
    centre = round((math.log(account) - origin) / spacing)
    a, b, value, d, e = modes[0, centre - 2 : centre + 3]
    slope = (8 * (d - b) - (e - a)) / (12 * spacing)
    bend = (16 * (d + b) - (e + a) - 30 * value) / (12 * spacing**2)
    twist, once, twice, both = (e - a - 2 * (d - b)) / (2 * spacing**3), 0.0, 0.0, 0.0
    if len(modes) > 1:
        once, twice = modes[1, centre], modes[2, centre]
        both = (modes[1, centre + 1] - modes[1, centre - 1]) / (2 * spacing)
    insured, only = np.full((1, 1), value), (np.full(1, account), 1.0)
    insure(terms, row, (_MOMENT / 2, 0.0, _MOMENT), only, (math.log(account), 1.0), insured, work)
    now = totals[:, 1] / totals[0, 1]
    theta = now[c.INTEREST] * (value - slope) + dividend_yield * slope
    theta -= now[c.VARIANCE] / 2 * (bend - slope) + (insured[0, 0] - value) / _MOMENT
    theta -= volatility * (now[c.LINKED] * both + volatility * twice / 2)
    for place, figure in enumerate((value, slope, bend, twist, theta, once, twice, both)):
        out[place] += figure
