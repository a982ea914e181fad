"""One contract as a table of its dates, with all that is certain about each."""

import math
from typing import NamedTuple

import numpy as np

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Records, borrowing, inline, kernel, larger
from policies.life.account import KINDS, apply
from policies.life.packing import FIRST_CLAUSE, MOVED_BY_WITHDRAWALS_TOO, Packed


class Terms(NamedTuple):
    """The figures of a contract that hold for all its dates. See `Account`."""

    term: float
    fee: float
    units: float
    growth: float
    rollup_term: float
    states: int


class Timetable(NamedTuple):
    """A row for each date after today on which something happens or changes. The term is the last.

    Only two multiples depend on the path: that of the account's units, and the "level" that
    step-ups have made of the base and of all guarantees. Amounts here are at a level of 1.

    eventful: whether the account has events on each date.
    sizes: of each `Kind` of event and then of each clause, shape (dates, columns).
    due: how many times each payment is due, shape (dates, payments).
    bases: the base up to each date and after the last, before it has `grown`.
    guarantees: likewise for each payment, shape (dates + 1, payments).
    """

    contract: Terms
    payments: Records
    moves: Records
    sums: Array
    times: Array
    eventful: Array
    sizes: Array
    due: Array
    bases: Array
    guarantees: Array


@inline
def grown(contract: Terms, growth: float, time: float) -> float:
    """What 1 of a guarantee has rolled up to."""
    return math.exp(growth * min(time, contract.rollup_term)) if growth else 1.0


@inline
def base_at(table: Timetable, date: int, time: float) -> float:
    """The base at a time, before the events of a date."""
    base: float = table.bases[date] * grown(table.contract, table.contract.growth, time)
    return base


@inline
def guarantee_at(table: Timetable, date: int, place: int, time: float) -> float:
    """One payment's guarantee at a time, before the events of a date."""
    growth = grown(table.contract, table.payments[place].growth, time)
    guarantee: float = table.guarantees[date, place] * growth
    return guarantee


@inline
def owed(fund: float, guarantee: float, shares: tuple[float, float, float, float]) -> float:
    """An `Amount`, given its shares of the fund, the shortfall and the guarantee, and its sum."""
    of_fund, of_shortfall, of_guarantee, fixed = shares
    shortfall = larger(guarantee - fund, 0.0)
    return of_fund * fund + of_shortfall * shortfall + of_guarantee * guarantee + fixed


@inline
def _rows(table: Records, first: float, count: float) -> Records:
    return table[int(first) : int(first + count)]


@kernel
def timetable(book: Packed, form: int) -> Timetable:
    """The timetable of one of the packed contracts."""
    contract = book.contracts[form]
    payments = _rows(book.payments, contract.first_payment, contract.payments)
    entries = _rows(book.times, contract.first_entry, contract.entries)
    times = np.empty(entries.size)
    dates = np.empty(entries.size, np.int64)
    count = 0
    for place, time in enumerate(entries):
        if time > (times[count - 1] if count else 0.0) + INSTANT:
            times[count] = time
            count += 1
        dates[place] = count - 1

    terms = Terms(
        contract.term,
        contract.fee,
        contract.units,
        contract.growth,
        contract.rollup_term,
        int(contract.states),
    )
    table = Timetable(
        terms,
        payments,
        _rows(book.moves, contract.first_move, contract.moves),
        _rows(book.sums, contract.first_sum, contract.sums),
        times[:count],
        np.zeros(count),
        np.zeros((count, KINDS + int(contract.clauses))),
        np.zeros((count, payments.size)),
        np.empty(count + 1),
        np.empty((count + 1, payments.size)),
    )
    for entry, date in enumerate(dates, int(contract.first_entry)):
        code = int(book.codes[entry])
        if date >= 0 and code >= KINDS:
            table.due[date, code - KINDS] += 1
        elif date >= 0 and (code >= 0 or code <= FIRST_CLAUSE):
            column = code if code >= 0 else KINDS + FIRST_CLAUSE - code
            table.sizes[date, column] += book.sizes[entry]
            table.eventful[date] = 1.0
    table.bases[0] = contract.base
    _follow_the_base(table)
    return table


@borrowing
def _follow_the_base(table: Timetable) -> None:
    """An empty account steps nothing up, so it shows the base at a level of 1."""
    contract = table.contract
    for place, payment in enumerate(table.payments):
        table.guarantees[0, place] = payment.guarantee
    for date, time in enumerate(table.times):
        growth = grown(contract, contract.growth, time)
        base = table.bases[date] * growth
        outcome = apply(table.sizes[date], 0.0, base)
        added = outcome.base - base
        table.bases[date + 1] = table.bases[date] + added / growth
        for place, payment in enumerate(table.payments):
            guarantee = table.guarantees[date, place]
            if payment.moved_by:
                taken = outcome.withdrawn * (payment.moved_by == MOVED_BY_WITHDRAWALS_TOO)
                guarantee += (added - taken) / grown(contract, payment.growth, time)
            table.guarantees[date + 1, place] = max(guarantee, 0.0)
