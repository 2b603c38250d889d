"""Choosing the layers that share each RB: greedily, by the weighted rates that zero forcing would give."""

from typing import NamedTuple

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, Records
from netsim.core.jit import fused_kernel, inner_kernel
from netsim.radio.nr.layers import Beams
from netsim.schedulers.interface.allocation import IDLE
from netsim.schedulers.interface.bids import lower_price

# A further layer must raise an RB's utility, Σ weight × bits, by this share: more layers make SINRs less certain.
MIN_GAIN = 0.01
# Diagonal loading, which avoids a division by zero where precoders are nearly parallel.
LOADING = 0.01
# The share of an RB's estimated bits that is taken off a flow's backlog.
BITS_MARGIN = 0.8


class Candidates(NamedTuple):
    """The flows that compete for the RBs, and the MCS table."""

    bids: Records  # of BID, for each flow
    rb_weight: Array  # flow × RB: a factor on its weight
    ue: Ints  # each flow's
    room_bits: Array  # each flow's backlog
    snr: Array  # the SINR that each CQI needs
    bits: Array  # each CQI's, on one RB
    width: Array  # each RB group's


class _Group(NamedTuple):
    """The layers chosen on one RB, each at a `place`, and the projections of the candidates on them.

    Candidates are flow × layer, flat.
    """

    vectors: Array  # candidate × (re, im) × port
    mix: Array  # candidate × place: its projection on the chosen precoders, as coefficients of those
    along: Array  # the same, in their orthonormal basis
    rest: Array  # candidate: the part of its power outside their span; 0 if it is no candidate
    cost: Array  # place: the power that zero forcing takes for a gain of 1
    flow: Ints  # place; -1 for a retransmission
    snr: Array  # place
    layers: Ints  # that each flow has there; -1 if it may have none
    noise: Array  # flow: the sum of 1 / SINR over its layers


@fused_kernel
def pair(candidates: Candidates, beams: Beams) -> tuple[Ints, float]:
    """Stream × RB, with each UE held to its `shared_rank`; and the sum of weight × bits.

    Changes `candidates.bids` and `candidates.room_bits`.
    """
    (rbs, most), flows, (_, _, depth, ports) = beams.resent.shape, len(candidates.ue), beams.vectors.shape
    owner, count = np.full((most, rbs), IDLE), flows * depth + most
    group = _Group(
        np.zeros((count, 2, ports), np.float32),
        np.empty((count, most), np.complex64),
        np.empty((count, most), np.complex64),
        np.empty(count),
        np.empty(most),
        np.empty(most, np.int64),
        np.empty(most),
        np.empty(flows, np.int64),
        np.empty(flows),
    )
    rb_bits, gain, gain_at_size = np.empty(flows), np.empty(flows), np.empty(flows, np.int64)
    total = 0.0
    for rb in range(rbs):
        if beams.closed[rb]:
            continue
        old = size = _start_rb(group, candidates, beams, rb)
        # Lazy greedy: a flow's gain hardly ever grows as layers are added, so only the largest is computed again.
        utility, gain[:], gain_at_size[:] = 0.0, np.inf, -1
        # Before each layer is added, every flow is worked out at most once.
        for _ in range(most * (flows + 1)):
            best, best_gain = IDLE, utility * MIN_GAIN
            for flow in range(flows):
                if gain[flow] > best_gain and 0 <= group.layers[flow] < beams.shared_rank[candidates.ue[flow]]:
                    best, best_gain = flow, gain[flow]
            if best == IDLE or size == most:
                break
            if gain_at_size[best] == size:
                _add_layer(group, candidates, beams, rb, size, best)
                size, utility = size + 1, utility + gain[best]
            else:
                gain[best], gain_at_size[best] = (
                    _utility_with(group, candidates, beams, rb, size, best, rb_bits) - utility,
                    size,
                )
        rb_bits[:] = 0
        _utility_with(group, candidates, beams, rb, size, IDLE, rb_bits)
        alone = IDLE
        if not old:
            to_beat = utility if _is_shared(group, size) else 0.0
            alone, utility = _best_alone(candidates, beams, beams.shared_rank, rb, to_beat, rb_bits)
        if alone != IDLE:
            owner[0, rb] = alone
        for place in range(old, size if alone == IDLE else 0):
            owner[place - old, rb] = group.flow[place]
        _account_for(candidates, rb_bits)
        total += utility
    return owner, total


