"""Thiele's equation for one contract at a time, on a trinomial tree that is laid anew at each date.

Values are for one life, in the money of their own date and per unit of the level of the guarantees.
Between dates the nodes drift with the fund's forward price. Lives leave, and continuous payments
are made, at Gauss's points in the root of time, since an option at the money gains value as that
root. So four nodes to a standard deviation, and three steps to a year, are enough.
"""

import math

import numpy as np
from numpy.typing import NDArray

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Integers, borrowing, exp, inline, kernel
from policies.valuation.sharing.funds import blended
from policies.valuation.sharing.trees import calendar as c
from policies.valuation.sharing.trees import packing as p
from policies.valuation.sharing.trees.calendar import Curves, calendar, gathered, lay_out
from policies.valuation.sharing.trees.events import Tree, settle
from policies.valuation.sharing.trees.packing import Packed
from policies.valuation.sharing.trees.payments import Axis, Terms, insure
from policies.valuation.sharing.trees.rates import MODES, annuity_prices, mix
from policies.valuation.sharing.trees.walk import walk

FIGURES = 8
"""The reserve; three derivatives in the log of the fund; theta; and the derivatives in the factor
in rates, once, twice, and with the fund."""

_MARGIN, _MOMENT = 4, 1e-5
_LANES = 8
"""The inner nodes are a multiple of so many, which a processor works on at once."""
_ROOM = c.MOST_NODES + 44


def _gauss(count: int) -> Array:
    """The shares of a period at which things happen, and at which the part of each one starts."""
    roots, weights = np.polynomial.legendre.leggauss(count)
    roots = (roots + 1) / 2
    points = [roots**2 if count > 1 else roots, np.cumsum(roots * weights) - roots * weights]
    return np.pad(points, ((0, 0), (0, 3 - count)))


_POINTS = np.array([_gauss(count) for count in (1, 2, 3)])


Market = tuple[Array, Array, tuple[float, float], float]
"""The totals and the dividend yields of a few funds, as in `Curves`; the reversion and the
volatility of rates; and the fineness."""
Ticks = tuple[tuple[float, float], int, NDArray[np.float32], Array]
"""The length of a tick and the last one's time, or zeros for today's value; the first tick to keep;
room for the values just after each, of shape (policies, parts, ticks, modes, nodes); and for their
axes, as the log of the first node's account, the spacing and the nodes: (policies, ticks, 3)."""
TODAY: Ticks = (0.0, 0.0), 0, np.empty((0, 0, 0, 0, 0), np.float32), np.empty((0, 0, 3))


@kernel
def solve(
    book: Packed,
    forms: Integers,
    lives: tuple[Array, Integers],
    market: Market,
    funds: tuple[Array, Array],
    ticks: Ticks,
    out: Array,
) -> None:
    """The `FIGURES` of one life of each of the `forms` today, or else its values at the `ticks`.

    funds: each policy's weights on the market's few, and its unit price.
    """
    (months, hazards), (totals, _, rates, fineness) = lives, market
    work = np.zeros((4, MODES if rates[1] else 1, _ROOM)), np.zeros((5, _ROOM))
    (blend, spots), mixed, in_run = funds, np.empty(totals.shape[1:]), ticks[0][0] > 0
    for policy, form in enumerate(forms):
        curves = curves_of(market, blend[policy], mixed)
        contract, payments, rows, account = dated(book, form, spots[policy])
        if not lay_out(rows, contract, account, curves, fineness, in_run):
            out[policy] = np.nan
            continue
        sums = book.annuities[book.firsts[form, 2] : book.firsts[form + 1, 2]]
        sizes = account, annuity_prices(sums, contract[p.TERM], curves), fineness
        parts, out[policy] = ticks[2].shape[1] if in_run else parts_of(rows, payments), 0.0
        for part in range(parts):
            weights = 1.0 - part, 1.0 if part == parts - 1 else 0.0
            terms = contract, payments, months, hazards[policy], *weights
            axis = _retreat(terms, rows, sizes, curves, work, (ticks, policy, part))
            if not in_run:
                _read(terms, rows[0], account, curves, (work[0][0], 0, axis), work[1], out[policy])


@kernel
def curves_of(market: Market, weights: Array, room: Array) -> Curves:
    """Those of a blend of the market's few funds."""
    totals, dividend_yields, rates, _ = market
    return blended(totals, weights, room), ((weights * dividend_yields).sum(), *rates)


