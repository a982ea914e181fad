"""Contracts with one state that pays, as flat arrays that a kernel can read."""

from array import array
from collections.abc import Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from markets.core.kernels import Array, Integers
from policies.life.account import STEP_UPS, Account, Kind
from policies.life.contract import Contract
from policies.life.lapses import Response

TERM, FEE, UNITS, BASE, GROWTH, OPENING, ROLLUP_TERM, RESPONDING, EDGES, RESPONSE = range(10)
"""The columns of a contract. The five fields of its response come last."""

WHEN, START, END, AT_EVENTS, ANNUITISED, MOVED_BY = range(6)
FUND, GUARANTEE, GUARANTEE_GROWTH, OF_FUND, OF_SHORTFALL, OF_GUARANTEE, FIXED = range(6, 13)
"""The columns of a payment. `WHEN` is its transition's place, or one of the next two."""
RUNNING, DATED = -1, -2

KINDS = len(Kind)
_MOVERS = {"nothing": 0, "deposits": 1, "deposits and withdrawals": 2}
_NO_RESPONSE = Response()


class Packed(NamedTuple):
    """firsts: where each contract's rows start in the next three, and where the last ones end.
    entries: a time, what happens then and its size. That is a `Kind` of event, `KINDS` plus the
        place of a payment that is due, or -1 for a date on which only the terms change.
    annuities: the yearly sums of the annuity that a contract may buy.
    """

    contracts: Array
    firsts: Integers
    entries: tuple[Array, Array, Array]
    payments: Array
    annuities: Array


def has_tree(contract: Contract) -> bool:
    """Whether lives can only leave, and the reserve per unit of base depends on one number."""
    start, moves, account = contract.start, contract.transitions, _account(contract)
    kinds = {event.kind for event in account.events}
    return (
        {payment.state for payment in contract.payments} == {start}
        and not [move for move in moves if move.source != start or move.slope]
        and len([move for move in moves if move.response]) <= bool(contract.account)
        and account.units > 0
        and (kinds.isdisjoint(STEP_UPS) or Kind.DEPOSIT not in kinds)
    )


def _account(contract: Contract) -> Account:
    first = contract.payments[0].amount
    return contract.account or Account(first.units, first.guarantee, first.growth)


def packed(contracts: Sequence[Contract]) -> Packed:
    rows, payments, annuities, times, codes, sizes = (array("d") for _ in range(6))
    firsts = [(0, 0, 0)]

    def enter(dates: Sequence[float], code: int, rate: float, weights: Sequence[float]) -> None:
        times.extend(dates)
        codes.extend(repeat(code, len(dates)))
        sizes.extend([rate * each for each in weights] if weights else repeat(rate, len(dates)))

    for contract in contracts:
        account, term, moves = _account(contract), contract.term, contract.transitions
        edge = next((edge for edge, move in enumerate(moves) if move.response), -1)
        response = (edge >= 0 and moves[edge].response) or _NO_RESPONSE
        rows.extend((term, contract.fee, account.units, account.base, account.growth))
        rows.extend((account.opening, account.rollup_term, edge, len(moves)))
        rows.extend(vars(response).values())
        for event in account.events:
            enter(event.dates, event.kind, event.rate, event.weights)
        targets, changes = [move.target for move in moves], [term, min(account.rollup_term, term)]
        for place, payment in enumerate(contract.payments):
            amount, end = payment.amount, term if payment.end is None else payment.end
            if payment.dates:
                when = DATED
                enter(payment.dates, KINDS + place, 1.0, ())
            else:
                when = RUNNING if payment.target is None else targets.index(payment.target)
                changes += payment.start, end
            marks = payment.role == "events", bool(amount.annuity), _MOVERS[amount.moved_by]
            payments.extend((when, payment.start, end, *marks, amount.units / account.units))
            payments.extend((amount.guarantee, amount.growth, amount.fund_share))
            payments.extend((amount.shortfall_share, amount.guarantee_share, amount.fixed))
        enter(changes, -1, 0.0, ())
        sums = [payment.amount.annuity for payment in contract.payments if payment.amount.annuity]
        annuities.extend(sums[0] if sums else ())
        firsts.append((len(times), len(payments) // (FIXED + 1), len(annuities)))
    return Packed(
        np.array(rows).reshape(-1, RESPONSE + 5),
        np.array(firsts, np.int64),
        (np.array(times), np.array(codes), np.array(sizes)),
        np.array(payments).reshape(-1, FIXED + 1),
        np.array(annuities),
    )
