"""Admission control for any scheduler."""

from dataclasses import dataclass

import numpy as np

from netsim.core.arrays import Ints, Mask, Records
from netsim.radio.uplink.settings import UPLINK
from netsim.scenario import Scenario
from netsim.schedulers.interface.allocation import IDLE, Allocation, check_allocation
from netsim.schedulers.interface.base import Scheduler, as_scheduler, label
from netsim.schedulers.interface.counted import widened
from netsim.schedulers.interface.joinable import with_joinable_rbs
from netsim.schedulers.interface.pdcch import may_bind, within_limit
from netsim.schedulers.interface.runs import runs_by_priority
from netsim.schedulers.interface.slot import Slot, edited, most_layers
from netsim.schedulers.interface.two_stage import fill_idle_rbs
from netsim.schedulers.pace.admission import Admission
from netsim.schedulers.pace.parameters import Parameters
from netsim.schedulers.pace.state import ADMITTED, ON_SPARE_CAPACITY, flow_states
from netsim.schedulers.qos.edf import in_turn
from netsim.schedulers.wrappers.multiuser import MultiUser, rbs_held


@dataclass
class Admitted(Scheduler):
    """Admission control: another scheduler sees only the flows that fit, cheapest first, and those with no target.

    They are chosen as `Pace` chooses them. RBs that the scheduler leaves idle, at equal power, go to the others,
    as far as PDCCH grants are left.

    Args:
        scheduler: The one that allocates.
    """

    scheduler: Scheduler
    _admission = None

    def __post_init__(self) -> None:
        self.scheduler = as_scheduler(self.scheduler)

    @property
    def name(self) -> str:
        return f"Admitted({label(self.scheduler)})"

    def check_scenario(self, scenario: Scenario) -> None:
        self.scheduler.check_scenario(scenario)

    def allocate(self, slot: Slot) -> Allocation:
        if self._admission is None or slot.tti == 0:
            self._admission = Admission(slot, Parameters())
        flows = flow_states(slot, self)
        whole = with_joinable_rbs(slot) if isinstance(self.scheduler, MultiUser) else slot
        self._admission.update(flows, whole)
        seen = _shown(flows, slot)
        rows, allocation = seen.nonzero()[0], Allocation(np.full(slot.rate_bps.shape[1], IDLE))
        if len(rows):
            part = self.scheduler.allocate(slot if len(rows) == len(seen) else slot.subset(seen))
            check_allocation(part, len(rows), slot.rate_bps.shape[1], most_layers(slot))
            allocation = within_limit(slot, widened(part, rows))
        owner = np.atleast_2d(allocation.ue)
        if (
            allocation.power is None
            and len(rows) < len(seen)
            and (idle := (owner == IDLE).all(axis=0).nonzero()[0]).size
        ):
            nobody, room_bps = np.zeros(0, np.int64), np.where(seen, 0, slot.room_bps)
            if slot.direction == UPLINK:
                _fill_with_runs(slot, owner, idle, ~seen)
            elif may_bind(slot):
                fill_idle_rbs(slot, owner, slot.rate_bps, room_bps)
            else:
                rate_bps = slot.rate_bps.take(idle, axis=1)
                owner[0, idle] = in_turn(rate_bps, nobody, room_bps, room_bps, np.ones(len(seen)))
        flows["recent_rbs"] += rbs_held(owner, len(seen))
        return allocation


def _fill_with_runs(slot: Slot, owner: Ints, idle: Ints, hidden: Mask) -> None:
    """Give the `idle` RBs to the `hidden` rows by rate, one run for each UE that has none yet."""
    granted = np.unique(slot.ue_id[owner[owner != IDLE]])
    if len(rows := np.flatnonzero(hidden & ~np.isin(slot.ue_id, granted))):
        part = edited(slot.subset(rows, idle), max_ues=max(slot.max_ues - len(granted), 0))
        owner[0, idle] = np.append(rows, IDLE)[runs_by_priority(part, part.rate_bps)]


def _shown(flows: Records, slot: Slot) -> Mask:
    """The rows that the scheduler sees.

    Most schedulers would serve first a flow on spare capacity that is far behind, or whose packet is late. So such a
    flow is hidden while an admitted one has a packet with a deadline, or is behind by more than this TTI and the last.
    """
    admitted, has_budget = flows["status"] == ADMITTED, np.isfinite(slot.delay_budget_s)
    spare = flows["status"] == ON_SPARE_CAPACITY
    waits = (flows["lead_s"] < -2 * slot.tti_s / slot.downlink_share) | (has_budget & (slot.backlog_bits > 0))
    if (admitted & waits).any():
        spare &= (flows["lead_s"] >= -flows["tolerance_s"]) & (slot.hol_delay_s < slot.delay_budget_s)
    return admitted | spare | ((slot.required_bps == 0) & ~has_budget)
