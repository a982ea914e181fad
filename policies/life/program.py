"""The rules of a pool's contracts as one table, and the interpreter that runs it.

Its registers are floats for the simulated lives, and `Lanes` for a valuer.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from markets.core.kernels import Array, Integers, Mask, borrowing, larger, rule, smaller
from markets.core.lanes import get, put
from policies.life.account import KINDS, Outcome, Place, from_withdrawal, up_to_withdrawal
from policies.life.contract import Contract
from policies.life.rules import GIVEN, Code, Operation, Rule

_ACCOUNT, _BASE, _CASH, _WITHDRAWN, _SIZE, _TIME = range(len(GIVEN))
FIRST_AMOUNT = len(GIVEN)
"""The registers are those `GIVEN`, the further amounts, the rules' numbers, and their results."""
_PLACES = len(Place)


class Program(NamedTuple):
    """The clauses' rules come first, and then one for each payment, which may be empty.

    operations: each has a `Code` and the registers of its result and its operands.
    starts: each rule's first operation, and the end of the last rule.
    places: likewise each `Place`'s first clause.
    credits: whether each payment is of what has just been credited, and not of the account.
    """

    operations: Integers
    starts: Integers
    places: Integers
    credits: Mask
    registers: int


class Further(NamedTuple):
    """What a pool has beyond its accounts and their bases.

    numbers: see `numbers_of`; shape (points, numbers).
    amounts: the first of those as they now stand, shape (points, amounts, cells).
    credited: the share of each account that has just been credited, shape (points or 0, cells).
    """

    program: Program
    numbers: Array
    amounts: Array
    credited: Array


def _rules_of(contract: Contract) -> list[Rule]:
    clauses = contract.account.clauses if contract.account else ()
    paid = (payment.amount.rule or Rule((), ()) for payment in contract.payments)
    return [*(clause.rule for clause in clauses), *paid]


def numbers_of(contract: Contract) -> list[float]:
    """What the registers from `FIRST_AMOUNT` on hold at the start."""
    amounts = contract.account.amounts if contract.account else ()
    numbers = (number for each in _rules_of(contract) for number in each.numbers)
    return [*(amount for _, amount in amounts), *numbers]


def program_of(contract: Contract) -> Program:
    """It is the same for all contracts of one layout."""
    account = contract.account
    assert account, "Only an account has rules."
    rules = _rules_of(contract)
    operations = _linked(
        tuple(name for name, _ in account.amounts),
        tuple((each.operations, len(each.numbers)) for each in rules),
    )
    return Program(
        operations,
        np.cumsum([0, *(len(each.operations) for each in rules)]),
        np.searchsorted([clause.place for clause in account.clauses], np.arange(_PLACES + 1)),
        np.array([payment.role == "credits" for payment in contract.payments]),
        max(int(operations.max(initial=0)) + 1, FIRST_AMOUNT + len(numbers_of(contract))),
    )


@lru_cache(maxsize=64)
def _linked(
    names: tuple[str, ...], rules: tuple[tuple[tuple[Operation, ...], int], ...]
) -> Integers:
    """Each rule comes with the count of its numbers."""
    named = {name: place for place, name in enumerate((*GIVEN, *names))}
    firsts = {"$": len(named), "#": len(named) + sum(count for _, count in rules)}

    def register(operand: str) -> int:
        return named[operand] if operand in named else firsts[operand[0]] + int(operand[1:])

    rows = []
    for operations, count in rules:
        rows += [(code, *map(register, operands)) for code, *operands in operations]
        firsts["$"] += count
    return np.array(rows, np.int64).reshape(-1, 4)


@rule
def _recall(further: Further, point: int, cell: int, registers: Any) -> None:
    """Set the registers to one cell's amounts and to its point's numbers."""
    for place in range(further.numbers.shape[1]):
        moves = place < further.amounts.shape[1]
        number = further.amounts[point, place, cell] if moves else further.numbers[point, place]
        put(registers, FIRST_AMOUNT + place, number)


