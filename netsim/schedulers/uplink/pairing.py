"""Several UEs on an uplink RB, which the cell's array tells apart."""

import math

import numpy as np

from netsim.core.arrays import Array, Ints, Records, frozen
from netsim.core.jit import fused_kernel
from netsim.radio.uplink.csi import UplinkCsi, power_scale
from netsim.schedulers.interface.allocation import IDLE, Allocation
from netsim.schedulers.interface.joinable import with_joinable_rbs
from netsim.schedulers.interface.runs import demand_of, make_runs, worth_of
from netsim.schedulers.interface.slot import Slot, pusch_of


def layered_runs(slot: Slot, bids: Records, rb_weight: Array) -> Ints:
    """Stream × RB. Layers of runs are added for as long as they raise the sum of weight × bits.

    Each layer is made as a single-user allocation is, from the SINRs that the UEs would keep beside those already on
    each RB. If one layer of all UEs is worth more, that is the result.
    """
    pusch, whole = pusch_of(slot), with_joinable_rbs(slot)
    alone = make_runs(demand_of(slot, slot.rate_bps * rb_weight, bids), pusch)[0][None]
    backlog_bits, sinr = np.where(whole.rate_bps.any(axis=1), slot.backlog_bits, 0.0), pusch.csi.sinr.copy()
    grants = min(slot.max_ues, len(np.unique(slot.ue_id[backlog_bits > 0])))
    ues_per_layer = math.ceil(grants / pusch.max_layers)
    _project_out(sinr, np.unique(slot.ue_id), pusch.reserved_ue[pusch.rb], pusch.rb, pusch.csi)
    layers, worth = np.full((0, len(pusch.rb)), IDLE), 0.0
    while grants and len(layers) < pusch.max_layers:
        rate_bps = frozen(slot.mcs.rb_rates(sinr[slot.ue_id].take(pusch.rb, axis=1)) * (whole.rate_bps > 0))
        demand = demand_of(slot, rate_bps * rb_weight, bids)._replace(
            rate_bps=rate_bps, backlog_bits=frozen(backlog_bits), max_ues=min(ues_per_layer, grants)
        )
        # Only the last layer that an RB can take has to leave the reserved ones alone.
        is_last = len(layers) + 1 == pusch.max_layers
        reserved_ue = pusch.reserved_ue if is_last else frozen(np.full_like(pusch.reserved_ue, IDLE))
        beside = pusch._replace(csi=pusch.csi._replace(sinr=frozen(sinr.copy())), reserved_ue=reserved_ue)
        layer = make_runs(demand, beside)[0]
        ue_at = np.append(slot.ue_id, IDLE)[layer]
        if (new_worth := _worth(slot, more := np.vstack([layers, layer]), bids, rb_weight)) <= worth:
            break
        layers, worth, grants = more, new_worth, grants - len(set(ue_at.tolist()) - {IDLE})
        backlog_bits = np.where(np.isin(slot.ue_id, ue_at), 0.0, backlog_bits)
        _project_out(sinr, np.unique(slot.ue_id[backlog_bits > 0]), ue_at, pusch.rb, pusch.csi)
    return layers if worth > _worth(slot, alone, bids, rb_weight) else alone


def _worth(slot: Slot, layers: Ints, bids: Records, rb_weight: Array) -> float:
    bits = np.minimum(slot.served_bps(Allocation(layers)) * slot.tti_s, slot.backlog_bits)
    return _weighted_sum(layers, bits, bids, rb_weight)


@fused_kernel
def _weighted_sum(layers: Ints, bits: Array, bids: Records, rb_weight: Array) -> float:
    weight, rbs, total = np.zeros(len(bits)), np.zeros(len(bits)), 0.0
    for layer in layers:
        for column, row in enumerate(layer):
            if row != IDLE:
                weight[row], rbs[row] = weight[row] + rb_weight[row, column], rbs[row] + 1
    for row in np.flatnonzero(rbs):
        total += worth_of(bids[row], bits[row]) * weight[row] / rbs[row]
    return total


@fused_kernel
def _project_out(sinr: Array, ues: Ints, ue_at: Ints, rb_of_column: Ints, csi: UplinkCsi) -> None:
    """Lower these UEs' `sinr` by what an MMSE receiver gives up to suppress the UE at each column.

    Against one stream of SINR s, whose channel has the correlation ρ with its own, a UE keeps 1 − |ρ|² s / (1 + s).
    """
    width = np.bincount(ue_at + 1)[1:]
    for ue in ues:
        last_other, last_group, overlap = IDLE, IDLE, 0.0
        for column, other in enumerate(ue_at):
            rb = rb_of_column[column]
            if other in (IDLE, ue):
                continue
            if (other, csi.group_of_rb[rb]) != (last_other, last_group):
                last_other, last_group = other, csi.group_of_rb[rb]
                overlap = abs((csi.vectors[ue, last_group].conjugate() * csi.vectors[other, last_group]).sum()) ** 2
            strength = csi.sinr[other, rb] * power_scale(csi, other, width[other])
            sinr[ue, rb] *= 1 - min(overlap, 1.0) * strength / (1 + strength)
