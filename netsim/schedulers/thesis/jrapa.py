"""JRAPA, the heuristic of Maurício et al. (2016), and the thesis's improvement of it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from netsim.core.arrays import Array, Ints
from netsim.core.values import Value
from netsim.optimize.loading import McsOptions, add_rbs_until_feasible, load_in_turn, load_remaining_power
from netsim.schedulers.interface.allocation import IDLE, Allocation
from netsim.schedulers.interface.base import Scheduler
from netsim.schedulers.interface.counted import among_counted
from netsim.schedulers.interface.slot import Slot
from netsim.schedulers.thesis import powered
from netsim.schedulers.thesis.transfers import fit_to_queues


@dataclass(kw_only=True)
class JRAPA(Scheduler, Value):
    """Joint RB assignment and power allocation: the weakest UEs take RBs until the power suffices.

    Where it never does, the method has no answer; the RBs are then sent at equal power, in outage.

    Args:
        extra_rbs: Who gets the RBs that save power, which the thesis leaves open. "weakest": that UE, until they
            stop helping, and then the next. "neediest": for each RB, the UE that needs the most power.
    """

    extra_rbs: Literal["weakest", "neediest"] = "weakest"
    check_scenario = powered.one_stream_only

    @among_counted
    def allocate(self, slot: Slot) -> Allocation:
        options = powered.mcs_options(slot)
        selected = powered.select(slot, options, self._quality(slot))
        owner = np.full(options.cnr.shape[1], IDLE)
        level = np.zeros_like(owner)
        if not add_rbs_until_feasible(
            options, owner, level, slot.need_bps, selected[::-1].copy(), self.extra_rbs == "neediest"
        ):
            return self._on_failure(slot, options, owner, selected)
        load_remaining_power(options, owner, level, slot.room_bps)
        return powered.allocation_of(slot, options, owner, level)

    def _quality(self, slot: Slot) -> Array:
        """The rate at the mean SNR."""
        return slot.mcs.rate_bps[slot.mcs.cqi(slot.snr.mean(axis=1)).astype(int)]

    def _on_failure(self, slot: Slot, options: McsOptions, owner: Ints, selected: Ints) -> Allocation:
        fit_to_queues(owner, slot.rate_bps, slot.need_bps, slot.backlog_bits, slot.tti_s)
        return Allocation(owner)


@dataclass(kw_only=True)
class IJRAPA(JRAPA):
    """Improved JRAPA: ranks UEs by their mean CNR, and on failure satisfies the easiest that the power allows."""

    def _quality(self, slot: Slot) -> Array:
        """The mean SNR."""
        return slot.snr.mean(axis=1)

    def _on_failure(self, slot: Slot, options: McsOptions, owner: Ints, selected: Ints) -> Allocation:
        level = np.zeros_like(owner)
        powered.fill_idle(options, owner, slot.backlog_bits > 0)
        load_in_turn(options, owner, level, slot.need_bps, selected, 1.0)
        load_remaining_power(options, owner, level, slot.room_bps)
        return powered.allocation_of(slot, options, owner, level)