@fused_kernel
def single_user(candidates: Candidates, beams: Beams) -> tuple[Ints, float]:
    """As `pair`, but each free RB goes to one UE at its whole rank."""
    (rbs, most), rb_bits, total = beams.resent.shape, np.empty(len(candidates.ue)), 0.0
    owner = np.full((most, rbs), IDLE)
    for rb in range(rbs):
        if not beams.closed[rb] and beams.resent[rb, 0].ue == IDLE:
            rb_bits[:] = 0
            owner[0, rb], utility = _best_alone(candidates, beams, beams.rank, rb, 0.0, rb_bits)
            _account_for(candidates, rb_bits)
            total += utility
    return owner, total


@fused_kernel
def _is_shared(group: _Group, size: int) -> bool:
    return size > 0 and group.layers[group.flow[0]] < size


@fused_kernel
def _start_rb(group: _Group, candidates: Candidates, beams: Beams, rb: int) -> int:
    """Reset the group for an RB, and add its retransmitted layers. Returns how many those are."""
    band, (_, _, depth, ports), flows = beams.band[rb], beams.vectors.shape, len(candidates.ue)
    group.rest[:] = 0
    for flow, ue in enumerate(candidates.ue):
        waits = candidates.room_bits[flow] > 0 and beams.alone_snr[ue, band] > 0 and beams.rank[ue] > 0
        group.layers[flow] = 0 if waits else -1
        for layer in range(beams.shared_rank[ue] if waits else 0):
            group.rest[flow * depth + layer] = 1 + LOADING
            for port in range(ports):
                value = beams.vectors[ue, band, layer, port]
                group.vectors[flow * depth + layer, 0, port] = value.real
                group.vectors[flow * depth + layer, 1, port] = value.imag
    old = layer = 0
    while old < beams.resent.shape[1] and beams.resent[rb, old].ue != IDLE:
        ue = beams.resent[rb, old].ue
        layer = layer + 1 if old and beams.resent[rb, old - 1].ue == ue else 0
        for port in range(ports):
            value = beams.vectors[ue, band, layer, port]
            group.vectors[flows * depth + old, 0, port] = value.real
            group.vectors[flows * depth + old, 1, port] = value.imag
        group.rest[flows * depth + old], group.flow[old], old = 1 + LOADING, IDLE, old + 1
    for place in range(old):
        _project(group, place, flows * depth + place)
    return old


@inner_kernel
def _add_layer(group: _Group, candidates: Candidates, beams: Beams, rb: int, size: int, flow: int) -> None:
    ue, layer = candidates.ue[flow], group.layers[flow]
    _project(group, size, flow * beams.vectors.shape[2] + layer)
    group.flow[size], group.snr[size] = flow, beams.layer_snr[ue, beams.band[rb], layer]
    # A UE's layers on an RB all go to one of its flows.
    for other in range(len(candidates.ue)):
        group.layers[other] = -1 if candidates.ue[other] == ue else group.layers[other]
    group.layers[flow] = layer + 1


@inner_kernel
def _project(group: _Group, size: int, new: int) -> None:
    """One step of a Cholesky factorisation: project every candidate on the new vector's orthogonal part."""
    vectors, mix, along, rest = group.vectors, group.mix, group.along, group.rest
    outside, rest[new] = rest[new], 0
    for place in range(size):
        group.cost[place] += (mix[new, place].real ** 2 + mix[new, place].imag ** 2) / outside
    group.cost[size], length = 1 / outside, np.float32(outside**0.5)
    for other in range(len(rest)):
        if rest[other] <= 0:
            continue
        re = im = np.float32(0)
        for port in range(vectors.shape[2]):
            re += vectors[new, 0, port] * vectors[other, 0, port] + vectors[new, 1, port] * vectors[other, 1, port]
            im += vectors[new, 0, port] * vectors[other, 1, port] - vectors[new, 1, port] * vectors[other, 0, port]
        overlap = np.complex64(complex(re, im))
        for place in range(size):
            overlap -= along[new, place].conjugate() * along[other, place]
        along[other, size] = overlap * (np.float32(1) / length)
        mix[other, size] = share = overlap * np.float32(1 / outside)
        for place in range(size):
            mix[other, place] -= share * mix[new, place]
        rest[other] = max(rest[other] - (overlap.real**2 + overlap.imag**2) / outside, LOADING)


