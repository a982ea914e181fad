"""One contract's dates: what happens on each, and the nodes that its tree needs there."""

import math

import numpy as np

from markets.core.clock import INSTANT
from markets.core.kernels import Array, inline, kernel
from policies.life.account import Kind
from policies.valuation.sharing.trees import packing as p

ACCOUNT_FEE, BASE_FEE, STEP_UP, TOP_UP, WITHDRAWAL, LATE_STEP_UP, DEPOSIT, ADDITION = map(int, Kind)
TIME, BASE, LOW, HIGH, SPACING, DUE = range(p.KINDS, p.KINDS + 6)
"""The columns of a calendar, after the size of each kind of event. The base is that before the
date's events, and before any growth. From `DUE` on, each payment has two: how many times it is due,
and its guarantee, likewise."""

INTEREST, VARIANCE, WHOLE_VARIANCE, LINKED, FITTING = range(1, 6)
Curves = tuple[Array, tuple[float, float, float]]
"""Totals up to the times in their first row; then the fund's dividend yield, and the reversion and
the volatility of any factor in rates. The totals are of the interest while that factor is zero; of
the fund's variance without it and with it; of the fund's volatility times its correlation with the
factor; and of the part of the interest that fits the factor to the curve."""

MOST_NODES = 1500
_DEVIATIONS = 4.2
"""The nodes reach so many standard deviations. Beyond them values are linear in the account."""
_NARROWEST, _FARTHEST = 1e-4, 300.0


@inline
def gathered(totals: Array, row: int, time: float) -> float:
    """A total is linear between its times, and beyond the last."""
    above, count = 1, totals.shape[1]
    if count > 2:
        above = min(max(int(np.searchsorted(totals[0], time)), 1), count - 1)
    share = (time - totals[0, above - 1]) / (totals[0, above] - totals[0, above - 1])
    total: float = totals[row, above - 1] + share * (totals[row, above] - totals[row, above - 1])
    return total


@inline
def grown(contract: Array, growth: float, time: float) -> float:
    """What 1 of a guarantee has grown to."""
    return math.exp(growth * min(time, contract[p.ROLLUP_TERM])) if growth else 1.0


@kernel
def calendar(contract: Array, payments: Array, times: Array, codes: Array, sizes: Array) -> Array:
    """A row for each date after today. The nodes are left to `lay_out`."""
    rows, last = np.zeros((times.size, DUE + 2 * len(payments))), -1
    for entry in np.argsort(times):
        time, code = times[entry], int(codes[entry])
        if time < INSTANT:
            continue
        if last < 0 or time > rows[last, TIME] + INSTANT:
            last += 1
            rows[last, TIME] = time
        if (column := code if code < p.KINDS else DUE + 2 * (code - p.KINDS)) >= 0:
            rows[last, column] += sizes[entry]
    base, guarantees = contract[p.BASE], payments[:, p.GUARANTEE].copy()
    for date in range(last + 1):
        time, added = rows[date, TIME], rows[date, ADDITION]
        rows[date, BASE], growth = base, grown(contract, contract[p.GROWTH], time)
        drawn, base = rows[date, WITHDRAWAL] * base * growth, base + added / growth
        for place in range(len(payments)):
            rows[date, DUE + 2 * place + 1] = max(guarantees[place], 0.0)
            moved_by = payments[place, p.MOVED_BY]
            if moved_by:
                own = grown(contract, payments[place, p.GUARANTEE_GROWTH], time)
                guarantees[place] += (added - drawn * (moved_by > 1)) / own
    return rows[: last + 1]


