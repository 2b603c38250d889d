"""Multi-user MIMO beside HARQ: the RBs of a retransmission can still take new layers for other UEs."""

import numpy as np

from netsim.core.arrays import frozen
from netsim.schedulers.interface.slot import Slot, edited, pusch_of


def with_joinable_rbs(slot: Slot) -> Slot:
    """The slot with rates also on the RBs where new layers can join a retransmission (MU-MIMO)."""
    beams = slot.beams
    if slot.direction == "uplink" and (pusch := pusch_of(slot)).max_layers > 1:
        snr = pusch.csi.sinr[slot.ue_id].take(pusch.rb, axis=1)
        rate_bps = slot.mcs.rb_rates(snr) * (pusch.accepts_new[slot.ue_id] & slot.present)[:, None]
        return edited(slot, rate_bps=frozen(rate_bps), power_budget=1.0)
    if beams is None:
        return slot
    snr = beams.alone_snr[slot.ue_id].take(beams.band, axis=1)
    rate_bps = (
        slot.mcs.rb_rates(snr) * (beams.rank[slot.ue_id] * slot.present)[:, None] * (slot.mcs.width * ~beams.closed)
    )
    return edited(slot, rate_bps=frozen(rate_bps), power_budget=1 - np.count_nonzero(beams.closed) / len(beams.closed))
