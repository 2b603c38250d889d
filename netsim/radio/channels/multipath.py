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

SINGLE_TTIS = 500
# So many lanes of sinusoids fit the first-level cache.
CHUNK = 32
# The RBs that are worked out together: two lots of lanes, so that no sum waits for its last term.
SPAN = 2 * LANES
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
        self._gain = np.zeros((links, carrier.rbs), np.float32)
        # `_each_taps` moves the amplitudes on in place, every SINGLE_TTIS from `_origin`.
        self._exact, self._turn = amplitude.astype(complex, order="C"), 2 * np.pi * shift_hz * carrier.tti_s
        self._taps, self._origin = _each_taps(self._exact, self._turn), 0
        self._response = _response(delay_s, carrier)
        self._tti, self._whole = -1, False
        self._done = np.full((links, self._response.shape[1]), -1)

    def suits(self, shape: tuple[int, int]) -> bool:
        """Whether it is unused, and has so many links and RBs."""
        return self._tti < 0 and self._gain.shape == shape

    def hasten(self, factor: Array, tti: int) -> None:
        """Multiply each link's Doppler shifts from this TTI on, which has not been asked for yet."""
        reached = self._origin + max(self._tti - self._origin, 0) // SINGLE_TTIS * SINGLE_TTIS
        self._exact *= phasors(self._turn * (tti - reached))
        self._turn = self._turn * factor[:, None, None]
        self._taps, self._origin, self._tti = _each_taps(self._exact, self._turn), tti, tti - 1

    def __next__(self) -> Array:
        return self.at(self._tti + 1).copy()

    def at(self, tti: int, wanted: Ints | None = None, each: int = 1) -> Array:
        """As `Gains.at`."""
        while self._tti < tti:
            self._now, self._tti, self._whole = next(self._taps), self._tti + 1, False
        if not self._whole:
            self._whole = wanted is None
            asked = _EVERYTHING if wanted is None else wanted
            _fill(self._gain, self._now, self._response, self._antennas, asked, each, self._done, self._tti)
        return self._gain


def _response(delay_s: Array, carrier: Carrier) -> Array:
    """Link × span of RBs × path × (cos, sin) × RB in the span.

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


def _each_taps(exact: NDArray[Any], turn: Array) -> Iterator[Array]:
    """For each TTI, the sum of each path's sinusoids: real and imaginary part × (link, antenna, path)."""
    step, leap = _in_lanes(np.broadcast_to(phasors(turn), exact.shape)), None
    # Several TTIs at a time, while the sinusoids are in the cache; in a large drop, as many as take their memory.
    pairs = max(len(exact) // 2, min(2**14 // max(exact[0].size, 1), 8), 1)
    taps = blank(2 * pairs, len(step) * LANES)
    # Singles are twice as fast, and doubles put them back on course before their rounding errors add up.
    while True:
        state = _in_lanes(exact)
        # A snapshot needs only the first pair.
        for first, stop in pairwise([0, *range(2, SINGLE_TTIS, len(taps)), SINGLE_TTIS]):
            _advance(state, step, taps[: stop - first])
            yield from taps[: stop - first]
        del state
        leap = phasors(turn * SINGLE_TTIS) if leap is None else leap
        exact *= leap


def phasors(angle: Array) -> NDArray[Any]:
    """exp(i × angle), from the tangent of half of it: NumPy has vector code for that, but not for sines of doubles."""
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
    """From sinusoid × all else to block × sinusoid × lanes of all else."""
    count, whole = len(values), values[0].size // LANES
    blocks = blank(whole + 1, count, LANES)
    for part, numbers in enumerate((values.real, values.imag)):
        rows = numbers.reshape(count, -1)
        blocks[:whole, :, part] = rows[:, : whole * LANES].reshape(count, whole, LANES).swapaxes(0, 1)
        blocks[whole, :, part, : rows.shape[1] % LANES] = rows[:, whole * LANES :]
    return blocks


@fused_kernel
def _advance(state: Array, step: Array, taps: Array) -> None:
    """For each TTI of `taps`, sum each path's sinusoids, and turn them on. Two at a time halve the loads and stores."""
    blocks, sinusoids = state.shape[:2]
    together = max(CHUNK // sinusoids, 1)
    for first in range(0, blocks, together):
        for tti in range(0, len(taps), 2):
            for block in range(first, min(first + together, blocks)):
                early = late = zeros()
                for m in range(sinusoids):
                    value, turn = load(state, (block, m, 0)), load(step, (block, m, 0))
                    early, value = _add_and_turn(early, value, turn)
                    late, value = _add_and_turn(late, value, turn)
                    store(state, (block, m, 0), value)
                store(taps, (tti, block * LANES), early)
                store(taps, (tti + 1, block * LANES), late)


@inlined
def _add_and_turn(total: Pair, value: Pair, turn: Pair) -> tuple[Pair, Pair]:
    (a, b), (cos, sin) = value, turn
    return (total[0] + a, total[1] + b), (a * cos - b * sin, a * sin + b * cos)


@fused_kernel
def _spans_wanted(wanted: Ints, groups: int, spans: int) -> Ints:
    """Those that hold a wanted RB, each as its group of links × `spans` + span. No rows means all."""
    asked, rbs = np.full(groups * spans, not len(wanted)), wanted.shape[1]
    for row in range(len(wanted)):
        for k in range(rbs):
            if wanted[row, k] >= 0:
                asked[np.uint64(wanted[row, k] * spans + (max(k, rbs - 1 - k) - rbs // 2) // SPAN)] = True
    found, count = np.empty(len(asked), np.int64), 0
    for item in range(len(asked)):
        found[count], count = item, count + asked[item]
    return found[:count]


@fused_kernel
def _fill(
    gain: Array, taps: Array, response: Array, antennas: int, wanted: Ints, each: int, done: Ints, tti: int
) -> None:
    """Sum |Σ tap × response|² over the antennas, for the RBs above the carrier's centre and for those below it.

    `done` is link × span: the TTI that its gain is of.
    """
    (links, rbs), (responses, spans, paths) = gain.shape, response.shape[:3]
    for item in _spans_wanted(wanted, links // each, spans):
        group, span = divmod(item, spans)
        for link in range(group * each, (group + 1) * each):
            if done[link, span] == tti:
                continue
            own, done[link, span] = min(link, responses - 1), tti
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
    """The four products of a + ib and cos + i sin are summed apart, as the conjugate response has the same."""
    ((a_cos, a_sin), (b_cos, b_sin)), (a, b), (cos, sin) = sums, tap, response
    return (a_cos + a * cos, a_sin + a * sin), (b_cos + b * cos, b_sin + b * sin)


@inlined
def _add_power(power: Pair, sums: tuple[Pair, Pair]) -> Pair:
    (above, below), ((a_cos, a_sin), (b_cos, b_sin)) = power, sums
    for part in (a_cos - b_sin, a_sin + b_cos):
        above += part * part
    for part in (a_cos + b_sin, a_sin - b_cos):
        below += backwards(part * part)
    return above, below
