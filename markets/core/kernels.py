"""The building blocks of compiled kernels.

LLVM cannot vectorize a loop that calls the C library, so the elementary functions that the
hot loops need are polynomials here. They agree with the library to a few units of rounding.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core.cpu import CPUTargetOptions
from numba.extending import intrinsic, overload, register_jitable
from numpy.typing import NDArray

from markets.core.kernel_cache import keep_on_disk

Array: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Singles: TypeAlias = NDArray[np.float32]
Records: TypeAlias = Any
"""A structured array, or one of its rows. A kernel reads the fields as attributes."""
Level: TypeAlias = Array | float
"""One figure for each path, or one that all paths share."""

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken: NaN and the order of sums keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def _compiled(function: _Function, **options: bool) -> _Function:
    compiled = numba.njit(**_OPTIONS, **options)(function)
    keep_on_disk(compiled, function, _compiled)
    return cast(_Function, compiled)


def kernel(function: _Function) -> _Function:
    """Compile a function, and cache it on disk."""
    return _compiled(function)


def borrowing(function: _Function) -> _Function:
    """A kernel that neither makes nor returns an array, and so need not count references to any.
    Counting costs two atomic operations for each view, which outweighs a short loop."""
    return _compiled(function, **({"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}))


def inline(function: _Function) -> _Function:
    """Compile a function into its callers, so that their loops still vectorize."""
    return _compiled(function, forceinline=True)


def rule(function: _Function) -> _Function:
    """A function that stays plain Python, and is also compiled into each kernel that calls it."""
    return cast(_Function, register_jitable(**_OPTIONS, forceinline=True)(function))


def larger(one: float, other: float) -> float:
    """Unlike `max` it is one instruction in a kernel, since it does not look for NaN."""
    return one if one > other else other


def smaller(one: float, other: float) -> float:
    return one if one < other else other


def _for_numbers(function: Callable[..., Any]) -> None:
    def typed(one: Any, other: Any) -> Any:
        numbers = all(isinstance(each, numba.types.Number) for each in (one, other))
        return function if numbers else None

    overload(function, strict=False, jit_options=_OPTIONS | {"forceinline": True})(typed)


_for_numbers(larger)
_for_numbers(smaller)


def at(level: Level, path: int) -> float:
    """One path's figure. In a kernel the choice is made at compile time."""
    return float(level[path]) if isinstance(level, np.ndarray) else level


def _at(level: Any, path: Any) -> Any:
    if isinstance(level, numba.types.Array):
        return lambda level, path: level[path]
    return lambda level, path: level


overload(at, inline="always", strict=False)(_at)


def _reinterpretation(source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda context, value: (target(source), generate))


_to_bits = _reinterpretation(numba.float64, numba.int64)
from_bits = _reinterpretation(numba.int64, numba.float64)


def _prefer_wide_vectors(function: Any) -> None:
    # llvmlite's own `add` takes only attributes without a value.
    set.add(function.attributes, '"prefer-vector-width"="512"')


@cache
def _can_widen() -> bool:
    """llvmlite does not promise that this works, so it is tried on an empty function first."""
    try:
        from llvmlite import binding, ir

        module = ir.Module()
        function = ir.Function(module, ir.FunctionType(ir.VoidType(), ()), "trial")
        ir.IRBuilder(function.append_basic_block()).ret_void()
        _prefer_wide_vectors(function)
        binding.parse_assembly(str(module)).verify()
    except Exception:  # Whatever has changed, narrow vectors still give the right answer.
        return False
    return True


