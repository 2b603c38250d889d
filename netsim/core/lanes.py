"""Sixteen complex singles as one value, for kernels whose loops are too short for the compiler to vectorise.

In memory they are two rows of a real array whose last two axes are (real, imaginary) × lanes. An index names all
axes but the one of two. Bounds are not checked: the array must be contiguous, and filled up to whole lanes.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from netsim.core.arrays import Array

LANES = 16
intrinsic: Any = extending.intrinsic
_PART = ir.VectorType(ir.FloatType(), LANES)
_BOTH = ir.ArrayType(_PART, 2)
_FREELY = ("contract", "reassoc")


def blank(*shape: int) -> Array:
    """Zeros of this shape, with the axis of two put in, the last filled up, and each row on a line of the cache."""
    whole = (*shape[:-1], 2, -(-shape[-1] // LANES) * LANES)
    memory = np.zeros(math.prod(whole) + LANES, np.float32)
    start = -memory.ctypes.data // memory.itemsize % LANES
    return memory[start : start + math.prod(whole)].reshape(whole)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@extending.register_model(_Lanes)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _BOTH)


_lanes = _Lanes()


@intrinsic
def zeros(typing: Any) -> Any:
    return _lanes(), lambda *_: ir.Constant(_BOTH, None)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = _rows(context, builder, signature, arguments)
        return cgutils.pack_array(builder, [builder.load(row, align=4) for row in rows])

    return _lanes(array, index), build


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for part, row in enumerate(_rows(context, builder, signature, arguments)):
            builder.store(builder.extract_value(arguments[2], part), row, align=4)

    return types.none(array, index, _lanes), build


@intrinsic
def plus(typing: Any, total: Any, factor: Any, value: Any) -> Any:
    """total + factor × value, for a number `factor`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number, everywhere = arguments[1], ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
        parts = (builder.extract_value(number, part) for part in range(2))
        firsts = [builder.insert_element(ir.Constant(_PART, None), part, ir.IntType(32)(0)) for part in parts]
        x, y = (builder.shuffle_vector(first, first, everywhere) for first in firsts)
        return _multiply_add(builder, arguments[0], x, y, arguments[2])

    return _lanes(_lanes, types.complex64, _lanes), build


@intrinsic
def plus_product(typing: Any, total: Any, one: Any, other: Any) -> Any:
    """total + conj(one) × other, lane by lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x, y = cgutils.unpack_tuple(builder, arguments[1], 2)
        return _multiply_add(builder, arguments[0], x, builder.fneg(y), arguments[2])

    return _lanes(_lanes, _lanes, _lanes), build


@intrinsic
def summed(typing: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _PART])
        reduce = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fadd.v{LANES}f32")
        parts = cgutils.unpack_tuple(builder, arguments[0], 2)
        sums = [builder.call(reduce, [ir.FloatType()(-0.0), part], fastmath=_FREELY) for part in parts]
        return cgutils.make_anonymous_struct(builder, sums)

    return types.complex64(_lanes), build


def _multiply_add(builder: Any, total: Any, x: Any, y: Any, value: Any) -> Any:
    (real, imag), (a, b) = cgutils.unpack_tuple(builder, total, 2), cgutils.unpack_tuple(builder, value, 2)
    xa, yb, xb, ya = (builder.fmul(*pair, flags=_FREELY) for pair in ((x, a), (y, b), (x, b), (y, a)))
    real = builder.fsub(builder.fadd(real, xa, flags=("contract",)), yb, flags=("contract",))
    imag = builder.fadd(builder.fadd(imag, xb, flags=("contract",)), ya, flags=("contract",))
    return cgutils.pack_array(builder, [real, imag])


def _rows(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    kind, places = signature.args[0], cgutils.unpack_tuple(builder, arguments[1])
    *outer, lane = (context.cast(builder, i, of, types.intp) for i, of in zip(places, signature.args[1], strict=True))
    array = context.make_array(kind)(context, builder, arguments[0])
    indices = ([*outer, lane.type(part), lane] for part in range(2))
    return [
        builder.bitcast(cgutils.get_item_pointer(context, builder, kind, array, i), _PART.as_pointer()) for i in indices
    ]
