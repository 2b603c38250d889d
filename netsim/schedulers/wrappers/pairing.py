"""Choosing the layers that share each RB: greedily, by the weighted rates that zero forcing would give."""

from typing import NamedTuple

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, Records
from netsim.core.jit import fused_kernel, inner_kernel
from netsim.radio.nr.layers import Beams
from netsim.schedulers.interface.allocation import IDLE

# A flow's weight falls to weight / (1 + slope × bits) as it gets bits, and to its floor once it has those wanted.
BID = np.dtype([(name, "f8") for name in ("price", "slope", "wanted", "floor")])
# A layer must raise an RB's worth by this share, since estimates for a crowd are the less sure.
WORTH_ADDING = 0.01
# Keeps vectors that are nearly parallel from dividing by nothing.
LOADING = 0.01
# The share of the bits expected that is counted on.
SURE = 0.8


class Market(NamedTuple):
    bids: Records  # of BID, for each flow
    taste: Array  # flow × RB: a factor on its weight
    ue: Ints  # each flow's
    room_bits: Array  # each flow's backlog
    snr: Array  # the curve of an RB's bits over the SINR
    bits: Array
    width: Array  # each RB group's


class _Crowd(NamedTuple):
    """The layers on one RB, and how the candidates stand to them. Candidates are flow × layer, flat."""

    vectors: Array  # candidate × (re, im) × port
    mix: Array  # candidate × place: its projection on the chosen, as a mix of them
    along: Array  # the same, along their orthonormal parts
    rest: Array  # candidate: the part of its power outside their span; 0 if it is no candidate
    cost: Array  # place: the power that zero forcing takes for a gain of 1
    flow: Ints  # place; -1 for a retransmission
    snr: Array  # place
    layers: Ints  # that each flow has there; -1 if it may have none
    noise: Array  # flow: the sum of 1 / SINR over its layers


