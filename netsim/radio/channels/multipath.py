"""The power gain of a sum of delayed, Doppler-shifted paths, in every TTI and RB."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim.core.arrays import Array, Ints
from netsim.core.jit import fused_kernel
from netsim.core.lanes import LANES, Pair, backwards, blank, inlined, load, put, spread, store, zeros
from netsim.core.limits import check_limit
from netsim.radio.carrier import Carrier

# The sinusoids advance in single precision, and are reset from double precision at this interval.
RESYNC_TTIS = 500
# The number of SIMD vectors of sinusoids that fit in the L1 cache.
CHUNK = 32
# The RBs that are computed together: two SIMD vectors, so that the processor can pipeline two independent sums.
SPAN = 2 * LANES
_EVERYTHING = np.zeros((0, 0), np.int64)


def check_size(coefficients: int) -> None:
    check_limit("channel coefficients", coefficients, "Use fewer UEs, RBs, antennas or faded interferers.")


class Multipath(Iterator[Array]):
    """Sum-of-sinusoids fading: the link × RB power gain, summed over the antennas.

        gain(t, f) = Σ_antenna |Σ_path Σ_sinusoid a exp(j 2π ν t) exp(−j 2π f τ)|²

    Iterate over it for each TTI's gains, or ask `at` for a part of them. `amplitude` (a) and `shift_hz` (ν) are
    sinusoid × link × antenna × path. `delay_s` (τ) is link × path, or one row for all links.
    """

    def __init__(self, amplitude: NDArray[Any], shift_hz: Array, delay_s: Array, carrier: Carrier) -> None:
        _, links, self._antennas, _ = amplitude.shape
        self._gain = np.zeros((links, carrier.rbs), np.float32)
        # `_taps_by_tti` advances these amplitudes in place, every RESYNC_TTIS from the TTI `_origin`.
        self._amplitude, self._phase_step = amplitude.astype(complex, order="C"), 2 * np.pi * shift_hz * carrier.tti_s
        self._taps, self._origin = _taps_by_tti(self._amplitude, self._phase_step), 0
        self._response = _response(delay_s, carrier)
        self._tti, self._all_computed = -1, False
        self._computed_tti = np.full((links, self._response.shape[1]), -1)

    def is_unused_with_shape(self, shape: tuple[int, int]) -> bool:
        """Whether no TTI has been read from it yet, and its links × RBs are `shape`."""
        return self._tti < 0 and self._gain.shape == shape

    def scale_doppler(self, factor: Array, tti: int) -> None:
        """Multiply each link's Doppler shifts by `factor`, from a TTI that has not been read yet. Phases run on."""
        reached = self._origin + max(self._tti - self._origin, 0) // RESYNC_TTIS * RESYNC_TTIS
        self._amplitude *= phasors(self._phase_step * (tti - reached))
        self._phase_step = self._phase_step * factor[:, None, None]
        self._taps, self._origin, self._tti = _taps_by_tti(self._amplitude, self._phase_step), tti, tti - 1

    def __next__(self) -> Array:
        return self.at(self._tti + 1).copy()

    def at(self, tti: int, wanted: Ints | None = None, links_per_ue: int = 1) -> Array:
        """As `Gains.at`."""
        while self._tti < tti:
            self._current_taps, self._tti, self._all_computed = next(self._taps), self._tti + 1, False
        if not self._all_computed:
            self._all_computed = wanted is None
            asked = _EVERYTHING if wanted is None else wanted
            _power_gains(
                self._gain,
                self._current_taps,
                self._response,
                self._antennas,
                asked,
                links_per_ue,
                self._computed_tti,
                self._tti,
            )
        return self._gain