@kernel
def dated(book: Packed, form: int, spot: float) -> tuple[Array, Array, Array, float]:
    """One contract, its payments, its calendar and today's account."""
    contract, (first, last) = book.contracts[form], book.firsts[form : form + 2]
    payments, own = book.payments[first[1] : last[1]], slice(first[0], last[0])
    times, codes, sizes = book.entries
    rows = calendar(contract, payments, times[own], codes[own], sizes[own])
    return contract, payments, rows, contract[p.UNITS] * max(contract[p.OPENING], 1e-9) * spot


@kernel
def parts_of(rows: Array, payments: Array) -> int:
    """Fixed sums do not step up with the guarantees, so they are then solved apart."""
    steps_up = rows[:, c.STEP_UP].any() or rows[:, c.LATE_STEP_UP].any()
    return 2 if steps_up and payments[:, p.FIXED].any() else 1


@inline
def most_nodes(row: Array) -> int:
    return int((row[c.HIGH] - row[c.LOW]) / row[c.SPACING]) + 2 * _MARGIN + 4 + _LANES


@borrowing
def _retreat(
    terms: Terms,
    rows: Array,
    sizes: tuple[float, Array, float],
    curves: Curves,
    work: tuple[Array, Array],
    keeping: tuple[Ticks, int, int],
) -> Axis:
    """It leaves today's values in the first of the trees in `work`, and returns their axis."""
    (account, prices, fineness), totals, (trees, lines) = sizes, curves[0], work
    drain, tree = curves[1][0] + terms[0][p.FEE], (trees[0], 0, (0.0, 1.0))
    tick, last = keeping[0][0]
    for date in range(len(rows) - 1, -1, -1):
        row, start = rows[date], rows[date - 1, c.TIME] if date else 0.0
        time, spacing, modes = row[c.TIME], row[c.SPACING], trees[date % 2]
        laid = gathered(totals, c.INTEREST, time) - drain * time
        # The nodes keep to the later ones, or else one of them ends on today's account.
        anchor = tree[2][0] - math.log1p(-row[c.ACCOUNT_FEE]) if tree[1] else row[c.LOW]
        anchor = anchor if date or tick else math.log(account) + laid
        origin = anchor + spacing * (math.floor((row[c.LOW] - anchor) / spacing) - _MARGIN)
        count = 4 + _LANES * math.ceil(((row[c.HIGH] - origin) / spacing + _MARGIN - 2) / _LANES)
        later, tree = tree, (modes, count, (origin, spacing))
        settle(terms, row, prices, later, tree, lines)

        closes, length = time, (time - start) / max(math.ceil(fineness * (time - start) - 1e-6), 1)
        while closes > start + INSTANT:
            opens, ticking = max(closes - length, last), closes < last + INSTANT
            opens = tick * (math.ceil(closes / tick - 1e-6) - 1) if ticking else opens
            opens = opens if opens > start + INSTANT else start
            span, ends = closes - opens, closes
            share = span * (1.0 if ticking else fineness)
            points = 3 if share > 0.3 else 2 if share > 0.1 or not (tick or date) else 1
            for point in range(points - 1, -1, -1):
                then = opens + span * _POINTS[points - 1, 0, point]
                walk(tree, (then, time), curves, trees[2])
                if points < 3:
                    mix(tree, (then, time), curves, trees[2:])
                elif point == 1:  # As much is paid before this point as after it.
                    mix(tree, (opens, closes), curves, trees[2:])
                time, moved = then, gathered(totals, c.INTEREST, then) - drain * then - laid
                begins, axis = opens + span * _POINTS[points - 1, 1, point], origin + moved
                nodes = lines[0, :count], exp(moved)
                insure(terms, row, (then, begins, ends), nodes, (axis, spacing), modes, lines)
                ends = begins
            closes = opens
            if tick or opens == start:
                walk(tree, (opens, time), curves, trees[2])
                if points < 3:
                    mix(tree, (opens, time), curves, trees[2:])
                time, moved = opens, gathered(totals, c.INTEREST, opens) - drain * opens - laid
                tree = modes, count, (origin + moved, spacing)
            if tick and not _keep(tree, opens, keeping):
                return tree[2]
    return tree[2]


@borrowing
def _keep(tree: Tree, time: float, keeping: tuple[Ticks, int, int]) -> bool:
    """Copy the values if their time is a tick that is wanted. Returns whether an earlier one is."""
    (modes, count, axis), (((step, _), first, values, axes), policy, part) = tree, keeping
    at = round(time / step) - first
    if abs(time - (first + at) * step) < INSTANT and 0 <= at < axes.shape[1]:
        place, own = axes[policy, at], values[policy, part, at]
        place[0], place[1], place[2] = axis[0], axis[1], count
        for mode in range(len(modes)):
            for node in range(count):
                own[mode, node] = modes[mode, node]
    return time > first * step + INSTANT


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