@fused_kernel
def pair(market: Market, beams: Beams) -> tuple[Ints, float]:
    """Stream × RB, with each UE held to its `shared_rank`; and the sum of weight × bits.

    Changes the market's bids and room.
    """
    (rbs, most), flows, (_, _, depth, ports) = beams.resent.shape, len(market.ue), beams.vectors.shape
    owner, count = np.full((most, rbs), IDLE), flows * depth + most
    crowd = _Crowd(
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
    got, hope, asked = np.empty(flows), np.empty(flows), np.empty(flows, np.int64)
    total = 0.0
    for rb in range(rbs):
        if beams.closed[rb]:
            continue
        old = size = _seat_retransmissions(crowd, market, beams, rb)
        # What a flow would add hardly ever grows as others come, so only the most hopeful is worked out afresh.
        worth, hope[:], asked[:] = 0.0, np.inf, -1
        # Before each layer is added, every flow is worked out at most once.
        for _ in range(most * (flows + 1)):
            best, best_hope = IDLE, worth * WORTH_ADDING
            for flow in range(flows):
                if hope[flow] > best_hope and 0 <= crowd.layers[flow] < beams.shared_rank[market.ue[flow]]:
                    best, best_hope = flow, hope[flow]
            if best == IDLE or size == most:
                break
            if asked[best] == size:
                _seat(crowd, market, beams, rb, size, best)
                size, worth = size + 1, worth + hope[best]
            else:
                hope[best], asked[best] = _worth_with(crowd, market, beams, rb, size, best, got) - worth, size
        got[:] = 0
        _worth_with(crowd, market, beams, rb, size, IDLE, got)
        alone = IDLE
        if not old:
            to_beat = worth if _is_shared(crowd, size) else 0.0
            alone, worth = _best_alone(market, beams, beams.shared_rank, rb, to_beat, got)
        if alone != IDLE:
            owner[0, rb] = alone
        for place in range(old, size if alone == IDLE else 0):
            owner[place - old, rb] = crowd.flow[place]
        _charge(market, got)
        total += worth
    return owner, total


@fused_kernel
def single_user(market: Market, beams: Beams) -> tuple[Ints, float]:
    """As `pair`, but each free RB goes to one UE at its whole rank."""
    (rbs, most), got, total = beams.resent.shape, np.empty(len(market.ue)), 0.0
    owner = np.full((most, rbs), IDLE)
    for rb in range(rbs):
        if not beams.closed[rb] and beams.resent[rb, 0].ue == IDLE:
            got[:] = 0
            owner[0, rb], worth = _best_alone(market, beams, beams.rank, rb, 0.0, got)
            _charge(market, got)
            total += worth
    return owner, total


@fused_kernel
def _is_shared(crowd: _Crowd, size: int) -> bool:
    return size > 0 and crowd.layers[crowd.flow[0]] < size


@fused_kernel
def _seat_retransmissions(crowd: _Crowd, market: Market, beams: Beams, rb: int) -> int:
    """Start an RB afresh. Returns how many layers are there already."""
    band, (_, _, depth, ports), flows = beams.band[rb], beams.vectors.shape, len(market.ue)
    crowd.rest[:] = 0
    for flow, ue in enumerate(market.ue):
        waits = market.room_bits[flow] > 0 and beams.alone_snr[ue, band] > 0 and beams.rank[ue] > 0
        crowd.layers[flow] = 0 if waits else -1
        for layer in range(beams.shared_rank[ue] if waits else 0):
            crowd.rest[flow * depth + layer] = 1 + LOADING
            for port in range(ports):
                value = beams.vectors[ue, band, layer, port]
                crowd.vectors[flow * depth + layer, 0, port] = value.real
                crowd.vectors[flow * depth + layer, 1, port] = value.imag
    old = layer = 0
    while old < beams.resent.shape[1] and beams.resent[rb, old].ue != IDLE:
        ue = beams.resent[rb, old].ue
        layer = layer + 1 if old and beams.resent[rb, old - 1].ue == ue else 0
        for port in range(ports):
            value = beams.vectors[ue, band, layer, port]
            crowd.vectors[flows * depth + old, 0, port] = value.real
            crowd.vectors[flows * depth + old, 1, port] = value.imag
        crowd.rest[flows * depth + old], crowd.flow[old], old = 1 + LOADING, IDLE, old + 1
    for place in range(old):
        _add(crowd, place, flows * depth + place)
    return old


@inner_kernel
def _seat(crowd: _Crowd, market: Market, beams: Beams, rb: int, size: int, flow: int) -> None:
    ue, layer = market.ue[flow], crowd.layers[flow]
    _add(crowd, size, flow * beams.vectors.shape[2] + layer)
    crowd.flow[size], crowd.snr[size] = flow, beams.layer_snr[ue, beams.band[rb], layer]
    # A UE's layers on an RB all go to one of its flows.
    for other in range(len(market.ue)):
        crowd.layers[other] = -1 if market.ue[other] == ue else crowd.layers[other]
    crowd.layers[flow] = layer + 1


@inner_kernel
def _add(crowd: _Crowd, size: int, new: int) -> None:
    """A step of Cholesky's: every candidate is projected on the part of the new vector outside the span so far."""
    vectors, mix, along, rest = crowd.vectors, crowd.mix, crowd.along, crowd.rest
    outside, rest[new] = rest[new], 0
    for place in range(size):
        crowd.cost[place] += (mix[new, place].real ** 2 + mix[new, place].imag ** 2) / outside
    crowd.cost[size], length = 1 / outside, np.float32(outside**0.5)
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
def _worth_with(crowd: _Crowd, market: Market, beams: Beams, rb: int, size: int, added: int, got: Array) -> float:
    """Of the RB with one more layer for the flow `added`, or as it is if that is -1. Each flow's bits go to `got`.

    A UE's layers carry one block at one MCS, so a weak layer slows its strong ones. Their effective SINR is taken as
    the harmonic mean, which is close to EESM's and needs no MCS.
    """
    total, new, worth = size + (added != IDLE), added * beams.vectors.shape[2] + crowd.layers[added], 0.0
    for place in range(total):
        flow = crowd.flow[place] if place < size else added
        if flow != IDLE:
            crowd.noise[flow] = 0
    inverse = 0.0 if added == IDLE else 1 / crowd.rest[new]
    for place in range(total):
        flow = crowd.flow[place] if place < size else added
        if flow == IDLE:
            continue
        ue, others = market.ue[flow], total - crowd.layers[flow] - (flow == added)
        if place < size:
            snr, mix = crowd.snr[place], crowd.mix[max(new, 0), place]
            cost = crowd.cost[place] + (0.0 if added == IDLE else (mix.real**2 + mix.imag**2) * inverse)
        else:
            snr, cost = beams.layer_snr[ue, beams.band[rb], crowd.layers[flow]], inverse
        # What other UEs' layers leak arrives by the UE's strongest path, and so hurts its weak layers most.
        strongest = beams.layer_snr[ue, beams.band[rb], 0]
        crowd.noise[flow] += cost * (total + strongest * beams.leakage[ue] * others) / snr
    for place in range(total):
        flow = crowd.flow[place] if place < size else added
        if flow != IDLE and crowd.noise[flow] > 0:
            layers = crowd.layers[flow] + (flow == added)
            bits = layers * _bits(market.snr, market.bits, layers / crowd.noise[flow])
            # Clearing the sum counts a flow once, however many layers it has.
            got[flow], crowd.noise[flow] = min(bits * market.width[rb], market.room_bits[flow]), 0
            worth += got[flow] * market.bids[flow].price * market.taste[flow, rb]
    return worth


@inner_kernel
def _bits(snr: Array, bits: Array, sinr: float) -> float:
    """Along straight lines between the CQIs."""
    low = 0
    for step in (8, 4, 2, 1):
        low += step * (sinr >= snr[low + step])
    if low in (0, len(snr) - 1):
        return float(bits[low])
    return float(bits[low] + (bits[low + 1] - bits[low]) * (sinr - snr[low]) / (snr[low + 1] - snr[low]))


@fused_kernel
def _best_alone(market: Market, beams: Beams, rank: Ints, rb: int, worth: float, got: Array) -> tuple[int, float]:
    """The flow that would be worth more than `worth` with the RB to itself at `rank`, if any, and the RB's worth.

    That flow's bits then replace all in `got`.
    """
    best, best_bits, band = IDLE, 0.0, beams.band[rb]
    for flow, ue in enumerate(market.ue):
        sinr = beams.alone_snr[ue, band]
        if rank[ue] < beams.rank[ue] and sinr > 0:
            sinr = 1 / (1 / beams.layer_snr[ue, band, : rank[ue]]).sum()
        bits = _bits(market.snr, market.bits, sinr * (1 + TOLERANCE))
        bits = min(bits * rank[ue] * market.width[rb], market.room_bits[flow])
        value = bits * market.bids[flow].price * market.taste[flow, rb]
        if value > worth:
            best, best_bits, worth = flow, bits, value
    if best != IDLE:
        got[:] = 0
        got[best] = best_bits
    return best, worth


@fused_kernel
def _charge(market: Market, got: Array) -> None:
    for flow, bid in enumerate(market.bids):
        if got[flow] > 0:
            # Estimates run high, and what is left over would wait for a whole TTI.
            bits = got[flow] * (SURE if got[flow] < market.room_bits[flow] else 1.0)
            market.room_bits[flow] -= bits
            bid.wanted -= bits
            bid.price = max(bid.price / (1 + bid.slope * bits) if bid.wanted > 0 else 0.0, bid.floor)
