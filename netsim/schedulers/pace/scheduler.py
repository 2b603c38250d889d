"""The two schedulers."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from netsim.core.arrays import Array, Ints, Records
from netsim.core.values import Value
from netsim.radio.uplink.settings import UPLINK
from netsim.schedulers.interface.allocation import Allocation
from netsim.schedulers.interface.base import Scheduler
from netsim.schedulers.interface.bids import BID
from netsim.schedulers.interface.pdcch import within_limit
from netsim.schedulers.interface.runs import runs_by_bids
from netsim.schedulers.interface.slot import Slot
from netsim.schedulers.pace.admission import Admission
from netsim.schedulers.pace.assignment import assign_rbs
from netsim.schedulers.pace.parameters import Parameters
from netsim.schedulers.pace.power import assign_with_power
from netsim.schedulers.pace.prices import fair_floors, set_prices
from netsim.schedulers.pace.state import Now, flow_states
from netsim.schedulers.thesis.powered import allocation_of, mcs_options, one_stream_only


@dataclass(kw_only=True)
class Pace(Scheduler, Value):
    """Each RB goes to the largest price × rate. A flow's price follows its virtual queue, or its deadline.

    The prices are the Lagrange multipliers of the rate targets. Only the cheapest flows that fit in the cell get one.

    Args:
        fairness: What is left after the targets goes by α-fairness: 0 is rate, 1 is PF, and 10 is near max-min.
    """

    fairness: Annotated[float, Field(ge=0, le=100)] = 0.0
    _parameters = Parameters()
    _admission = None

    def allocate(self, slot: Slot) -> Allocation:
        bids = self._prices(slot)
        if slot.direction == UPLINK:
            owner = runs_by_bids(slot, bids)
        else:
            owner = assign_rbs(bids, slot.rate_bps, slot.backlog_bits, slot.ue_id, slot.max_ues, slot.tti_s)
        self.charge(slot, _rbs_by_row(owner, slot))
        return Allocation(owner)

    def bids(self, slot: Slot) -> Records:
        """For `MultiUser`, in place of `allocate`: this TTI's prices."""
        return self._prices(slot)

    def charge(self, slot: Slot, rbs: Array) -> None:
        """For `MultiUser`: the RBs that each flow then got."""
        flow_states(slot, self)["recent_rbs"] += rbs

    def _prices(self, slot: Slot) -> Records:
        if self._admission is None or slot.tti == 0:
            self._admission = Admission(slot, self._parameters)
        flows, bids = flow_states(slot, self), np.empty(len(slot.rate_bps), BID)
        self._admission.update(flows, slot)
        floors = np.ones(len(flows))
        if self.fairness:
            floors = fair_floors(flows, slot.avg_rate_bps, slot.backlog_bits, float(self.fairness))
        queues, now = (slot.backlog_bits, slot.hol_delay_s, slot.hol_bits), Now(slot.tti * slot.tti_s, slot.tti_s)
        set_prices(bids, flows, floors, *queues, now, self._parameters)
        return bids


@dataclass(kw_only=True)
class PacePower(Pace):
    """Pace with a price on power too: each RB goes to the UE and MCS that are worth most after paying for it."""

    _power_price = 0.0
    check_scenario = one_stream_only
    bids = None  # type: ignore[assignment]  # shared RBs have equal power

    def allocate(self, slot: Slot) -> Allocation:
        options = mcs_options(slot)
        if slot.tti == 0 or not self._power_price:
            # The first search starts from the most that the budget can be worth at a price of 1.
            self._power_price = float(options.rate_bps[-1] * options.width.sum())
        bids, room_bps = self._prices(slot), slot.room_bps
        owner, level, self._power_price = assign_with_power(bids, options, room_bps, slot.tti_s, self._power_price)
        allocation = within_limit(slot, allocation_of(slot, options, owner, level))
        self.charge(slot, _rbs_by_row(allocation.ue, slot))
        return allocation


def _rbs_by_row(owner: Ints, slot: Slot) -> Array:
    # Shifted by one, so that idle RBs fall into the first bin.
    return np.bincount(owner + 1, minlength=len(slot.rate_bps) + 1)[1:]
