"""Thiele's equation for one contract at a time, on a trinomial tree that is laid anew at each date.

Values are for one life, in the money of their own date and per unit of the level of the guarantees.
Between dates the nodes drift with the fund's forward price. Lives leave, and continuous payments
are made, at Gauss's points in the root of time, since an option at the money gains value as that
root. Where a kink falls between two nodes, those are corrected by Euler and Maclaurin's first term.
With both, four nodes to a standard deviation and three steps to a year are enough.
"""

import math

import numpy as np

from markets.core.kernels import Array, Integers, exp, inline, kernel, log, widen
from markets.grids.diffusion import probabilities, walk
from policies.life.lapses import multiple
from policies.valuation.sharing.mixtures import hazard_by
from policies.valuation.sharing.tables import cubic
from policies.valuation.sharing.trees import calendar as c
from policies.valuation.sharing.trees import packing as p
from policies.valuation.sharing.trees.calendar import Curves, calendar, gathered, grown, lay_out
from policies.valuation.sharing.trees.packing import Packed
from policies.valuation.thiele import staying

_Axis = tuple[float, float]
"""The log of the account at the first node, and the spacing."""
_Amount = tuple[float, float, float, float, float]
"""The fund for each unit of the account, the guarantee, their shares, and a certain sum."""
_Terms = tuple[Array, Array, Array, Integers, float, float]
"""A contract, its payments, its hazards by month and their rows, and the weights of the payments
that scale with the level and of those that are fixed."""

_MARGIN, _KINKS, _PROBE, _ROOM = 4, 4, 1e-6, 1600
_MOMENT = 1e-5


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
    market: tuple[Curves, float, float],
    out: Array,
) -> None:
    """For one life of each of the `forms`: its reserve, three derivatives of that in the log of the
    fund, and its theta. `market` ends with the fund's unit price and the fineness."""
    (months, hazards), (curves, spot, fineness), work = lives, market, np.zeros((6, _ROOM))
    for policy, form in enumerate(forms):
        contract, (first, last) = book.contracts[form], book.firsts[form : form + 2]
        payments, own = book.payments[first[1] : last[1]], slice(first[0], last[0])
        times, codes, sizes = book.entries
        rows = calendar(contract, payments, times[own], codes[own], sizes[own])
        account = contract[p.UNITS] * max(contract[p.OPENING], 1e-9) * spot
        lay_out(rows, contract, account, curves, fineness)
        price = _annuity_price(book.annuities[first[2] : last[2]], contract[p.TERM], curves)
        # Fixed sums do not step up with the guarantees, so they are then solved apart.
        steps_up = rows[:, c.STEP_UP].any() or rows[:, c.LATE_STEP_UP].any()
        apart = steps_up and payments[:, p.FIXED].any()
        out[policy] = 0.0
        for part in range(1 + apart):
            weights = 1.0 - part, 1.0 if part or not apart else 0.0
            terms = contract, payments, months, hazards[policy], *weights
            _retreat(terms, rows, (account, price, fineness), curves, work, out[policy])


@kernel
def _annuity_price(sums: Array, term: float, curves: Curves) -> float:
    price, until = 0.0, gathered(curves[0], curves[1], term)
    for year, each in enumerate(sums):
        price += each * exp(until - gathered(curves[0], curves[1], term + year))
    return price


@kernel
def _retreat(
    terms: _Terms,
    rows: Array,
    sizes: tuple[float, float, float],
    curves: Curves,
    work: Array,
    out: Array,
) -> None:
    (account, price, fineness), (times, interests, variances, dividend_yield) = sizes, curves
    drain, values, axis = dividend_yield + terms[0][p.FEE], work[0, :0], (0.0, 1.0)
    for date in range(len(rows) - 1, -1, -1):
        row, start = rows[date], rows[date - 1, c.TIME] if date else 0.0
        time, spacing = row[c.TIME], row[c.SPACING]
        interest, variance = gathered(times, interests, time), gathered(times, variances, time)
        anchor = axis[0] - math.log1p(-row[c.ACCOUNT_FEE]) if values.size else row[c.LOW]
        anchor = anchor if date else math.log(account) + interest - drain * time
        origin = anchor + spacing * (math.floor((row[c.LOW] - anchor) / spacing) - _MARGIN)
        count = int((row[c.HIGH] - origin) / spacing) + _MARGIN + 2
        later, values = values, work[date % 2, :count]
        _settle(terms, row, price, (later, axis), (origin, spacing), values, work)

        axis, accounts, spare = (origin, spacing), work[2, :count], work[3, :count]
        laid, pieces = interest - drain * time, math.ceil(fineness * (time - start) - 1e-6)
        length = (time - start) / max(pieces, 1)
        points = 3 if length * fineness > 0.3 else 2 if length * fineness > 0.1 or not date else 1
        for step in range(max(pieces, 1) * points - 1, -2, -1):
            piece, point = divmod(step, points)
            then = start + length * (piece + _POINTS[points - 1, 0, point]) if step >= 0 else start
            earlier, calmer = gathered(times, interests, then), gathered(times, variances, then)
            spread = variance - calmer
            if spread > 0:
                pairs = math.ceil(1.5 * spread / spacing**2)
                up, down = probabilities(spread / (2 * pairs), 0.0, spacing)
                walk(values, spare, up, down, (0.0, 0.0), pairs)
            values *= exp(earlier - interest)
            interest, variance, moved = earlier, calmer, earlier - drain * then - laid
            axis = origin + moved, spacing
            if step >= 0:
                opens = start + length * (piece + _POINTS[points - 1, 1, point])
                period = then, opens, time
                _insure(terms, row, period, (accounts, exp(moved)), axis, values, work)
                time = opens
    _read(terms, rows[0], account, curves, (values, axis), work, out)


