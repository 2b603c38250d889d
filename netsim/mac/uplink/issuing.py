"""From the grid that the schedulers filled to each UE's grant: its RBs, power, MCS and block size."""

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records
from netsim.core.jit import kernel
from netsim.phy.uplink.grants import Pusch
from netsim.radio.nr.layers import NONE
from netsim.radio.uplink.csi import UplinkCsi, estimate_blocks, power_scale
from netsim.radio.uplink.transport import BlockTable, level_for


@kernel
def place_new_grants(
    pusch: Pusch,
    first_flow: Ints,
    streams: Ints,
    has_streams: Mask,
    ue_of_flow: Ints,
    csi: UplinkCsi,
    table: BlockTable,
) -> None:
    """Put the schedulers' grants beside the reserved ones, and give every new block its MCS.

    `first_flow`, `streams` and `has_streams` are those of a `Grid`. Only an allocation with streams may share a
    reserved RB. A grant is withdrawn if no MCS suits it, or if it holds less than the configured one it would replace.
    """
    (cells, layers, rbs), ues = pusch.owner.shape, len(pusch.grants)
    owner, flow, is_dynamic = pusch.owner.copy(), pusch.flow.copy(), np.zeros(ues, np.bool_)
    for cell in range(cells):
        for rb in range(rbs):
            layer = int(pusch.owner[cell, 0, rb] != NONE)
            for stream in range(streams.shape[1] if has_streams[cell] and layers > 1 else 1 - layer):
                named = streams[cell, stream, rb] if has_streams[cell] else first_flow[cell, rb]
                is_new = named != NONE
                for earlier in range(layer if is_new else 0):
                    is_new &= owner[cell, earlier, rb] != ue_of_flow[named]
                if is_new:
                    owner[cell, layer, rb], flow[cell, layer, rb], layer = ue_of_flow[named], named, layer + 1
                    is_dynamic[ue_of_flow[named]] = True
    for cell in range(cells):
        for rb in range(rbs):
            ue = pusch.owner[cell, 0, rb]
            if ue != NONE and is_dynamic[ue]:
                owner[cell, 0, rb] = NONE

    width, sinr = np.empty(ues, np.int64), np.empty(ues)
    estimate_blocks(owner, csi, width, sinr)
    for ue, grant in enumerate(pusch.grants):
        if width[ue] and grant.process == NONE:
            target, level = table.target_of_ue[ue], level_for(table, ue, width[ue], sinr[ue])
            bits = table.bits[target, width[ue], level]
            is_dynamic[ue] &= level > 0 and bits >= grant.bits
            if is_dynamic[ue]:
                grant.rbs, grant.bits, grant.configured = width[ue], bits, False
            if grant.rbs:
                # A configured grant keeps the size that it was given on its own RBs.
                level = level if is_dynamic[ue] else _level_of(table, ue, grant.rbs, grant.bits)
                grant.mcs = table.mcs[target, level]
                grant.top_mcs = level + 1 == table.mcs.shape[1] or table.sinr[target, grant.rbs, level + 1] == np.inf

    for cell in range(cells):
        for rb in range(rbs):
            ue = pusch.owner[cell, 0, rb]
            if ue != NONE and is_dynamic[ue]:
                pusch.owner[cell, 0, rb] = NONE
            for layer in range(layers):
                ue = owner[cell, layer, rb]
                if ue != NONE and is_dynamic[ue]:
                    pusch.owner[cell, layer, rb], pusch.flow[cell, layer, rb] = ue, flow[cell, layer, rb]


@kernel
def _level_of(table: BlockTable, ue: int, rbs: int, bits: float) -> int:
    """The most robust level whose block has so many bits."""
    return int((table.bits[table.target_of_ue[ue], rbs] >= bits).argmax())