def _response(delay_s: Array, carrier: Carrier) -> Array:
    """Each path's frequency response exp(−j 2π f τ): link × span of RBs × path × (cos, sin) × RB in the span.

    RBs at opposite offsets from the centre have conjugate responses, so only the upper half is kept.
    """
    offset_hz = (np.arange(carrier.rbs - carrier.rbs // 2) + (carrier.rbs + 1) % 2 / 2) * carrier.rb_hz
    response = blank(len(delay_s), -(-len(offset_hz) // SPAN), delay_s.shape[1], SPAN)
    for first in range(0, len(offset_hz), LANES):
        phase = -2 * np.pi * delay_s[:, :, None] * offset_hz[first : first + LANES]
        part = response[:, first // SPAN, :, :, first % SPAN :][..., : phase.shape[2]]
        np.cos(phase, out=part[:, :, 0])
        np.sin(phase, out=part[:, :, 1])
        del phase
    return response


def _taps_by_tti(amplitude: NDArray[Any], phase_step: Array) -> Iterator[Array]:
    """For each TTI, the sum of each path's sinusoids: real and imaginary part × (link, antenna, path)."""
    step, resync_rotation = _in_lanes(np.broadcast_to(phasors(phase_step), amplitude.shape)), None
    # Compute several TTIs at a time, while the sinusoids are in the cache. In a large drop, limit the batch so that
    # its taps take no more memory than the sinusoids do.
    pairs = max(len(amplitude) // 2, min(2**14 // max(amplitude[0].size, 1), 8), 1)
    taps = blank(2 * pairs, len(step) * LANES)
    # Single precision is twice as fast. Each pass restarts from double precision, before rounding errors add up.
    while True:
        state = _in_lanes(amplitude)
        # The first batch has only two TTIs, so that a run of one TTI does little extra work.
        for first, stop in pairwise([0, *range(2, RESYNC_TTIS, len(taps)), RESYNC_TTIS]):
            _advance(state, step, taps[: stop - first])
            yield from taps[: stop - first]
        del state
        resync_rotation = phasors(phase_step * RESYNC_TTIS) if resync_rotation is None else resync_rotation
        amplitude *= resync_rotation


def phasors(angle: Array) -> NDArray[Any]:
    """exp(j × angle), from tan(angle / 2): NumPy vectorises the tangent of doubles, but not their sine or cosine."""
    half = angle / 2
    return _from_tangents(np.tan(half, out=half).ravel()).reshape(angle.shape)


@fused_kernel
def _from_tangents(tangents: Array) -> NDArray[Any]:
    out = np.empty(len(tangents), np.complex128)
    for i in range(len(tangents)):
        scale = 2 / (1 + tangents[i] ** 2)
        out[i] = complex(scale - 1, scale * tangents[i])
    return out


def _in_lanes(values: NDArray[Any]) -> Array:
    """Rearrange sinusoid × (link, antenna, path) into SIMD vectors: block × sinusoid × (real, imaginary) × lane."""
    count, whole = len(values), values[0].size // LANES
    blocks = blank(whole + 1, count, LANES)
    for part, numbers in enumerate((values.real, values.imag)):
        rows = numbers.reshape(count, -1)
        blocks[:whole, :, part] = rows[:, : whole * LANES].reshape(count, whole, LANES).swapaxes(0, 1)
        blocks[whole, :, part, : rows.shape[1] % LANES] = rows[:, whole * LANES :]
    return blocks


@fused_kernel
def _advance(state: Array, step: Array, taps: Array) -> None:
    """For each TTI of `taps`, sum each path's sinusoids, and then rotate them by their Doppler phase `step`.

    Taking two TTIs at a time halves the loads and stores.
    """
    blocks, sinusoids = state.shape[:2]
    together = max(CHUNK // sinusoids, 1)
    for first in range(0, blocks, together):
        for tti in range(0, len(taps), 2):
            for block in range(first, min(first + together, blocks)):
                early = late = zeros()
                for m in range(sinusoids):
                    value, phase_step = load(state, (block, m, 0)), load(step, (block, m, 0))
                    early, value = _add_and_rotate(early, value, phase_step)
                    late, value = _add_and_rotate(late, value, phase_step)
                    store(state, (block, m, 0), value)
                store(taps, (tti, block * LANES), early)
                store(taps, (tti + 1, block * LANES), late)


@inlined
def _add_and_rotate(total: Pair, value: Pair, phase_step: Pair) -> tuple[Pair, Pair]:
    (a, b), (cos, sin) = value, phase_step
    return (total[0] + a, total[1] + b), (a * cos - b * sin, a * sin + b * cos)


@fused_kernel
def _spans_wanted(wanted: Ints, ues: int, spans: int) -> Ints:
    """The spans that hold a wanted RB, each as UE × `spans` + span. If `wanted` has no rows, all of them."""
    asked, rbs = np.full(ues * spans, not len(wanted)), wanted.shape[1]
    for row in range(len(wanted)):
        for k in range(rbs):
            if wanted[row, k] >= 0:
                asked[np.uint64(wanted[row, k] * spans + (max(k, rbs - 1 - k) - rbs // 2) // SPAN)] = True
    found, count = np.empty(len(asked), np.int64), 0
    for item in range(len(asked)):
        found[count], count = item, count + asked[item]
    return found[:count]


@fused_kernel
def _power_gains(
    gain: Array,
    taps: Array,
    response: Array,
    antennas: int,
    wanted: Ints,
    links_per_ue: int,
    computed_tti: Ints,
    tti: int,
) -> None:
    """Sum |Σ tap × response|² over the antennas, for the RBs above the carrier's centre and for those below it.

    `computed_tti` is link × span: the TTI for which each gain was last computed.
    """
    (links, rbs), (responses, spans, paths) = gain.shape, response.shape[:3]
    for item in _spans_wanted(wanted, links // links_per_ue, spans):
        ue, span = divmod(item, spans)
        for link in range(ue * links_per_ue, (ue + 1) * links_per_ue):
            if computed_tti[link, span] == tti:
                continue
            own, computed_tti[link, span] = min(link, responses - 1), tti
            inner_power = outer_power = zeros()
            for antenna in range(antennas):
                inner = outer = zeros(), zeros()
                for path in range(paths):
                    index = np.uint64((link * antennas + antenna) * paths + path)
                    tap = spread(taps[0, index]), spread(taps[1, index])
                    inner = _add_path(inner, tap, load(response, (own, span, path, 0)))
                    outer = _add_path(outer, tap, load(response, (own, span, path, LANES)))
                inner_power, outer_power = _add_power(inner_power, inner), _add_power(outer_power, outer)
            for offset, (above, below) in ((span * SPAN, inner_power), (span * SPAN + LANES, outer_power)):
                # An odd carrier's centre is in both halves.
                put(gain, (link, (rbs + 1) // 2 - offset - LANES), below)
                put(gain, (link, rbs // 2 + offset), above)


@inlined
def _add_path(sums: tuple[Pair, Pair], tap: Pair, response: Pair) -> tuple[Pair, Pair]:
    """Add tap × response to `sums`, for a tap a + jb and a response cos + j sin.

    The four real products are summed separately, because the conjugate response needs the same four.
    """
    ((a_cos, a_sin), (b_cos, b_sin)), (a, b), (cos, sin) = sums, tap, response
    return (a_cos + a * cos, a_sin + a * sin), (b_cos + b * cos, b_sin + b * sin)


@inlined
def _add_power(power: Pair, sums: tuple[Pair, Pair]) -> Pair:
    """Add |H|² to the power of the RBs above the carrier's centre, and to that of their mirror images below it."""
    (above, below), ((a_cos, a_sin), (b_cos, b_sin)) = power, sums
    for part in (a_cos - b_sin, a_sin + b_cos):
        above += part * part
    for part in (a_cos + b_sin, a_sin - b_cos):
        below += backwards(part * part)
    return above, below