@kernel
def _read(
    terms: _Terms,
    row: Array,
    account: float,
    curves: Curves,
    tree: tuple[Array, _Axis],
    work: Array,
    out: Array,
) -> None:
    """Add today's figures. Theta follows from the others by the equation itself."""
    (values, (origin, spacing)), (times, interests, variances, dividend_yield) = tree, curves
    centre = round((math.log(account) - origin) / spacing)
    a, b, value, d, e = values[centre - 2 : centre + 3]
    slope = (8 * (d - b) - (e - a)) / (12 * spacing)
    bend = (16 * (d + b) - (e + a) - 30 * value) / (12 * spacing**2)
    rate, variance = interests[1] / times[1], variances[1] / times[1]
    insured, only = np.full(1, value), (np.full(1, account), 1.0)
    _insure(terms, row, (_MOMENT / 2, 0.0, _MOMENT), only, (math.log(account), 1.0), insured, work)
    theta = rate * value - (rate - dividend_yield) * slope - variance / 2 * (bend - slope)
    out[0] += value
    out[1] += slope
    out[2] += bend
    out[3] += (e - a - 2 * (d - b)) / (2 * spacing**3)
    out[4] += theta - (insured[0] - value) / _MOMENT


@inline
def _amount(terms: _Terms, row: Array, place: int, time: float, price: float) -> _Amount:
    contract, payments, _, _, linked, fixed = terms
    payment = payments[place]
    floor = row[c.DUE + 2 * place + 1] * grown(contract, payment[p.GUARANTEE_GROWTH], time)
    fund, floor = payment[p.FUND], floor * (price if payment[p.ANNUITISED] else 1.0)
    of_fund, of_shortfall = payment[p.OF_FUND], payment[p.OF_SHORTFALL]
    certain = payment[p.OF_GUARANTEE] * floor
    if payment[p.AT_EVENTS]:  # As in a schedule's amounts.
        on_account, on_base = row[c.ACCOUNT_FEE], row[c.BASE_FEE]
        of_fund, certain = -of_shortfall * on_account / (1 - on_account), -of_shortfall * on_base
        certain, fund = certain * floor, fund * (1 - on_account)
        floor *= on_base + row[c.WITHDRAWAL] + min(row[c.TOP_UP], 1.0)
    certain = linked * certain + fixed * payment[p.FIXED]
    return fund, floor, linked * of_fund, linked * of_shortfall, certain


@inline
def _correct(values: Array, axis: _Axis, account: float, jump: float) -> None:
    """Allow for a kink, at which the slope in the log of the account rises by `jump`."""
    place = (math.log(account) - axis[0]) / axis[1]
    if 0 <= place < values.size - 1:
        node = int(place)
        past = place - node
        mass = jump * axis[1] / 2 * (past * past - past + 1 / 6)
        values[node] += (1 - past) * mass
        values[node + 1] += past * mass


@kernel
def _pay(
    amount: _Amount,
    weight: float,
    weights: Array,
    nodes: tuple[Array, float],
    axis: _Axis,
    values: Array,
) -> None:
    """Add an amount, times one weight and each node's. `nodes` are accounts, and their multiple."""
    widen()
    (fund, floor, of_fund, of_shortfall, certain), (accounts, scale) = amount, nodes
    for node in range(values.size):
        held = fund * scale * accounts[node]
        owed = of_fund * held + of_shortfall * max(floor - held, 0.0) + certain
        values[node] += weight * weights[node] * owed
    if of_shortfall and fund and floor:
        near = min(max((math.log(floor / fund) - axis[0]) / axis[1] + 0.5, 0.0), values.size - 1.0)
        _correct(values, axis, floor / fund, weight * weights[int(near)] * of_shortfall * floor)