def _widen(context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if _can_widen():
            _prefer_wide_vectors(builder.function)
        return context.get_dummy_value()

    return numba.void(), generate


widen = intrinsic(_widen)
"""Called in a kernel, lets it use AVX-512 where LLVM would stop at half that width."""


def _unaliased(context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = context.get_value_type(numba.float64).as_pointer()
        for argument in builder.function.args[2:]:  # The first two take the result and any error.
            if argument.type == pointers:
                argument.add_attribute("noalias")
        return context.get_dummy_value()

    return numba.void(), generate


unaliased = intrinsic(_unaliased)
"""Called in a kernel, promises that no array that it writes overlaps another argument. A loop over
many arrays does not vectorize without that."""


def _scratch(context: Any, size: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.alloca(context.get_data_type(numba.float64), arguments[0])

    return numba.types.CPointer(numba.float64)(numba.intp), generate


scratch = intrinsic(_scratch)
"""Room on the stack for so many numbers. If the compiler knows how many, and unrolls the loops over
them, they stay in registers, and a loop over paths around those still vectorizes."""

_LOG_2 = math.log(2)
_LOG_2_HIGH = float(np.float32(_LOG_2))  # Short enough that its multiples are exact.
_LOG_2_LOW = -1.904654299957768e-09
_ROUNDER = 1.5 * 2.0**52  # Adding it leaves the nearest integer in the low bits.
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_LOG_SERIES = tuple(2 / power for power in range(21, 0, -2))
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))

# Hart (1968), approximation 5666: the normal tail is exp(-x²/2) times this ratio.
_TAIL_NUMERATOR = (
    0.0352624965998911,
    0.700383064443688,
    6.37396220353165,
    33.912866078383,
    112.079291497871,
    221.213596169931,
    220.206867912376,
)
_TAIL_DENOMINATOR = (
    0.0883883476483184,
    1.75566716318264,
    16.064177579207,
    86.7807322029461,
    296.564248779674,
    637.333633378831,
    793.826512519948,
    440.413735824752,
)


@inline
def masked(x: float, bits: int) -> float:
    """`x` if all bits are set, and zero if none is. Unlike a branch, it needs no masked store."""
    kept: float = from_bits(_to_bits(x) & bits)
    return kept


@inline
def polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """Highest power first. Horner's rule runs on the odd and the even powers side by side, since
    each of its steps must wait for the last."""
    square = x * x
    first = coefficients[0]
    second = coefficients[1]
    for place in range(2, len(coefficients) - 1, 2):
        first = first * square + coefficients[place]
        second = second * square + coefficients[place + 1]
    if len(coefficients) % 2:
        return second * x + (first * square + coefficients[-1])
    return first * x + second


@inline
def exp(x: float) -> float:
    """e to the x, with x held to ±700."""
    x = -700.0 if x < -700.0 else x
    x = 700.0 if x > 700.0 else x
    shifted = x * (1 / _LOG_2) + _ROUNDER
    twos = shifted - _ROUNDER
    rest = x - twos * _LOG_2_HIGH - twos * _LOG_2_LOW
    scale: float = from_bits((_to_bits(shifted) + 1023) << 52)
    return polynomial(_EXP_SERIES, rest) * scale


@inline
def log(x: float) -> float:
    """The natural logarithm of a positive, normal number."""
    bits = _to_bits(x)
    twos: int = (bits - _SQRT_HALF_BITS) >> 52
    mantissa: float = from_bits(bits - (twos << 52))
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return twos * _LOG_2 + ratio * polynomial(_LOG_SERIES, ratio * ratio)


@inline
def normal_tails(x: float, y: float) -> tuple[float, float]:
    """The normal tails beyond |x| and |y|, each over its exp(−x²/2), with one division."""
    x = min(abs(x), 37.0)
    y = min(abs(y), 37.0)
    below_x = polynomial(_TAIL_DENOMINATOR, x)
    below_y = polynomial(_TAIL_DENOMINATOR, y)
    shared = 1 / (below_x * below_y)
    above_x = polynomial(_TAIL_NUMERATOR, x)
    above_y = polynomial(_TAIL_NUMERATOR, y)
    return above_x * below_y * shared, above_y * below_x * shared


def is_nothing(level: Level) -> bool:
    """Whether it is the number zero, with which no arithmetic over all paths need be done."""
    return not isinstance(level, np.ndarray) and not level
