"""The RBs that configured grants and retransmissions take, before any scheduler is asked.

Both are packed at the edges of a cell's band, so that the RBs that are left stay adjacent.
"""

import math
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records
from netsim.core.jit import kernel
from netsim.mac.harq import HarqState
from netsim.mac.legs import Legs
from netsim.mac.retransmissions import due_blocks
from netsim.mac.uplink.reports import Access, assume_data
from netsim.phy.grid import Retransmissions
from netsim.phy.uplink.grants import Pusch
from netsim.radio.nr.layers import NONE
from netsim.radio.uplink.csi import UplinkCsi, power_scale
from netsim.radio.uplink.transport import BlockTable, bits_for, equalised_sinr

# A block whose retransmission has been granted is not due again until that has failed.
NEVER = 2**62
LOW, HIGH = range(2)


class Reserved(NamedTuple):
    """The state of one slot's reservations.

    Attributes:
        free: Cell × (LOW, HIGH): its first free RB, and the one after its last.
        waiting: For each UE, the HARQ process whose retransmission is due, or NONE.
        configured_bits: For each flow, the bits of its configured grant.
    """

    free: Ints
    waiting: Ints
    configured_bits: Array


@kernel
def start_slot(pusch: Pusch, reserved: Reserved, band: Ints) -> None:
    """`band` is as `Reserved.free`, for an empty slot."""
    pusch.owner.fill(NONE)
    pusch.bits_by_flow.fill(0)
    reserved.configured_bits.fill(0)
    reserved.waiting.fill(NONE)
    for cell in range(len(band)):
        reserved.free[cell, LOW], reserved.free[cell, HIGH] = band[cell, LOW], band[cell, HIGH]
    for grant in pusch.grants:
        grant.rbs, grant.process, grant.configured, grant.bits = 0, NONE, False, 0


@kernel
def find_due(harq: HarqState, reserved: Reserved, out: Retransmissions, res: float, tti: int) -> Ints:
    """The UEs with a block to send again, the longest overdue first. None goes into a slot smaller than its first."""
    ues, count = np.empty(len(harq.held), np.int64), 0
    for ue in range(len(harq.held)):
        out.accepts_new[ue] = harq.held[ue] + harq.awaited[ue] < harq.processes.shape[1]
    for ue, process in due_blocks(harq.processes, harq.held, tti):
        fits = harq.processes[ue, process].symbols <= harq.layers[ue, process].sum() * res * (1 + 1e-9)
        if fits and reserved.waiting[ue] == NONE:
            reserved.waiting[ue], ues[count], count = process, ue, count + 1
    return ues[:count]


@kernel
def reserve_configured(
    pusch: Pusch,
    reserved: Reserved,
    accepts_new: Mask,
    legs: Legs,
    active: Mask,
    flows: Records,
    occasions: Array,
    csi: UplinkCsi,
    table: BlockTable,
    access: Access,
    last: int,
    tti: int,
) -> None:
    """Grant the occasions that fall after the TTI `last`, up to `tti`. `occasions` is flow × (first TTI, period).

    A UE gets the fewest RBs that hold its packets. If it must retransmit instead, or no RBs are left, the cell takes
    the occasion as a request, and leaves the packet to the scheduler.
    """
    wanted_bits = np.zeros(len(pusch.grants))
    for row, index in enumerate(legs.flow):
        if flows[index].configured_bits and active[row]:
            first, period = occasions[index]
            count = math.floor((tti - first) / period + 1e-9) - max(math.floor((last - first) / period + 1e-9), -1)
            reserved.configured_bits[index] = max(count, 0) * flows[index].configured_bits
            wanted_bits[legs.ue[row]] += reserved.configured_bits[index]
    for row, index in enumerate(legs.flow):
        ue, cell, bits = legs.ue[row], legs.cell[row], reserved.configured_bits[index]
        grant = pusch.grants[ue]
        if bits and not grant.rbs and accepts_new[ue] and reserved.waiting[ue] == NONE:
            low, high = reserved.free[cell]
            grant.rbs, grant.bits = _fewest_rbs(csi, table, ue, low, high, wanted_bits[ue])
            grant.configured, grant.flow = True, index
            _take(pusch, reserved, cell, ue, LOW)
        if bits and not grant.rbs:
            reserved.configured_bits[index] = 0
            assume_data(flows[index], bits, max(flows[index].news_tti, 0), access)


@kernel
def _fewest_rbs(csi: UplinkCsi, table: BlockTable, ue: int, low: int, high: int, wanted_bits: float) -> tuple[int, int]:
    """The narrowest run from `low` that holds the bits, or else the one that holds most; and its bits."""
    best_rbs, best_bits = 0, 0.0
    for rbs in range(1, high - low + 1):
        scale, errors = power_scale(csi, ue, rbs), 0.0
        for rb in range(low, low + rbs):
            errors += 1 / (1 + csi.sinr[ue, rb] * scale)
        bits = bits_for(table, ue, rbs, equalised_sinr(errors, rbs))
        if bits > best_bits:
            best_rbs, best_bits = rbs, bits
        if best_bits >= wanted_bits:
            break
    return best_rbs, int(best_bits)


@kernel
def reserve_retransmissions(
    pusch: Pusch, reserved: Reserved, harq: HarqState, ues: Ints, cell_of_ue: Ints, sinr: Array, max_ues: int
) -> None:
    """Each takes as many RBs as before, at the edge where its UE is stronger. It waits for RBs and a PDCCH grant.

    A cell's first one takes fewer if configured grants leave too few, since it might otherwise never be sent.
    """
    granted = np.zeros(len(reserved.free), np.int64)
    for ue in ues:
        cell, process, grant = cell_of_ue[ue], reserved.waiting[ue], pusch.grants[ue]
        (low, high), held, rbs = reserved.free[cell], harq.processes[ue, process], harq.layers[ue, process].sum()
        rbs = rbs if granted[cell] else min(rbs, high - low)
        if granted[cell] >= max_ues or not 0 < rbs <= high - low:
            continue
        grant.rbs, grant.process, grant.flow, grant.mcs, grant.bits = rbs, process, held.flow, held.mcs, held.bits
        edge = LOW if sinr[ue, low : low + rbs].sum() > sinr[ue, high - rbs : high].sum() else HIGH
        _take(pusch, reserved, cell, ue, edge)
        held.due_tti, granted[cell] = NEVER, granted[cell] + 1


@kernel
def _take(pusch: Pusch, reserved: Reserved, cell: int, ue: int, edge: int) -> None:
    grant = pusch.grants[ue]
    first = reserved.free[cell, LOW] if edge == LOW else reserved.free[cell, HIGH] - grant.rbs
    reserved.free[cell, edge] += grant.rbs if edge == LOW else -grant.rbs
    pusch.owner[cell, 0, first : first + grant.rbs] = ue
    pusch.flow[cell, 0, first : first + grant.rbs] = grant.flow


@kernel
def describe(pusch: Pusch, cell_of_ue: Ints, out: Retransmissions) -> None:
    """Tell the slots' builder which RBs and PDCCH grants are taken."""
    out.ues.fill(0)
    out.power.fill(0)
    for ue, grant in enumerate(pusch.grants):
        out.power[cell_of_ue[ue]] += grant.rbs
        if grant.process != NONE:
            out.ues[cell_of_ue[ue]] += 1
            out.accepts_new[ue] = False
    for cell in range(len(pusch.owner)):
        for rb in range(pusch.owner.shape[2]):
            out.layers[cell, rb, 0].flow = NONE if pusch.owner[cell, 0, rb] == NONE else pusch.flow[cell, 0, rb]