@rule
def _run(program: Program, which: int, registers: Any) -> None:
    operations = program.operations
    for row in range(np.uint64(program.starts[which]), np.uint64(program.starts[which + 1])):
        code = operations[row, 0]
        left = get(registers, operations[row, 2])
        right = get(registers, operations[row, 3])
        if code == Code.LARGER.value:
            result = larger(left, right)
        elif code == Code.MULTIPLY.value:
            result = left * right
        elif code == Code.SUBTRACT.value:
            result = left - right
        elif code == Code.ADD.value:
            result = left + right
        elif code == Code.SMALLER.value:
            result = smaller(left, right)
        elif code == Code.DIVIDE.value:
            result = left * (right / (right * right + 1e-36))
        else:
            result = smaller(larger((left - right) * 1e30, 0.0), 1.0)
        put(registers, operations[row, 1], result)


@rule
def _run_on(program: Program, which: int, time: float, given: Outcome, registers: Any) -> Outcome:
    put(registers, _ACCOUNT, given.account)
    put(registers, _BASE, given.base)
    put(registers, _CASH, given.cash)
    put(registers, _WITHDRAWN, given.withdrawn)
    put(registers, _TIME, time)
    _run(program, which, registers)
    return Outcome(
        get(registers, _ACCOUNT),
        get(registers, _BASE),
        get(registers, _CASH),
        get(registers, _WITHDRAWN),
    )


@rule
def apply_clauses(
    program: Program, sizes: Any, time: float, account: float, base: float, registers: Any
) -> Outcome:
    """As `apply`, with the clauses in their places. They change the further amounts in `registers`.

    `sizes` go on beyond the `KINDS`, with one for each clause.
    """
    now = Outcome(account, base, 0 * account, 0 * account)
    for place in range(_PLACES):
        if place:
            if place == Place.BEFORE_WITHDRAWAL.value:
                then = up_to_withdrawal(sizes, now.account, now.base)
            else:
                then = from_withdrawal(sizes, now.account, now.base)
            withdrawn = now.withdrawn + then.withdrawn
            now = Outcome(then.account, then.base, now.cash + then.cash, withdrawn)
        for clause in range(program.places[place], program.places[place + 1]):
            if sizes[KINDS + clause]:
                put(registers, _SIZE, sizes[KINDS + clause])
                now = _run_on(program, clause, time, now, registers)
    return now


@rule
def has_rule(program: Program, payment: int) -> bool:
    which = program.places[_PLACES] + payment
    return bool(program.starts[which] < program.starts[which + 1])


@rule
def guarantee_by_rule(
    program: Program, payment: int, time: float, account: float, guarantee: float, registers: Any
) -> float:
    """What a payment's rule, if it has one, makes of its guarantee."""
    if not has_rule(program, payment):
        return guarantee
    given = Outcome(account, guarantee, 0 * account, 0 * account)
    return _run_on(program, program.places[_PLACES] + payment, time, given, registers).base


@borrowing
def apply_clauses_in_place(
    further: Further,
    points: Integers,
    sizes: Array,
    time: float,
    accounts: Array,
    bases: Array,
    registers: Array,
) -> None:
    """Let a date's events happen to some points. The arrays have a row for each."""
    for row, point in enumerate(points):
        own = sizes[row]
        for cell in range(accounts.shape[1]):
            _recall(further, point, cell, registers)
            account = accounts[row, cell]
            outcome = apply_clauses(
                further.program, own, time, account, bases[row, cell], registers
            )
            accounts[row, cell] = outcome.account
            bases[row, cell] = outcome.base
            for amount in range(further.amounts.shape[1]):
                further.amounts[point, amount, cell] = registers[FIRST_AMOUNT + amount]


@borrowing
def by_rules(
    further: Further,
    point: int,
    payment: int,
    sizes: Array,
    time: float,
    funds: Array,
    guarantees: Array,
    registers: Array,
) -> None:
    """Replace one point's guarantee in each cell by what a payment's rule makes of it; or, if there
    are `sizes`, by the cash of those events."""
    program = further.program
    for cell, fund in enumerate(funds):
        _recall(further, point, cell, registers)
        given = guarantees[cell]
        if sizes.size:
            guarantees[cell] = apply_clauses(program, sizes, time, fund, given, registers).cash
        else:
            guarantees[cell] = guarantee_by_rule(program, payment, time, fund, given, registers)
