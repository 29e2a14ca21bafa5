"""Eight float32s that kernels work on at once, as if they were one number.

`+`, `-` and `*` work lane by lane, and `<` and `>` give 1 or 0. Either side may be a plain number.
Numba's own vector loops leave up to 31 numbers to a slow tail, which is much of a small yard.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .jit import inlined

WIDTH = 8
Lanes = Any
_FLOATS, _INDEX = ir.VectorType(ir.FloatType(), WIDTH), ir.IntType(32)


class _LanesType(numba.types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


_LANES = _LanesType()


def _repeated(builder: Any, value: Any) -> Any:
    blank = ir.VectorType(value.type, WIDTH)(None)
    first = builder.insert_element(blank, value, _INDEX(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(_INDEX, WIDTH)(None))


def _on_lanes(build: Callable[..., Any]) -> Callable[..., Any]:
    """Code that makes lanes of any plain numbers first."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def widened(value: Any, kind: Any) -> Any:
            if kind == _LANES:
                return value
            return _repeated(builder, context.cast(builder, value, kind, numba.float32))

        return build(builder, *map(widened, values, signature.args))

    return generate


def _define(operation: Any, build: Callable[..., Any]) -> None:
    type_callable(operation)(lambda _: lambda a, b: _LANES if _LANES in (a, b) else None)
    for kinds in ((_LANES, _LANES), (_LANES, numba.types.Number), (numba.types.Number, _LANES)):
        lower_builtin(operation, *kinds)(_on_lanes(build))


def _less(builder: Any, one: Any, other: Any) -> Any:
    return builder.fcmp_ordered("<", one, other)


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)
_define(operator.lt, lambda builder, a, b: builder.uitofp(_less(builder, a, b), _FLOATS))
_define(operator.gt, lambda builder, a, b: builder.uitofp(_less(builder, b, a), _FLOATS))


@intrinsic
def all_of(context: Any, number: Any) -> Any:
    """Put the number in every lane."""
    return _LANES(number), _on_lanes(lambda _, lanes: lanes)


@intrinsic
def least(context: Any, one: Any, other: Any) -> Any:
    """Take the lesser in each lane."""
    return _LANES(one, other), _on_lanes(lambda to, a, b: to.select(_less(to, a, b), a, b))


@intrinsic
def most(context: Any, one: Any, other: Any) -> Any:
    """Take the greater in each lane."""
    return _LANES(one, other), _on_lanes(lambda to, a, b: to.select(_less(to, b, a), a, b))


@intrinsic
def where(context: Any, test: Any, one: Any, other: Any) -> Any:
    """`one` in the lanes where `test` is above 0, and `other` in the rest."""
    choose = _on_lanes(lambda to, test, a, b: to.select(_less(to, _FLOATS(None), test), a, b))
    return _LANES(test, one, other), choose


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> tuple[Any, ...]:
    """Find the address of eight numbers in a row, their type, and the array's length."""
    array = context.make_array(kind)(context, builder, array)
    vector = ir.VectorType(context.get_data_type(kind.dtype), WIDTH)
    return builder.bitcast(builder.gep(array.data, [at]), vector.as_pointer()), vector, array.nitems


@intrinsic
def load(context: Any, array: Any, at: Any) -> Any:
    """Eight numbers of a contiguous array, from `at` on. They must all be inside it."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address, vector, _ = _address(context, builder, array, *values)
        numbers = builder.load(address, align=1)
        return numbers if vector == _FLOATS else builder.sitofp(numbers, _FLOATS)

    return _LANES(array, numba.int64), generate


@intrinsic
def store(context: Any, array: Any, at: Any, lanes: Any) -> Any:
    """Write to a contiguous array from `at` on. One that is shorter than eight is just filled."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address, vector, length = _address(context, builder, array, *values[:2])
        numbers = values[2]
        if vector != _FLOATS:
            numbers = builder.trunc(builder.fptosi(numbers, ir.VectorType(_INDEX, WIDTH)), vector)
        short = builder.icmp_signed("<", length, length.type(WIDTH))
        with builder.if_else(short, likely=False) as (some, every):
            with some:
                whole = cgutils.alloca_once_value(builder, numbers)
                cgutils.raw_memcpy(builder, address, whole, length, array.dtype.bitwidth // 8)
            with every:
                builder.store(numbers, address, align=1)

    return numba.void(array, numba.int64, _LANES), generate


@intrinsic
def store_bits(context: Any, array: Any, at: Any, word: Any) -> Any:
    """Write a word's lowest 32 bits as bytes, from `at` on. The array must have room for all."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        flags = builder.bitcast(builder.trunc(values[2], _INDEX), ir.VectorType(ir.IntType(1), 32))
        ones = builder.zext(flags, ir.VectorType(ir.IntType(8), 32))
        address = _address(context, builder, array, *values[:2])[0]
        builder.store(ones, builder.bitcast(address, ones.type.as_pointer()), align=1)

    return numba.void(array, numba.int64, numba.int64), generate


@inlined
def within(start: int, length: int) -> int:
    """Move the start of the last lanes back, so that they end where the array does."""
    return max(0, min(start, length - WIDTH))
