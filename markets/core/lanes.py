"""A kernel's number that is many paths at once, in single precision.

It has the arithmetic of a float, so a rule that is written for one path serves for all lanes. The
compiler cuts it into the processor's own vectors, where its loops would often stay scalar.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from markets.core.kernel_cache import file_digest
from markets.core.kernels import inline, larger, smaller

LANES = 16
Lanes = Any

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_WHOLES = ir.VectorType(ir.IntType(32), LANES)
_ROUNDER = 1.5 * 2.0**23  # Adding it leaves the nearest integer in the low bits.
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(4, -1, -1))


class _LanesType(numba.types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        # A cached rule does not mention this file, so its signature must tell when that changes.
        super().__init__(f"Lanes_{file_digest(__file__)[:16]}")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _spread(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _LANES:
        return value
    single = context.cast(builder, value, kind, numba.float32)
    first = builder.insert_element(_VECTOR(ir.Undefined), single, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _WHOLES([0] * LANES))


def _of_one(build: Callable[..., Any], result: Any = _LANES) -> Any:
    """An intrinsic that builds its result from one vector. A float stands in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return build(builder, _spread(context, builder, signature.args[0], arguments[0]))

    return intrinsic(lambda context, value: (result(value), generate))


def _teach(function: Any, build: Callable[..., Any]) -> None:
    """Let a function of two numbers take lanes for either."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(signature.args, arguments, strict=True)
        return build(builder, *(_spread(context, builder, *pair) for pair in pairs))

    compiled = intrinsic(lambda context, one, other: (_LANES(one, other), generate))

    def typed(one: Any, other: Any) -> Any:
        return (lambda one, other: compiled(one, other)) if _LANES in (one, other) else None

    overload(function, strict=False, jit_options={"forceinline": True})(typed)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, one, other: getattr(builder, name)(one, other, flags=("contract",))


def _choice(test: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(test, a, b), a, b)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _teach(getattr(operator, _name), _arithmetic(_instruction))
    _teach(getattr(operator, f"i{_name}"), _arithmetic(_instruction))
_teach(larger, _choice(">"))
_teach(smaller, _choice("<"))


def _root(builder: Any, values: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    root = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f32")
    return builder.call(root, [values])


def _power_of_two(builder: Any, rounded: Any) -> Any:
    exponents = builder.add(builder.bitcast(rounded, _WHOLES), _WHOLES([127] * LANES))
    return builder.bitcast(builder.shl(exponents, _WHOLES([23] * LANES)), _VECTOR)


def _sum(builder: Any, values: Any) -> Any:
    sums = builder.fpext(values, ir.VectorType(ir.DoubleType(), LANES))
    while half := sums.type.count // 2:
        places = ir.VectorType(ir.IntType(32), half)
        low = builder.shuffle_vector(sums, sums, places(list(range(half))))
        high = builder.shuffle_vector(sums, sums, places(list(range(half, 2 * half))))
        sums = builder.fadd(low, high)
    return builder.extract_element(sums, ir.IntType(32)(0))


spread = _of_one(lambda builder, values: values)
"""One number in every lane."""
root = _of_one(_root)
total = _of_one(_sum, numba.float64)
"""The sum over the lanes, in double precision."""
_two_to = _of_one(_power_of_two)


@inline
def exp(x: Lanes) -> Lanes:
    """e to the x, for x within ±80."""
    rounded = x * (1 / math.log(2)) + _ROUNDER
    rest = x - (rounded - _ROUNDER) * math.log(2)
    series = rest * (1 / 720) + 1 / 120
    for coefficient in _EXP_SERIES:
        series = series * rest + coefficient
    return series * _two_to(rounded)


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], numba.intp)
    return builder.bitcast(
        builder.gep(table.data, [builder.mul(row, row.type(LANES))]), _VECTOR.as_pointer()
    )


def _is_table(table: Any) -> bool:
    return bool(table.dtype == numba.float32 and table.ndim == 2 and table.layout == "C")


def _load(context: Any, table: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row(context, builder, signature, arguments), align=4)

    return (_LANES(table, row), generate) if _is_table(table) else None


def _store(context: Any, table: Any, row: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = _spread(context, builder, signature.args[2], arguments[2])
        builder.store(values, _row(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return (numba.void(table, row, values), generate) if _is_table(table) else None


load = intrinsic(_load)
"""One row of a table of single precision, whose shape is (rows, `LANES`)."""
store = intrinsic(_store)


def _log(x: Lanes) -> Lanes:
    """Four roots bring any plausible ratio so near to 1 that a short series holds."""
    near = root(root(root(root(x))))
    ratio = (near - 1) / (near + 1)
    square = ratio * ratio
    return ratio * (32 + square * (32 / 3 + square * (32 / 5 + square * (32 / 7))))


def _erfc(x: Lanes) -> Lanes:
    """Abramowitz and Stegun's 7.1.26, which errs by less than 2e-7."""
    size = smaller(larger(x, 0.0 - x), 8.0)
    inverse = 1 / (1 + 0.3275911 * size)
    series = spread(0.0)
    for coefficient in (1.061405429, -1.453152027, 1.421413741, -0.284496736, 0.254829592):
        series = (series + coefficient) * inverse
    sign = smaller(larger(x * 1e30, -1.0), 1.0)
    return 1 - sign * (1 - series * exp(0.0 - size * size))


def _teach_function(function: Any, for_lanes: Callable[[Lanes], Lanes]) -> None:
    typed = lambda x: for_lanes if x == _LANES else None  # noqa: E731
    overload(function, strict=False, jit_options={"forceinline": True})(typed)


_teach_function(math.exp, lambda x: exp(x))
_teach_function(math.sqrt, lambda x: root(x))
_teach_function(math.log, _log)
_teach_function(math.erfc, _erfc)


def get(table: Any, row: int) -> Any:
    """A row of `Lanes` from a table of them, or else a float from a list of those."""
    return table[row]


def put(table: Any, row: int, value: Any) -> None:
    table[row] = value


def _get(table: Any, row: Any) -> Any:
    return (lambda table, row: load(table, row)) if _is_table(table) else get


def _put(table: Any, row: Any, value: Any) -> Any:
    return (lambda table, row, value: store(table, row, value)) if _is_table(table) else put


overload(get, strict=False, jit_options={"forceinline": True})(_get)
overload(put, strict=False, jit_options={"forceinline": True})(_put)
