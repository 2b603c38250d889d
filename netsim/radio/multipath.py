"""The power gain of a sum of delayed, Doppler-shifted paths, in every TTI and RB."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from netsim.core.arrays import Array, Ints
from netsim.core.jit import fused_kernel
from netsim.core.limits import check_limit
from netsim.radio.carrier import Carrier

LANES = 16
SINGLE_TTIS = 500
# So many paths' sinusoids fit the second-level cache.
CHUNK = 1024
Parts = tuple[Array, Array]  # real and imaginary
_EVERYTHING = np.zeros((0, 0), np.int64)


def check_size(coefficients: int) -> None:
    check_limit("channel coefficients", coefficients, "Use fewer UEs, RBs, antennas or faded interferers.")


class Multipath(Iterator[Array]):
    """The link × RB gain, summed over antennas. Iterate over it for each TTI's, or ask `at` for part of one.

    `amplitude` and `shift_hz` are sinusoid × link × antenna × path; the sinusoids of a path share its delay.
    `delay_s` is link × path, or one row for all links.
    """

    def __init__(self, amplitude: NDArray[Any], shift_hz: Array, delay_s: Array, carrier: Carrier) -> None:
        _, links, self._antennas, _ = amplitude.shape
        self._shape = links, carrier.rbs
        # `_each_taps` moves the amplitudes on in place, every SINGLE_TTIS from `_origin`.
        self._exact, self._turn = amplitude.astype(complex, order="C"), 2 * np.pi * shift_hz * carrier.tti_s
        self._taps, self._origin = _each_taps(self._exact, self._turn), 0
        self._response = _response(delay_s, carrier)
        self._tti, self._whole = -1, False

    def suits(self, shape: tuple[int, int]) -> bool:
        """Whether it is unused, and has so many links and RBs."""
        return self._tti < 0 and self._shape == shape

    def hasten(self, factor: Array, tti: int) -> None:
        """Multiply each link's Doppler shifts from this TTI on, which has not been asked for yet."""
        reached = self._origin + max(self._tti - self._origin, 0) // SINGLE_TTIS * SINGLE_TTIS
        self._exact *= _phasors(self._turn, tti - reached)
        self._turn = self._turn * factor[:, None, None]
        self._taps, self._origin, self._tti = _each_taps(self._exact, self._turn), tti, tti - 1

    def __next__(self) -> Array:
        return self.at(self._tti + 1)

    def at(self, tti: int, wanted: Ints | None = None, each: int = 1) -> Array:
        """As `Gains.at`."""
        while self._tti < tti:
            self._now, self._tti, self._whole = next(self._taps), self._tti + 1, False
        if not self._whole:
            self._whole = wanted is None
            asked = _EVERYTHING if wanted is None else wanted
            self._gain = _gain(self._now, self._response, self._antennas, self._shape[1], asked, each)
        return self._gain


def _response(delay_s: Array, carrier: Carrier) -> Array:
    """Link × block of RBs × path × (cos, sin) × RB in the block.

    RBs at opposite offsets from the centre have conjugate responses, so only the upper half is kept.
    """
    blocks = -(-(carrier.rbs - carrier.rbs // 2) // LANES)
    offset_hz = (np.arange(blocks * LANES) + (carrier.rbs + 1) % 2 / 2) * carrier.rb_hz
    response = np.empty((len(delay_s), blocks, delay_s.shape[1], 2, LANES), np.float32)
    for block, block_hz in enumerate(offset_hz.reshape(blocks, LANES)):
        phase = -2 * np.pi * delay_s[:, :, None] * block_hz
        np.cos(phase, out=response[:, block, :, 0])
        np.sin(phase, out=response[:, block, :, 1])
        del phase
    return response


def _each_taps(exact: NDArray[Any], turn: Array) -> Iterator[Array]:
    """For each TTI, the sum of each path's sinusoids: real and imaginary part × (link, antenna, path)."""
    step, leap = _planes(np.broadcast_to(_phasors(turn, 1), exact.shape)), None
    # Several TTIs at a time, while the sinusoids are in the cache; in a large drop, as many as take their memory.
    batch = max(len(exact), min(32 * CHUNK // max(exact[0].size, 1), 16))
    # Singles are twice as fast, and doubles put them back on course before their rounding errors add up.
    while True:
        state = _planes(exact)
        # A snapshot needs only the first.
        yield from _advance(state, step, 1)
        for done in range(1, SINGLE_TTIS, batch):
            yield from _advance(state, step, min(batch, SINGLE_TTIS - done))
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
def _advance(state: Array, step: Array, ttis: int) -> Array:
    """Sum each path's sinusoids, and turn them by one TTI, `ttis` times over."""
    taps = np.zeros((ttis, 2, state.shape[2]), np.float32)
    for first in range(0, state.shape[2], CHUNK):
        paths = slice(first, first + CHUNK)
        for t in range(ttis):
            for m in range(state.shape[1]):
                sinusoid, turn = (state[0, m, paths], state[1, m, paths]), (step[0, m, paths], step[1, m, paths])
                _add_and_turn((taps[t, 0, paths], taps[t, 1, paths]), sinusoid, turn)
    return taps


@fused_kernel
def _add_and_turn(total: Parts, sinusoid: Parts, turn: Parts) -> None:
    """On plain rows, or the loop is not vectorised."""
    (total_a, total_b), (real, imag), (cos, sin) = total, sinusoid, turn
    for i in range(len(real)):
        a, b, c, s = real[i], imag[i], cos[i], sin[i]
        total_a[i] += a
        total_b[i] += b
        real[i], imag[i] = a * c - b * s, a * s + b * c


@fused_kernel
def _blocks_wanted(wanted: Ints, groups: int) -> Ints:
    """For each group of links, a bit for each block of RBs that holds a wanted one. No rows means all."""
    bits, rbs = np.full(groups, 0 if len(wanted) else -1), wanted.shape[1]
    for row in range(len(wanted)):
        for k in range(rbs):
            if wanted[row, k] >= 0:
                block = (max(k, rbs - 1 - k) - rbs // 2) // LANES
                bits[wanted[row, k]] |= 1 << (block % 64)
    return bits


@fused_kernel
def _gain(taps: Array, response: Array, antennas: int, rbs: int, wanted: Ints, each: int) -> Array:
    _, blocks, paths, _, _ = response.shape
    half = taps.shape[1]
    links = half // (antennas * paths)
    gain, bits = np.empty((links, rbs), np.float32), _blocks_wanted(wanted, links // each)
    # The gain in order of frequency, with the padding at either end. An odd carrier's centre is in both halves.
    band, middle = np.empty(2 * blocks * LANES, np.float32), blocks * LANES
    for link in range(links):
        row, asked = min(link, len(response) - 1), bits[link // each]
        if not asked:
            continue
        for k in range(len(band)):
            band[k] = 0
        for block in range(blocks):
            upper, lower = middle + block * LANES, middle - (block + 1) * LANES
            at = (row * blocks + block) * paths * 2 * LANES
            for n in range(antennas if asked & 1 << (block % 64) else 0):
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
