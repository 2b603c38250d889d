"""Sixteen singles as one value, for kernels whose loops the compiler does not vectorise, or not in registers.

They add, subtract and multiply lane by lane. Complex lanes are a pair of them: the real and the imaginary parts.
In memory a pair is two rows of an array whose last two axes are (real, imaginary) × lanes, and an index names all
axes but the one of two. Bounds are not checked: the array must be contiguous, and filled up to whole lanes.
"""

import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from netsim.core.arrays import Array

LANES = 16
Lanes = Any
Pair = tuple[Lanes, Lanes]
intrinsic: Any = extending.intrinsic
inlined: Any = extending.register_jitable(forceinline=True)
_VECTOR, _PLACES = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)


def blank(*shape: int) -> Array:
    """Complex zeros of this shape: the axis of two put in, the last filled up, each row on a line of the cache."""
    whole = (*shape[:-1], 2, -(-shape[-1] // LANES) * LANES)
    memory = np.zeros(math.prod(whole) + LANES, np.float32)
    start = -memory.ctypes.data // memory.itemsize % LANES
    return memory[start : start + math.prod(whole)].reshape(whole)


@inlined
def zeros() -> Pair:
    return spread(0), spread(0)


@inlined
def plus(total: Pair, factor: complex, value: Pair) -> Pair:
    """total + factor × value."""
    x, y, (a, b) = spread(factor.real), spread(factor.imag), value
    return total[0] + x * a - y * b, total[1] + x * b + y * a


@inlined
def plus_product(total: Pair, one: Pair, other: Pair) -> Pair:
    """total + conj(one) × other."""
    (x, y), (a, b) = one, other
    return total[0] + x * a + y * b, total[1] + x * b - y * a


# The rest tells numba how to do these in LLVM's portable vectors.


class _Type(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@extending.register_model(_Type)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_lanes = _Type()
_pair = types.UniTuple(_lanes, 2)


def _define(operators: tuple[Any, Any], instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, one: Any, other: Any) -> Any:
        return _lanes(one, other), lambda _, builder, __, both: getattr(builder, instruction)(*both, flags=["contract"])

    for each in operators:
        extending.overload(each, jit_options={"forceinline": True})(
            lambda one, other: (lambda one, other: apply(one, other)) if one == other == _lanes else None
        )


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """The number in every lane."""
    return _lanes(types.float32), lambda _, builder, __, arguments: _everywhere(builder, arguments[0])


@intrinsic
def backwards(typing: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.shuffle_vector(arguments[0], arguments[0], _PLACES(list(range(LANES))[::-1]))

    return _lanes(_lanes), build


@intrinsic
def summed(typing: Any, pair: Any) -> Any:
    """The sum of complex lanes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _VECTOR])
        reduce = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fadd.v{LANES}f32")
        parts = cgutils.unpack_tuple(builder, arguments[0])
        sums = [builder.call(reduce, [ir.FloatType()(-0.0), part], fastmath=["contract", "reassoc"]) for part in parts]
        return cgutils.make_anonymous_struct(builder, sums)

    return types.complex64(_pair), build


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """A pair."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = [_address(context, builder, signature, arguments, part) for part in range(2)]
        return cgutils.pack_array(builder, [builder.load(row, align=4) for row in rows])

    return _pair(array, index), build


@intrinsic
def store(typing: Any, array: Any, index: Any, pair: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for part, value in enumerate(cgutils.unpack_tuple(builder, arguments[2])):
            builder.store(value, _address(context, builder, signature, arguments, part), align=4)

    return types.none(array, index, _pair), build


@intrinsic
def put(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write real lanes into a row of a plain array, from `index` on. Those beyond either end of it are left out."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        shape = context.make_array(array)(context, builder, arguments[0]).shape
        first, length = (
            _everywhere(builder, builder.trunc(builder.extract_value(each, array.ndim - 1), _PLACES.element))
            for each in (arguments[1], shape)
        )
        inside = builder.icmp_unsigned("<", builder.add(first, _PLACES(list(range(LANES)))), length)
        given = arguments[2], _address(context, builder, signature, arguments), ir.IntType(32)(4), inside
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in given])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.masked.store.v{LANES}f32.p0"), given)

    return types.none(array, types.UniTuple(types.int64, array.ndim), _lanes), build


def _everywhere(builder: Any, number: Any) -> Any:
    first = builder.insert_element(ir.VectorType(number.type, LANES)(None), number, _PLACES.element(0))
    return builder.shuffle_vector(first, first, _PLACES(None))


def _address(context: Any, builder: Any, signature: Any, arguments: Any, part: int | None = None) -> Any:
    kind, places = signature.args[0], cgutils.unpack_tuple(builder, arguments[1])
    *outer, lane = (context.cast(builder, i, of, types.intp) for i, of in zip(places, signature.args[1], strict=True))
    index = [*outer, lane] if part is None else [*outer, lane.type(part), lane]
    array = context.make_array(kind)(context, builder, arguments[0])
    return builder.bitcast(cgutils.get_item_pointer(context, builder, kind, array, index), _VECTOR.as_pointer())
