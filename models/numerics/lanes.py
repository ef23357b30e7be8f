"""Eight numbers as one value of a kernel, so that a recursion runs for eight units at once in the processor's vectors.

Numba vectorises no loop that carries a filter's state. An array of lanes is C-ordered, with a last axis of `WIDTH`.
Where Numba is switched off, lanes are NumPy arrays.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from models.numerics.jit import inlined, kernel

WIDTH = 8
Lanes = Any

_FLOATS, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(64), WIDTH)
_MANTISSA, _BIAS = 52, 1023
_LOG_TWO = math.log(2)
# The logarithm of two is split, so that a whole multiple of the first part is exact.
_LOG_TWO_HIGH, _LOG_TWO_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_ATANH_SERIES = tuple(2 / power for power in range(21, 0, -2))


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


_LANES = _LanesType()


@extending.register_model(_LanesType)
class _InRegisters(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    one = builder.insert_element(
        _FLOATS(None), context.cast(builder, value, kind, types.float64), ir.IntType(32)(0)
    )
    return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define(
    function: Callable[..., Any], code: Callable[..., Any], *patterns: tuple, gives: Any = _LANES
) -> None:
    """``code(builder, *vectors)`` is the function for these types of arguments. A number fills every lane."""

    def typed(*kinds: Any) -> Any:
        fits = (len(each) == len(kinds) and all(map(isinstance, kinds, each)) for each in patterns)
        return gives if any(fits) else None

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = zip(values, signature.args, strict=True)
        return code(builder, *(_vector(context, builder, *each) for each in given))

    typer = (lambda x: typed(x)) if len(patterns[0]) == 1 else (lambda x, y: typed(x, y))
    extending.type_callable(function)(lambda context: typer)
    for pattern in patterns:
        extending.lower_builtin(function, *pattern)(lowered)


def _builtin(name: str) -> Callable[..., Any]:
    def code(builder: Any, x: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), [x]
        )

    return code


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, x, y: getattr(builder, instruction)(x, y, flags=("contract",))


def _clamp(comparison: str) -> Callable[..., Any]:
    return lambda builder, x, y: builder.select(builder.fcmp_ordered(comparison, x, y), y, x)


def _sum(builder: Any, x: Any) -> Any:
    terms = [builder.extract_element(x, ir.IntType(32)(lane)) for lane in range(WIDTH)]
    while len(terms) > 1:
        terms = list(map(builder.fadd, terms[: len(terms) // 2], terms[len(terms) // 2 :]))
    return terms[0]


def _exponent_bits(builder: Any, x: Any) -> Any:
    # Whole numbers pass between bits and values through the mantissa of 2**52, as not all processors convert vectors.
    stored = builder.lshr(builder.bitcast(x, _BITS), _BITS(_MANTISSA))
    shifted = builder.or_(stored, builder.bitcast(_FLOATS(2.0**_MANTISSA), _BITS))
    return builder.fsub(builder.bitcast(shifted, _FLOATS), _FLOATS(2.0**_MANTISSA + _BIAS))


def _mantissa_bits(builder: Any, x: Any) -> Any:
    kept = builder.and_(builder.bitcast(x, _BITS), _BITS(2**_MANTISSA - 1))
    return builder.bitcast(builder.or_(kept, _BITS(_BIAS << _MANTISSA)), _FLOATS)


def _power_bits(builder: Any, x: Any) -> Any:
    shifted = builder.bitcast(builder.fadd(x, _FLOATS(2.0**_MANTISSA + _BIAS)), _BITS)
    return builder.bitcast(builder.shl(shifted, _BITS(_MANTISSA)), _FLOATS)


def filled(number: float) -> Lanes:
    return np.full(WIDTH, float(number))


def sqrt(x: Lanes) -> Lanes:
    return np.sqrt(x)


def at_least(x: Lanes, limit: Lanes) -> Lanes:
    return np.maximum(x, limit)


def at_most(x: Lanes, limit: Lanes) -> Lanes:
    return np.minimum(x, limit)


def total(x: Lanes) -> float:
    return np.sum(x)


def exponent(x: Lanes) -> Lanes:
    """A positive number is its `mantissa`, between one and two, times two to this power."""
    return np.frexp(x)[1] - 1.0


def mantissa(x: Lanes) -> Lanes:
    return 2 * np.frexp(x)[0]


def _rounded(x: Lanes) -> Lanes:
    return np.rint(x)


def _two_to(x: Lanes) -> Lanes:
    return 2.0**x


_ONE = (_LanesType,)
_TWO = ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType))
for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _arithmetic(_instruction), *_TWO)
    _define(getattr(operator, f"i{_name}"), _arithmetic(_instruction), *_TWO)
_define(operator.neg, lambda builder, x: builder.fneg(x), _ONE)
_define(filled, lambda builder, x: x, (types.Number,))
_define(sqrt, _builtin("sqrt"), _ONE)
_define(at_least, _clamp("<"), *_TWO)
_define(at_most, _clamp(">"), *_TWO)
_define(total, _sum, _ONE, gives=types.float64)
_define(exponent, _exponent_bits, _ONE)
_define(mantissa, _mantissa_bits, _ONE)
_define(_rounded, _builtin("rint"), _ONE)
_define(_two_to, _power_bits, _ONE)


def read(array: np.ndarray, index: Any) -> Lanes:
    """``array[index]``, for an index of all axes but the last, none of it negative."""
    return array[index].copy()


def write(array: np.ndarray, index: Any, x: Lanes) -> None:
    array[index] = x


def _addressable(array: Any, index: Any) -> bool:
    axes = len(index) if isinstance(index, types.BaseTuple) else 1
    return (array.dtype, array.layout, array.ndim) == (types.float64, "C", axes + 1)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (kind, index), several = signature.args[:2], isinstance(signature.args[1], types.BaseTuple)
    given = (
        zip(cgutils.unpack_tuple(builder, values[1]), index, strict=True) if several else [(values[1], index)]
    )
    array, offset = context.make_array(kind)(context, builder, values[0]), cgutils.intp_t(0)
    for size, each in zip(cgutils.unpack_tuple(builder, array.shape), given, strict=False):
        offset = builder.add(builder.mul(offset, size), context.cast(builder, *each, types.intp))
    return builder.gep(builder.bitcast(array.data, _FLOATS.as_pointer()), [offset])


extending.type_callable(read)(lambda _: lambda array, index: _LANES if _addressable(array, index) else None)
extending.type_callable(write)(
    lambda _: lambda array, index, x: types.none if _addressable(array, index) and x == _LANES else None
)


@extending.lower_builtin(read, types.Array, types.Any)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=8)


@extending.lower_builtin(write, types.Array, types.Any, _LanesType)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _address(context, builder, signature, values), align=8)
    return context.get_dummy_value()


@inlined
def exp(x: Lanes) -> Lanes:
    """Arguments beyond 700 either way count as 700."""
    x = at_most(at_least(x, -700.0), 700.0)
    doublings = _rounded(x * (1 / _LOG_TWO))
    rest, series = x - doublings * _LOG_TWO_HIGH - doublings * _LOG_TWO_LOW, filled(0.0)
    for term in _EXP_SERIES:
        series = series * rest + term
    return series * _two_to(doublings)


@inlined
def log(x: Lanes) -> Lanes:
    """The result is NaN unless the number is positive and finite."""
    doublings = exponent(x * math.sqrt(2))
    near_one = x * _two_to(-doublings)
    ratio, series = (near_one - 1) / (near_one + 1), filled(0.0)
    for term in _ATANH_SERIES:
        series = series * (ratio * ratio) + term
    return doublings * _LOG_TWO + ratio * series + 0.0 / at_least(x, 0.0) + 0.0 * x


@inlined
def blocks_for(units: int) -> int:
    return (units + WIDTH - 1) // WIDTH


@kernel
def empty(shape: tuple[int, ...]) -> np.ndarray:
    """An array that has each row of lanes in one line of the cache. Numba's own arrays straddle two."""
    size = 1
    for length in shape:
        size *= length
    room = np.empty(size + WIDTH)
    start = -np.int64(room.ctypes.data // 8) % WIDTH
    return room[start : start + size].reshape(shape)


@kernel
def zeros(shape: tuple[int, ...]) -> np.ndarray:
    found = empty(shape)
    flat = found.reshape(-1)
    for at in range(flat.size):
        flat[at] = 0.0
    return found


@kernel
def packed(by_unit: np.ndarray) -> np.ndarray:
    """Lay out (unit, ...) as (block, ..., lane). The last unit fills the spare lanes."""
    units = len(by_unit)
    rows = by_unit.reshape((units, by_unit.size // units))
    found = empty((blocks_for(units), rows.shape[1], WIDTH))
    for unit in range(len(found) * WIDTH):
        for column in range(rows.shape[1]):
            found[unit // WIDTH, column, unit % WIDTH] = rows[min(unit, units - 1), column]
    return found.reshape(found.shape[:1] + by_unit.shape[1:] + found.shape[2:])


@kernel
def unpacked(blocks: np.ndarray, units: int, start: int, stop: int) -> np.ndarray:
    """Turn these columns of (block, column, lane) back into (unit, column)."""
    found = np.empty((units, stop - start))
    for unit in range(units):
        for column in range(start, stop):
            found[unit, column - start] = blocks[unit // WIDTH, column, unit % WIDTH]
    return found