@inner_kernel
def _utility_with(
    group: _Group, candidates: Candidates, beams: Beams, rb: int, size: int, added: int, rb_bits: Array
) -> float:
    """The RB's utility with one more layer for the flow `added`, or none if that is -1. Bits are written to `rb_bits`.

    A UE's layers send one block at one MCS, so a weak layer slows its strong ones. Their effective SINR is taken as
    the harmonic mean, which is close to EESM's and needs no MCS.
    """
    total, new, utility = size + (added != IDLE), added * beams.vectors.shape[2] + group.layers[added], 0.0
    for place in range(total):
        flow = group.flow[place] if place < size else added
        if flow != IDLE:
            group.noise[flow] = 0
    inverse = 0.0 if added == IDLE else 1 / group.rest[new]
    for place in range(total):
        flow = group.flow[place] if place < size else added
        if flow == IDLE:
            continue
        ue, others = candidates.ue[flow], total - group.layers[flow] - (flow == added)
        if place < size:
            snr, mix = group.snr[place], group.mix[max(new, 0), place]
            cost = group.cost[place] + (0.0 if added == IDLE else (mix.real**2 + mix.imag**2) * inverse)
        else:
            snr, cost = beams.layer_snr[ue, beams.band[rb], group.layers[flow]], inverse
        # What other UEs' layers leak arrives by the UE's strongest path, and so hurts its weak layers most.
        strongest = beams.layer_snr[ue, beams.band[rb], 0]
        group.noise[flow] += cost * (total + strongest * beams.leakage[ue] * others) / snr
    for place in range(total):
        flow = group.flow[place] if place < size else added
        if flow != IDLE and group.noise[flow] > 0:
            layers = group.layers[flow] + (flow == added)
            bits = layers * _bits(candidates.snr, candidates.bits, layers / group.noise[flow])
            # Clearing the sum counts a flow once, however many layers it has.
            rb_bits[flow], group.noise[flow] = min(bits * candidates.width[rb], candidates.room_bits[flow]), 0
            utility += rb_bits[flow] * candidates.bids[flow].price * candidates.rb_weight[flow, rb]
    return utility


@inner_kernel
def _bits(snr: Array, bits: Array, sinr: float) -> float:
    """The bits of one layer on one RB, interpolated linearly between the CQIs."""
    low = 0
    for step in (8, 4, 2, 1):
        low += step * (sinr >= snr[low + step])
    if low in (0, len(snr) - 1):
        return float(bits[low])
    return float(bits[low] + (bits[low + 1] - bits[low]) * (sinr - snr[low]) / (snr[low + 1] - snr[low]))


@fused_kernel
def _best_alone(
    candidates: Candidates, beams: Beams, rank: Ints, rb: int, utility: float, rb_bits: Array
) -> tuple[int, float]:
    """The best flow for SU-MIMO at `rank`, or -1 if none beats `utility`; and the RB's utility.

    That flow's bits then replace all in `rb_bits`.
    """
    best, best_bits, band = IDLE, 0.0, beams.band[rb]
    for flow, ue in enumerate(candidates.ue):
        sinr = beams.alone_snr[ue, band]
        if rank[ue] < beams.rank[ue] and sinr > 0:
            sinr = 1 / (1 / beams.layer_snr[ue, band, : rank[ue]]).sum()
        bits = _bits(candidates.snr, candidates.bits, sinr * (1 + TOLERANCE))
        bits = min(bits * rank[ue] * candidates.width[rb], candidates.room_bits[flow])
        value = bits * candidates.bids[flow].price * candidates.rb_weight[flow, rb]
        if value > utility:
            best, best_bits, utility = flow, bits, value
    if best != IDLE:
        rb_bits[:] = 0
        rb_bits[best] = best_bits
    return best, utility


@fused_kernel
def _account_for(candidates: Candidates, rb_bits: Array) -> None:
    """Lower each flow's backlog and weight by the bits that it gets on an RB."""
    for flow, bid in enumerate(candidates.bids):
        if rb_bits[flow] > 0:
            # Estimates are optimistic, and bits that did not fit the block would wait for a whole TTI.
            bits = rb_bits[flow] * (BITS_MARGIN if rb_bits[flow] < candidates.room_bits[flow] else 1.0)
            candidates.room_bits[flow] -= bits
            lower_price(bid, bits)
