"""Two rules for guaranteed bit rates (GBR), as in ns-3's LTE module."""

from dataclasses import dataclass

import numpy as np

from netsim.core.arrays import Array, Mask
from netsim.core.values import Positive, Share, Value
from netsim.schedulers.interface.priority import Weighted
from netsim.schedulers.interface.slot import Slot

# A flow whose weight is multiplied by this gets only the RBs that the others cannot use.
OUTRANKED = 1e-20


def recent_bps(slot: Slot, owner: object, name: str, average_s: float, moves: Mask | bool = True) -> Array:
    """Each flow's exponential average rate, from 1 bit/s at first. It stands still where `moves` is false."""
    average, seen_bits = slot.memory(name, 1.0, owner=owner), slot.memory(f"{name} bits", owner=owner)
    # The count restarts after a warm-up.
    rate_bps = np.where(slot.delivered_bits < seen_bits, average, (slot.delivered_bits - seen_bits) / slot.tti_s)
    average += (rate_bps + 1e-9 - average) * (
        min(slot.tti_s / slot.downlink_share / average_s, 1) * (slot.present & moves)
    )
    seen_bits[:] = slot.delivered_bits
    return average * slot.downlink_share


@dataclass(kw_only=True)
class PSS(Weighted, Value):
    """Priority set scheduling (Monghal et al., 2008): a part of the flows is chosen, and shares the RBs by PF.

    Flows under their target are chosen first, the slowest first; then the others by wideband PF. A chosen flow's
    weight is max(1, target / average) over its average in the TTIs in which it was chosen.

    Args:
        chosen: The share of the flows with data that is chosen in a TTI.
        average_s: The time constant of the averages.
        margin: It aims at this share more than each target.
    """

    chosen: Share = 0.5
    average_s: Positive = 0.099
    margin: Share = 0.0

    def weights(self, slot: Slot) -> Array:
        was_chosen, waiting = slot.memory("chosen", True, owner=self), slot.backlog_bits > 0
        average_bps = recent_bps(slot, self, "average", self.average_s)
        chosen_bps = recent_bps(slot, self, "while chosen", self.average_s, was_chosen)
        need = slot.required_bps * (1 + self.margin) / average_bps
        merit = np.where(need > 1, 1, slot.rate_bps.sum(axis=1)) / average_bps
        order = np.lexsort([-merit, need <= 1, ~waiting])
        was_chosen[:] = False
        was_chosen[order[: max(int(self.chosen * np.count_nonzero(waiting)), 1)]] = True
        return np.where(was_chosen, 1, OUTRANKED) * np.maximum(need, 1) / chosen_bps


@dataclass(kw_only=True)
class CQA(Weighted, Value):
    """Channel and QoS aware (Bojovic and Baldo, 2014): flows that have waited longest first, then by delay × need × PF.

    Flows are grouped by their head-of-line delay. Within a group the weight is delay × max(1, target / average) /
    average.

    Args:
        group_s: The span of delays in a group.
        average_s: The time constant of the average.
        margin: It aims at this share more than each target.
    """

    group_s: Positive = 1.0
    average_s: Positive = 0.099
    margin: Share = 0.0

    def weights(self, slot: Slot) -> Array:
        delay_s, average_bps = slot.hol_delay_s + slot.tti_s, recent_bps(slot, self, "average", self.average_s)
        group = np.ceil(delay_s / self.group_s)
        rank = OUTRANKED ** np.minimum(group.max(initial=0) - group, 12)
        return rank * delay_s * np.maximum(slot.required_bps * (1 + self.margin) / average_bps, 1) / average_bps
