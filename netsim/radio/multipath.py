"""The power gain of a sum of delayed, Doppler-shifted paths, in every TTI and RB."""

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
SINGLE_TTIS = 500


def check_size(coefficients: int) -> None:
    check_limit("channel coefficients", coefficients, "Use fewer UEs, RBs, antennas or faded interferers.")


def multipath(amplitude: NDArray[Any], shift_hz: Array, delay_s: Array, carrier: Carrier) -> Iterator[Array]:
    """Yield the link × RB gain, summed over antennas.

    `amplitude` and `shift_hz` are sinusoid × link × antenna × path; the sinusoids of a path share its delay.
    `delay_s` is link × path, or one row for all links.
    """
    _, links, antennas, paths = amplitude.shape
    turn, exact, leap = 2 * np.pi * shift_hz * carrier.tti_s, amplitude.astype(complex, order="C"), None
    # A generator would keep its arguments for the whole run.
    del amplitude, shift_hz
    step = _planes(np.broadcast_to(_phasors(turn, 1), exact.shape))

    # RBs at opposite offsets from the centre have conjugate responses, so only the upper half is kept.
    blocks = -(-(carrier.rbs - carrier.rbs // 2) // LANES)
    offset_hz = (np.arange(blocks * LANES) + (carrier.rbs + 1) % 2 / 2) * carrier.rb_hz
    response = np.empty((len(delay_s), blocks, paths, 2, LANES), np.float32)
    for block, block_hz in enumerate(offset_hz.reshape(blocks, LANES)):
        phase = -2 * np.pi * delay_s[:, :, None] * block_hz
        np.cos(phase, out=response[:, block, :, 0])
        np.sin(phase, out=response[:, block, :, 1])
        del phase

    # Singles are twice as fast, and doubles put them back on course before their rounding errors add up.
    while True:
        state = _planes(exact)
        for _ in range(SINGLE_TTIS):
            yield _gain(state, step, response, links, antennas, carrier.rbs)
        del state
        leap = _phasors(turn, SINGLE_TTIS) if leap is None else leap
        exact *= leap


def _phasors(turn: Array, ttis: int) -> NDArray[Any]:
    """exp(i × turn × ttis), worked out in place."""
    values = 1j * turn
    values *= ttis
    return np.exp(values, out=values)


def _planes(values: NDArray[Any]) -> Array:
    """Real and imaginary part × sinusoid × all else."""
    planes = np.empty((2, *values.shape), np.float32)
    planes[0], planes[1] = values.real, values.imag
    return planes.reshape(2, len(values), -1)


@fused_kernel
def _advance(state: Array, step: Array) -> Array:
    """Sum each path's sinusoids, and turn them by one TTI."""
    taps = np.zeros((2, state.shape[2]), np.float32)
    for m in range(state.shape[1]):
        for i in range(state.shape[2]):
            a, b = state[0, m, i], state[1, m, i]
            taps[0, i] += a
            taps[1, i] += b
            state[0, m, i], state[1, m, i] = (
                a * step[0, m, i] - b * step[1, m, i],
                a * step[1, m, i] + b * step[0, m, i],
            )
    return taps


@fused_kernel
def _gain(state: Array, step: Array, response: Array, links: int, antennas: int, rbs: int) -> Array:
    _, blocks, paths, _, _ = response.shape
    taps, half = _advance(state, step), state.shape[2]
    gain = np.empty((links, rbs), np.float32)
    # The gain in order of frequency, with the padding at either end. An odd carrier's centre is in both halves.
    band, middle = np.empty(2 * blocks * LANES, np.float32), blocks * LANES
    for link in range(links):
        row = min(link, len(response) - 1)
        for k in range(len(band)):
            band[k] = 0
        for block in range(blocks):
            upper, lower = middle + block * LANES, middle - (block + 1) * LANES
            at = (row * blocks + block) * paths * 2 * LANES
            for n in range(antennas):
                tap = (link * antennas + n) * paths
                _add_power(taps, tap, tap + half, paths, response, at, band, upper, lower)  # type: ignore[call-arg]
        for k in range(rbs // 2):
            gain[link, k] = band[np.uint64(middle - (rbs + 1) // 2 + k)]
        for k in range(rbs - rbs // 2):
            gain[link, np.uint64(rbs // 2 + k)] = band[np.uint64(middle + k)]
    return gain


def _add_power_code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    """With taps a + ib and response cos + i sin, add |Σ tap × response|² to `upper`, and the conjugate's to `lower`.

    Written with LLVM's portable vectors, as numba's own loops keep the four sums in memory: thrice as slow.
    """
    # Flat offsets into whole arrays, since a view for each call would cost as much as the sums.
    taps, a, b, paths, response, at, band, upper, lower = (
        context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
        for kind, value in zip(signature.args, arguments, strict=True)
    )
    vector, index = ir.VectorType(ir.FloatType(), LANES), ir.IntType(64)
    zero, first_lane = vector([0.0] * LANES), ir.VectorType(ir.IntType(32), LANES)([0] * LANES)

    def lanes(data: Any, offset: Any) -> Any:
        return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())

    def spread(offset: Any) -> Any:
        one = builder.insert_element(zero, builder.load(builder.gep(taps, [offset])), index(0))
        return builder.shuffle_vector(one, one, first_lane)

    def add_product(place: Any, x: Any, y: Any) -> None:
        product = builder.fmul(x, y, flags=["contract"])
        builder.store(builder.fadd(builder.load(place, align=4), product, flags=["contract"]), place, align=4)

    sums = [cgutils.alloca_once_value(builder, zero) for _ in range(4)]
    with cgutils.for_range(builder, paths) as path:
        real, imag = (spread(builder.add(first, path.index)) for first in (a, b))
        row = builder.add(at, builder.mul(path.index, index(2 * LANES)))
        cos, sin = (builder.load(lanes(response, builder.add(row, index(i))), align=4) for i in (0, LANES))
        for place, (x, y) in zip(sums, [(real, cos), (imag, sin), (real, sin), (imag, cos)], strict=True):
            add_product(place, x, y)
    a_cos, b_sin, a_sin, b_cos = (builder.load(place) for place in sums)
    backwards = ir.VectorType(ir.IntType(32), LANES)(list(reversed(range(LANES))))
    for part in (builder.fsub(a_cos, b_sin), builder.fadd(a_sin, b_cos)):
        add_product(lanes(band, upper), part, part)
    for part in (builder.fadd(a_cos, b_sin), builder.fsub(a_sin, b_cos)):
        mirrored = builder.shuffle_vector(part, part, backwards)
        add_product(lanes(band, lower), mirrored, mirrored)


@intrinsic
def _add_power(
    typing: Any, taps: Any, a: Any, b: Any, paths: Any, response: Any, at: Any, band: Any, upper: Any, lower: Any
) -> Any:
    return types.void(taps, a, b, paths, response, at, band, upper, lower), _add_power_code