@kernel
def _insure(
    terms: _Terms,
    row: Array,
    period: tuple[float, float, float],
    nodes: tuple[Array, float],
    axis: _Axis,
    values: Array,
    work: Array,
) -> None:
    """Go back through a period with the market frozen. `period` starts with when that is."""
    widen()
    (contract, payments, months, hazards, _, _), (time, start, end) = terms, period
    (accounts, scale), stays, responses = nodes, work[4], work[5]
    responding, free, own = int(contract[p.RESPONDING]), 0.0, 0.0
    for edge in range(int(contract[p.EDGES])):
        hazard = hazard_by(months, hazards[edge], end) - hazard_by(months, hazards[edge], start)
        free, own = (free, hazard) if edge == responding else (free + hazard, own)
    if responding < 0:
        stay = staying(free)
        for node in range(values.size):
            stays[node], values[node] = stay, values[node] * (1 - free * stay)
    else:
        base, at = row[c.BASE] * grown(contract, contract[p.GROWTH], time), p.RESPONSE
        response = contract[at], contract[at + 1], contract[at + 2], contract[at + 3]
        fade = contract[at + 4]
        for node in range(values.size):
            responses[node] = multiple((*response, fade), scale * accounts[node], base)
        for node in range(values.size):
            exits = free + own * responses[node]
            stays[node] = stay = staying(exits)
            values[node], responses[node] = (
                values[node] * (1 - exits * stay),
                stay * responses[node],
            )
    for place in range(len(payments)):
        when = int(payments[place, p.WHEN])
        if when == p.DATED or not payments[place, p.START] < time < payments[place, p.END]:
            continue
        weight, weights = end - start, responses if when == responding >= 0 else stays
        if when >= 0:
            weight = hazard_by(months, hazards[when], end) - hazard_by(months, hazards[when], start)
        _pay(_amount(terms, row, place, time, 1.0), weight, weights, nodes, axis, values)


@kernel
def _settle(
    terms: _Terms,
    row: Array,
    price: float,
    later: tuple[Array, _Axis],
    axis: _Axis,
    values: Array,
    work: Array,
) -> None:
    """The values just before a date, on new nodes, from those just after it.

    It leaves each node's account in the third row of `work`.
    """
    widen()
    contract, count, accounts, found, ones = terms[0], values.size, work[2], work[3], work[4]
    for node in range(count):
        accounts[node] = exp(axis[0] + axis[1] * node)
    base, kinks = row[c.BASE] * grown(contract, contract[p.GROWTH], row[c.TIME]), 0
    at_base, drawn = row[c.STEP_UP] + row[c.TOP_UP] > 0, row[c.WITHDRAWAL]
    for bends, share in (
        (row[c.BASE_FEE] > 0 and not drawn, 0.0),
        (drawn > 0, drawn),
        (at_base, 1.0),
        (row[c.LATE_STEP_UP] > 0 and not at_base, 1 + drawn),
    ):
        if bends and base:  # Three more accounts show how far the slope jumps there.
            kink = base * (share + row[c.BASE_FEE]) / (1 - row[c.ACCOUNT_FEE])
            for side in range(3):
                accounts[count + 3 * kinks + side] = kink * (1 + _PROBE * (side - 1))
            kinks += 1
    values[:] = 0.0
    if later[0].size:
        _land(row, base, terms[4], accounts[: count + 3 * kinks], later, work)
        for node in range(count):
            values[node] = found[node]
        for at in range(count, count + 3 * kinks, 3):
            jump = (found[at] - 2 * found[at + 1] + found[at + 2]) / _PROBE
            _correct(values, axis, accounts[at + 1], jump)
    ones[:count] = 1.0
    for place in range(len(terms[1])):
        times = row[c.DUE + 2 * place]
        if times:
            amount = _amount(terms, row, place, row[c.TIME], price)
            _pay(amount, times, ones, (accounts, 1.0), axis, values)


@kernel
def _land(
    row: Array, base: float, scales: float, accounts: Array, later: tuple[Array, _Axis], work: Array
) -> None:
    """Read the later values where a date's events take each account, into the fourth row of `work`.

    `scales` is 1 if the values step up with the guarantees, and otherwise 0.
    """
    widen()
    (values, (origin, spacing)), found, levels, places = later, work[3], work[4], work[5]
    kept, fee, drawn = 1 - row[c.ACCOUNT_FEE], base * row[c.BASE_FEE], row[c.WITHDRAWAL]
    early, late = min(row[c.STEP_UP], 1.0), min(row[c.LATE_STEP_UP], 1.0)
    topped, deposit, least = min(row[c.TOP_UP], 1.0), row[c.DEPOSIT], max(base, 1e-300)
    for node in range(accounts.size):
        account = max(kept * accounts[node] - fee, 0.0)
        raised = max(least, early * account)
        account = max(max(account, topped * raised) - drawn * raised, 0.0)
        level = max(raised, late * account) / least
        found[node], levels[node] = (account + deposit) / level, 1 + scales * (level - 1)
    for node in range(accounts.size):
        places[node] = (log(max(found[node], 1e-300)) - origin) * (1 / spacing)
    last, rise = values.size - 1, math.expm1(spacing)
    lowest, highest = math.exp(origin), math.exp(origin + (last - 1) * spacing)
    for node in range(accounts.size):
        place = places[node]
        if 1 <= place < last - 1:
            at = np.uint64(place - 1)
            a, b, d, e = cubic(place - at - 1)
            value = a * values[at] + b * values[at + np.uint64(1)]
            value += d * values[at + np.uint64(2)] + e * values[at + np.uint64(3)]
        else:  # Beyond the nodes it is linear in the account.
            end, edge = (0, lowest) if place < 1 else (last - 1, highest)
            value = values[end] + (found[node] / edge - 1) / rise * (values[end + 1] - values[end])
        found[node] = levels[node] * value
