"""Rules on a policy's named amounts. They are written in Python, and kept as tables of operations.

A rule is called once, on amounts that write down all that is done with them. What they have written
is plain data, which one compiled interpreter runs for the simulated lives and for the valuers.
"""

from collections.abc import Callable, Iterable, Mapping
from enum import IntEnum
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from markets.core.errors import InputError, require, suggestion

ACCOUNT, BASE, CASH, WITHDRAWN, SIZE, TIME = GIVEN = (
    "account",
    "guarantee",
    "cash",
    "withdrawn",
    "size",
    "time",
)
"""The amounts that every rule can read: the fields of an `Outcome`, the size of the rule's event
on that date, and the years since the start."""


class Code(IntEnum):
    """`ABOVE` is 1 if the left is the greater, and else 0. A quotient by zero is zero."""

    ADD = 0
    SUBTRACT = 1
    MULTIPLY = 2
    DIVIDE = 3
    LARGER = 4
    SMALLER = 5
    ABOVE = 6


class Operation(NamedTuple):
    """An operand is an amount's name; "$n" for a rule's nth number; or "#n" for its nth result."""

    code: Code
    result: str
    left: str
    right: str


class Rule(NamedTuple):
    """Policies whose rules differ only in their `numbers` can pool."""

    operations: tuple[Operation, ...]
    numbers: tuple[float, ...]

    def changes(self, name: str) -> bool:
        return any(each.result == name for each in self.operations)


class _Record:
    def __init__(self) -> None:
        self.operations: list[Operation] = []
        self.numbers: list[float] = []

    def operand(self, value: Any) -> str:
        if isinstance(value, Figure):
            return value.name
        number = isinstance(value, Real | np.bool_) and abs(float(value)) < 1e30
        require(number, f"{value!r} is neither a finite number nor one of the policy's amounts")
        self.numbers.append(float(value))
        return f"${len(self.numbers) - 1}"

    def figure(self, code: Code, left: Any, right: Any) -> "Figure":
        result = f"#{len(self.operations)}"
        self.operations.append(Operation(code, result, self.operand(left), self.operand(right)))
        return Figure(self, result)


def _operator(code: Code, mirrored: bool = False) -> Callable[["Figure", Any], "Figure"]:
    def operate(own: "Figure", other: Any) -> "Figure":
        return own.record.figure(code, *((other, own) if mirrored else (own, other)))

    return operate


_UFUNCS: dict[Any, Code] = {
    np.add: Code.ADD,
    np.subtract: Code.SUBTRACT,
    np.multiply: Code.MULTIPLY,
    np.divide: Code.DIVIDE,
    np.maximum: Code.LARGER,
    np.minimum: Code.SMALLER,
    np.greater: Code.ABOVE,
}
_ALLOWED = "use + − × /, < and >, np.maximum, np.minimum, np.clip and np.where"


class Figure:
    """An amount on all paths at once, while a rule is being written down."""

    def __init__(self, record: _Record, name: str) -> None:
        self.record = record
        self.name = name

    __add__ = __radd__ = _operator(Code.ADD)
    __mul__ = __rmul__ = _operator(Code.MULTIPLY)
    __and__ = __rand__ = _operator(Code.SMALLER)
    __or__ = __ror__ = _operator(Code.LARGER)
    __sub__ = _operator(Code.SUBTRACT)
    __rsub__ = _operator(Code.SUBTRACT, mirrored=True)
    __truediv__ = _operator(Code.DIVIDE)
    __rtruediv__ = _operator(Code.DIVIDE, mirrored=True)
    __gt__ = _operator(Code.ABOVE)
    __lt__ = _operator(Code.ABOVE, mirrored=True)

    def __ge__(self, other: Any) -> Any:
        return 1 - (self < other)

    def __le__(self, other: Any) -> Any:
        return 1 - (self > other)

    def __eq__(self, other: object) -> Any:
        return (self >= other) & (self <= other)

    def __ne__(self, other: object) -> Any:
        return (self > other) | (self < other)

    def __invert__(self) -> "Figure":
        return 1 - self

    def __neg__(self) -> "Figure":
        return 0 - self

    def __abs__(self) -> "Figure":
        return self.record.figure(Code.LARGER, self, -self)

    def _refuse(self, *others: Any) -> Any:
        raise InputError(f"an amount differs from path to path, so {_ALLOWED}")

    __bool__ = __float__ = __pow__ = __rpow__ = __mod__ = __floordiv__ = __round__ = _refuse

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> "Figure":
        if ufunc is np.less:
            return self.record.figure(Code.ABOVE, *operands[::-1])
        known = ufunc in _UFUNCS and method == "__call__" and not options
        require(known, f"np.{ufunc.__name__} cannot be part of a rule: {_ALLOWED}")
        return self.record.figure(_UFUNCS[ufunc], *operands)

    def __array_function__(self, function: Any, kinds: Any, operands: Any, options: Any) -> Any:
        known = function in (np.where, np.clip) and len(operands) == 3 and not options
        require(known, f"np.{function.__name__} cannot be part of a rule: {_ALLOWED}")
        first, second, third = operands
        if function is np.clip:
            return np.minimum(np.maximum(first, second), third)
        return first * second + (1 - first) * third


class Amounts:
    """A policy's amounts as attributes, which a rule reads and sets."""

    def __init__(self, values: dict[str, Any], clocks: Mapping[str, float]) -> None:
        vars(self).update(_values=values, _clocks=clocks)

    def __getattr__(self, name: str) -> Any:
        if name in self._clocks:
            return self.time + self._clocks[name]
        if name not in self._values:
            known = [*self._values, *self._clocks]
            raise InputError(f"the policy has no amount {name!r}; {suggestion(name, known)}")
        return self._values[name]

    def __setattr__(self, name: str, value: Any) -> None:
        require(name not in (TIME, SIZE, *self._clocks), f"{name} cannot be set")
        getattr(self, name)
        self._values[name] = value


def written_down(
    rule: Callable[[Amounts], Any], names: Iterable[str], clocks: Mapping[str, float] | None = None
) -> Rule:
    """What the rule returns is added to the cash.

    names: those of the policy's further amounts.
    clocks: by name, today's level of what grows with the time, such as the age.
    """
    record = _Record()
    values: dict[str, Any] = {name: Figure(record, name) for name in (*GIVEN, *names)}
    if (paid := rule(Amounts(values, clocks or {}))) is not None:
        values[CASH] += paid
    new = {name: record.operand(value) for name, value in values.items()}
    new = {name: operand for name, operand in new.items() if operand != name}
    for name, operand in new.items():
        if operand in new:  # It must be read before it is overwritten.
            old = Figure(record, operand)
            new[name] = record.figure(Code.LARGER, old, old).name
    operations = record.operations
    for name, operand in list(new.items()):
        if operations and operand == operations[-1].result and [*new.values()].count(operand) == 1:
            operations[-1] = operations[-1]._replace(result=name)
            del new[name]
    operations += (Operation(Code.LARGER, name, each, each) for name, each in new.items())
    return Rule(tuple(operations), tuple(record.numbers))
