"""The power gain of a sum of delayed, Doppler-shifted paths, exact in every TTI and RB."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from netsim.core.arrays import Array
from netsim.core.jit import fused_kernel
from netsim.core.limits import check_limit
from netsim.radio.carrier import Carrier

LANES = 16


def check_size(coefficients: int) -> None:
    check_limit("channel coefficients", coefficients, "Use fewer UEs, RBs, antennas or faded interferers.")


def multipath(amplitude: NDArray[Any], shift_hz: Array, delay_s: Array, carrier: Carrier) -> Iterator[Array]:
    """Yield the link × RB gain, summed over antennas.

    `amplitude` and `shift_hz` are sinusoid × link × antenna × path; the sinusoids of a path share its delay.
    `delay_s` is link × path, or one row for all links.
    """
    sinusoids, links, antennas, paths = amplitude.shape
    rotation = np.broadcast_to(np.exp(2j * np.pi * shift_hz * carrier.tti_s), amplitude.shape)
    state, step = (_planes(array.reshape(sinusoids, -1)) for array in (amplitude, rotation))

    # RBs at opposite offsets from the centre have conjugate responses, so only the upper half is kept.
    blocks = -(-(carrier.rbs - carrier.rbs // 2) // LANES)
    offset_hz = (np.arange(blocks * LANES) + (carrier.rbs + 1) % 2 / 2) * carrier.rb_hz
    response = np.empty((len(delay_s), blocks, paths, 2, LANES), np.float32)
    for block, block_hz in enumerate(offset_hz.reshape(blocks, LANES)):
        phase = -2 * np.pi * delay_s[:, :, None] * block_hz
        response[:, block, :, 0], response[:, block, :, 1] = np.cos(phase), np.sin(phase)

    while True:
        taps = _advance(state, step).reshape(2, links, antennas, paths)
        yield _power(taps, response, carrier.rbs)


def _planes(values: NDArray[Any]) -> Array:
    return np.ascontiguousarray(np.stack([values.real, values.imag]))


@fused_kernel
def _advance(state: Array, step: Array) -> Array:
    """Sum each path's sinusoids, and turn them by one TTI. Doubles keep the turning from drifting."""
    taps = np.zeros((2, state.shape[2]), np.float32)
    sum_re, sum_im = taps[0], taps[1]
    for m in range(state.shape[1]):
        real, imag, cos, sin = state[0, m], state[1, m], step[0, m], step[1, m]
        for i in range(real.size):
            a, b = real[i], imag[i]
            sum_re[i] += np.float32(a)
            sum_im[i] += np.float32(b)
            real[i], imag[i] = a * cos[i] - b * sin[i], a * sin[i] + b * cos[i]
    return taps


@fused_kernel
def _power(taps: Array, response: Array, rbs: int) -> Array:
    _, links, antennas, _ = taps.shape
    gain = np.empty((links, rbs), np.float32)
    halves = np.empty((response.shape[1], 2, LANES), np.float32)
    for link in range(links):
        row = min(link, len(response) - 1)
        for block in range(len(halves)):
            halves[block] = 0
            for n in range(antennas):
                _add_power(taps[0, link, n], taps[1, link, n], response[row, block], halves[block])  # type: ignore[call-arg]
        for k in range(rbs - rbs // 2):
            part, lane = np.uint64(k) // np.uint64(LANES), np.uint64(k) % np.uint64(LANES)
            gain[link, np.uint64(rbs // 2 + k)] = halves[part, 0, lane]
            gain[link, np.uint64((rbs - 1) // 2 - k)] = halves[part, 1, lane]
    return gain


def _add_power_code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    """With taps a + ib and response cos + i sin, add |Σ tap × response|² and the same for the conjugate.

    Written with LLVM's portable vectors, as numba's own loops keep the four sums in memory: thrice as slow.
    """
    a, b, response, halves = (
        context.make_array(kind)(context, builder, value) for kind, value in zip(signature.args, arguments, strict=True)
    )
    vector, index = ir.VectorType(ir.FloatType(), LANES), ir.IntType(64)
    zero, first_lane = vector([0.0] * LANES), ir.VectorType(ir.IntType(32), LANES)([0] * LANES)

    def lanes(array: Any, row: Any) -> Any:
        return builder.gep(builder.bitcast(array.data, vector.as_pointer()), [row])

    def spread(array: Any, at: Any) -> Any:
        one = builder.insert_element(zero, builder.load(builder.gep(array.data, [at])), index(0))
        return builder.shuffle_vector(one, one, first_lane)

    def add_product(place: Any, x: Any, y: Any) -> None:
        product = builder.fmul(x, y, flags=["contract"])
        builder.store(builder.fadd(builder.load(place, align=4), product, flags=["contract"]), place, align=4)

    sums = [cgutils.alloca_once_value(builder, zero) for _ in range(4)]
    with cgutils.for_range(builder, builder.extract_value(a.shape, 0)) as path:
        real, imag, row = spread(a, path.index), spread(b, path.index), builder.mul(path.index, index(2))
        cos, sin = (builder.load(lanes(response, builder.add(row, index(i))), align=4) for i in (0, 1))
        for place, (x, y) in zip(sums, [(real, cos), (imag, sin), (real, sin), (imag, cos)], strict=True):
            add_product(place, x, y)
    a_cos, b_sin, a_sin, b_cos = (builder.load(place) for place in sums)
    for half, (first, second) in enumerate([(builder.fsub, builder.fadd), (builder.fadd, builder.fsub)]):
        for part in (first(a_cos, b_sin), second(a_sin, b_cos)):
            add_product(lanes(halves, index(half)), part, part)


@intrinsic
def _add_power(typing_context: Any, a: Any, b: Any, response: Any, halves: Any) -> Any:
    return types.void(a, b, response, halves), _add_power_code