@kernel
def share_bits(pusch: Pusch, ue_of_flow: Ints, configured_bits: Array, granted_rbs: Array) -> None:
    """Split each new block: first the bits of configured grants, and then the rest by the RBs of each flow.

    `granted_rbs` is set to those RBs.
    """
    granted_rbs.fill(0)
    for cell in range(len(pusch.owner)):
        for layer in range(pusch.owner.shape[1]):
            for rb in range(pusch.owner.shape[2]):
                ue = pusch.owner[cell, layer, rb]
                if ue != NONE and pusch.grants[ue].process == NONE:
                    granted_rbs[pusch.flow[cell, layer, rb]] += 1
    bits_left, rbs_left = np.empty(len(pusch.grants)), np.empty(len(pusch.grants))
    for ue, grant in enumerate(pusch.grants):
        bits_left[ue], rbs_left[ue] = grant.bits, grant.rbs
    for flow, ue in enumerate(ue_of_flow):
        pusch.bits_by_flow[flow] = configured_bits[flow] = min(configured_bits[flow], bits_left[ue])
        bits_left[ue] -= configured_bits[flow]
    for flow, ue in enumerate(ue_of_flow):
        if granted_rbs[flow]:
            part = np.floor(bits_left[ue] * granted_rbs[flow] / rbs_left[ue])
            bits_left[ue], rbs_left[ue] = bits_left[ue] - part, rbs_left[ue] - granted_rbs[flow]
            pusch.bits_by_flow[flow] += part
            if pusch.grants[ue].configured:
                configured_bits[flow], granted_rbs[flow] = configured_bits[flow] + part, 0


@kernel
def set_powers(pusch: Pusch, csi: UplinkCsi, rb_mw: Array, offset_db: Array, grants_ahead: Ints, awaited: Ints) -> None:
    """Also counts the grants: `grants_ahead` those by a scheduler, and `awaited` the HARQ processes that they take."""
    for ue, grant in enumerate(pusch.grants):
        if grant.rbs:
            pusch.power_mw[ue], grant.offset_db = rb_mw[ue] * power_scale(csi, ue, grant.rbs), offset_db[ue]
            awaited[ue] += grant.process == NONE
            grants_ahead[ue] += grant.process == NONE and not grant.configured


@kernel
def use_grants(
    pusch: Pusch, flow_of_row: Ints, flows: Records, queues: Records, grants_ahead: Ints, awaited: Ints
) -> int:
    """The slot has come. A UE with no data skips a configured grant, and pads any other. Returns the PDCCH's grants."""
    has_data, dynamic = np.zeros(len(pusch.grants), np.bool_), 0
    for index in flow_of_row:
        flows[index].in_flight -= pusch.expected_bits[index]
        has_data[flows[index].ue] |= queues[index].backlog > 0 and not queues[index].closed
    for ue, grant in enumerate(pusch.grants):
        if grant.rbs:
            awaited[ue] -= grant.process == NONE
            grants_ahead[ue] -= grant.process == NONE and not grant.configured
            dynamic += not grant.configured
            grant.rbs *= has_data[ue] or not grant.configured
    owner = pusch.owner.reshape(-1)
    for place, sender in enumerate(owner):
        if sender != NONE and not pusch.grants[sender].rbs:
            owner[place] = NONE
    return dynamic


@kernel
def resize_blocks(pusch: Pusch, flows_by_ue: tuple[Ints, Ints], blocks: Records) -> None:
    """Without HARQ: each flow's part follows its block's real size, and is nothing if that block failed."""
    by_ue, first = flows_by_ue
    for block in blocks:
        bits_left, granted_left = float(block.bits * block.received), float(pusch.grants[block.ue].bits)
        for flow in by_ue[first[block.ue] : first[block.ue + 1]]:
            granted = pusch.bits_by_flow[flow]
            if granted:
                pusch.bits_by_flow[flow] = np.floor(bits_left * granted / granted_left)
                bits_left, granted_left = bits_left - pusch.bits_by_flow[flow], granted_left - granted
        block.ends = True