@kernel
def lay_out(
    rows: Array, contract: Array, account: float, curves: Curves, fineness: float, in_run: bool
) -> bool:
    """Fill in the range and the spacing of each date's nodes, in the log of the account over the
    level of the guarantees. Spacings differ by powers of two, so that nodes can coincide.

    For today's value the nodes fan out from today's account. A run may take the account anywhere,
    so its nodes always span all from which the whole term could reach a guarantee.

    Returns whether numbers can hold that range.
    """
    totals, term, drain = curves[0], rows[-1, TIME], curves[1][0] + contract[p.FEE]
    usual = max(gathered(totals, VARIANCE, term), gathered(totals, WHOLE_VARIANCE, term) / 2)
    widest = max(math.sqrt(usual / term), _NARROWEST) / (4 * fineness)
    least, most = _at_the_money(rows, contract, account, curves) if in_run else (account, account)
    taken = np.inf if in_run and rows[:, WITHDRAWAL].any() else 0.0
    empty, grew, reset = _nearly_empty(rows), 0.0, 0.0
    for date in range(len(rows)):
        row, time = rows[date], rows[date, TIME]
        until = term if in_run else time
        variance = max(gathered(totals, WHOLE_VARIANCE, until), gathered(totals, VARIANCE, until))
        forward = gathered(totals, INTEREST, time)
        growth, grew = math.exp(forward - drain * time - grew), forward - drain * time
        least, most, taken = least * growth, most * growth, taken * growth
        base = row[BASE] * grown(contract, contract[p.GROWTH], time)
        spread, rise = math.sqrt(variance), math.sqrt(max(variance - reset, 0.0))
        lowest = least * math.exp(-_DEVIATIONS * spread - variance / 2)
        row[LOW] = math.log(max(lowest - taken, min(lowest, empty * base), 1e-9 * lowest))
        row[HIGH] = math.log(most) + _DEVIATIONS * rise + rise * rise / 2
        if not -_FARTHEST < row[LOW] <= row[HIGH] + 1e-9 < _FARTHEST:
            return False

        # A kink must have spread over a few nodes by the time that one value is read there.
        steps_up = row[STEP_UP] + row[LATE_STEP_UP] > 0
        wanted = (rise if steps_up or date == len(rows) - 1 else spread) / (3.05 if date else 6.1)
        spacing, finest = widest, max((row[HIGH] - row[LOW]) / MOST_NODES, widest / 256)
        while not in_run and spacing * fineness > wanted and spacing > 2 * finest:
            spacing /= 2
        while spacing < finest:
            spacing *= 2
        row[SPACING] = spacing

        least *= 1 - row[ACCOUNT_FEE]
        taken += (row[BASE_FEE] + row[WITHDRAWAL]) * base
        if steps_up and not in_run:
            least, most, reset = min(least, base), base, variance
        if row[TOP_UP]:
            least, most = max(least, base), max(most, base)
        least, most = max(least, row[DEPOSIT]), most + row[DEPOSIT]
    return True


@kernel
def _at_the_money(
    rows: Array, contract: Array, account: float, curves: Curves
) -> tuple[float, float]:
    """The least and the most of the accounts today whose forward meets a guarantee or the base.
    Without any, today's own."""
    least, most, drain = np.inf, 0.0, curves[1][0] + contract[p.FEE]
    for row in (rows[0], rows[len(rows) // 2], rows[-1]):
        for time in (0.0, row[TIME]):
            forward = math.exp(gathered(curves[0], INTEREST, time) - drain * time)
            for guarantee in np.append(row[DUE + 1 :: 2], row[BASE]):
                if guarantee > row[BASE] / 50:  # Withdrawals may leave a mere trace of one.
                    met = guarantee * grown(contract, contract[p.GROWTH], time) / forward
                    least, most = min(least, met), max(most, met)
    return (least, most) if most else (account, account)


@kernel
def _nearly_empty(rows: Array) -> float:
    """The share of the base below which an account is soon emptied, whatever the market does."""
    total, count, least = 0.0, 0, np.inf
    for share in rows[:, WITHDRAWAL]:
        if share:
            total, count, least = total + share, count + 1, min(least, share)
    return max(least, total / count / 10) / 3 if count else 0.02
