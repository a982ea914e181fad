"""Contracts as flat tables that a kernel can read. Every field is a float, as are places."""

from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Records, kernel
from policies.life.account import KINDS, Account
from policies.life.contract import DEAD, Contract, Payment
from policies.life.lapses import DynamicLapse

RUNNING, DATED = -1, -2
"""In place of a transition, these mark a payment that runs in a state, or is due on dates."""
NOTHING_HAPPENS, FIRST_CLAUSE = -1, -2
MOVED_BY_WITHDRAWALS_TOO = 2
_MOVED_BY = {"nothing": 0, "deposits": 1, "deposits and withdrawals": MOVED_BY_WITHDRAWALS_TOO}
_NO_RESPONSE = tuple(vars(DynamicLapse()).values())


def _fields(names: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.float64) for name in names.split()], align=True)


_CONTRACT = _fields(
    "term fee units base growth opening rollup_term states start clauses "
    "first_entry entries first_payment payments first_move moves first_sum sums"
)
_PAYMENT = _fields(
    "state move start end at_events annuitised moved_by at_death of_credits "
    "of_account guarantee growth of_fund of_shortfall of_guarantee fixed"
)
_MOVE = _fields("source target mortal slope responds sensitivity threshold floor cap fade")


class Packed(NamedTuple):
    """Each contract names the rows of the other tables that are its own.

    contracts: with the fields of their `Account`. `states` counts those from which a payment can
        follow, which come first.
    payments: with the fields of their `Amount`. `of_account` is its fund over the account.
    moves: the transitions, with the fields of their `DynamicLapse`.
    times, codes, sizes: the entries, each contract's in order. A code is a `Kind` of event, `KINDS`
        plus the place of a payment that is due, `FIRST_CLAUSE` less the place of a clause, or
        `NOTHING_HAPPENS` on a date on which only the terms change or an index is read.
    sums: the yearly sums of the annuity that a contract may buy.
    """

    contracts: Records
    payments: Records
    moves: Records
    times: Array
    codes: Array
    sizes: Array
    sums: Array


def packed(contracts: Sequence[Contract]) -> Packed:
    packer = _Packer()
    for contract in contracts:
        packer.add(contract)
    rows = np.array(packer.contracts).view(_CONTRACT)
    entries = np.array([packer.times, packer.codes, packer.sizes])
    _in_order(rows, entries)
    return Packed(
        rows,
        np.array(packer.payments).view(_PAYMENT),
        np.array(packer.moves).view(_MOVE),
        times=entries[0],
        codes=entries[1],
        sizes=entries[2],
        sums=np.array(packer.sums),
    )


@kernel
def _in_order(contracts: Records, entries: Array) -> None:
    """Sort each contract's entries by their first row, which is the time."""
    for contract in contracts:
        own = entries[:, int(contract.first_entry) : int(contract.first_entry + contract.entries)]
        order = np.argsort(own[0], kind="mergesort")
        for row in own:
            for place, entry in enumerate(row[order]):
                row[place] = entry


class _Packer:
    def __init__(self) -> None:
        self.contracts, self.payments, self.moves = (array("d") for _ in range(3))
        self.times, self.codes, self.sizes, self.sums = (array("d") for _ in range(4))

    def add(self, contract: Contract) -> None:
        first_entry = len(self.times)
        first_payment = len(self.payments) * 8 // _PAYMENT.itemsize
        first_move = len(self.moves) * 8 // _MOVE.itemsize
        states = contract.ordered_states
        place_of = states.names.index
        most = max([payment.amount.units for payment in contract.payments])
        account = contract.account or Account(most, 0.0)
        units = account.units or most or 1.0

        for event in account.events:
            self._enter(event.dates, event.kind, event.rate, event.weights)
        for place, clause in enumerate(account.clauses):
            self._enter(clause.dates, FIRST_CLAUSE - place, weights=clause.sizes)
        for segment in account.segments:
            self._enter([d for d in segment.dates if d < contract.term - INSTANT], NOTHING_HAPPENS)
        self._enter((contract.term, min(account.rollup_term, contract.term)), NOTHING_HAPPENS)
        for place, payment in enumerate(contract.payments):
            self._add_payment(contract, payment, place, place_of(payment.state), units)
        for move in contract.transitions:
            self.moves.extend((place_of(move.source), place_of(move.target), move.target == DEAD))
            self.moves.extend((move.slope, bool(move.response)))
            self.moves.extend(vars(move.response).values() if move.response else _NO_RESPONSE)
        sums = max([payment.amount.annuity for payment in contract.payments], key=len)

        row = self.contracts
        row.extend((contract.term, contract.fee, units, account.base, account.growth))
        row.extend((account.opening, account.rollup_term, states.valued, place_of(contract.start)))
        row.extend((len(account.clauses), first_entry, len(self.times) - first_entry))
        row.extend((first_payment, len(contract.payments), first_move, len(contract.transitions)))
        row.extend((len(self.sums), len(sums)))
        self.sums.extend(sums)

    def _add_payment(
        self, contract: Contract, payment: Payment, place: int, state: int, units: float
    ) -> None:
        amount = payment.amount
        end = contract.term if payment.end is None else payment.end
        move = RUNNING
        if payment.target is not None:
            ends = [(each.source, each.target) for each in contract.transitions]
            move = ends.index((payment.state, payment.target))
        if payment.kind == "date":
            move = DATED
            self._enter(payment.dates, KINDS + place)
        elif payment.start or end < contract.term:
            self._enter((payment.start, end), NOTHING_HAPPENS)
        row = self.payments
        row.extend((state, move, payment.start, end, payment.role == "events"))
        row.extend((bool(amount.annuity), _MOVED_BY[amount.moved_by], payment.target == DEAD))
        row.append(payment.role == "credits")
        row.extend((amount.units / units, amount.guarantee, amount.growth, amount.fund_share))
        row.extend((amount.shortfall_share, amount.guarantee_share, amount.fixed))

    def _enter(
        self, dates: Sequence[float], code: int, rate: float = 1.0, weights: Sequence[float] = ()
    ) -> None:
        count = len(dates)
        self.times.fromlist(list(dates))
        self.codes.extend(array("d", [code]) * count)
        if weights:
            self.sizes.fromlist([rate * each for each in weights])
        else:
            self.sizes.extend(array("d", [rate]) * count)
