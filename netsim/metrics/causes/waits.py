"""What the flows with packets were waiting for at the times when they fell behind."""

import math

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records
from netsim.core.jit import kernel
from netsim.flows import Flows
from netsim.mac.mac import Mac
from netsim.radio.nr.layers import NONE

LINK, CONGESTION, NOT_SCHEDULED, ERRORS, HANDOVER, ACCESS = range(REASONS := 6)
# A flow with no delay budget is behind when its oldest packet is this old.
USUAL_BUDGET_S = 0.1
# A cell is full when this share of its RBs or of its PDCCH's grants is taken. Whole RB groups leave some over.
FULL_SHARE = 0.75
# With fewer slots of recent waiting than this, a late packet has waited for no slot that could have carried it.
LEAST_SLOTS = 0.1
WAITS = np.dtype(
    [
        ("service", "i8"),
        ("budget_s", "f8"),  # infinite for a flow that is not followed
        ("late", "f8"),  # the queue's counts of packets, as last seen
        ("lost", "f8"),
        ("errors_until_s", "f8"),  # a budget after HARQ last gave up a block: the rest of its packets may end later
        ("recent_s", "f8"),  # when `recent` was last brought up to date
        ("recent", "f8", (REASONS,)),  # slots of waiting, which fade with the budget as their time constant
        ("blame", "f8", (REASONS,)),  # its late and lost packets, each shared out as `recent` then was
    ]
)


class WaitReasons:
    """Follows the flows that have packets and a target. Its memory does not grow with the run.

    In each slot after which such a flow still has data, it notes one reason for the wait. The blame for each
    packet that is late, lost or overdue goes to the reasons of the flow's recent waiting.
    """

    def __init__(self, flows: Flows, has_packets: Mask, services: int) -> None:
        followed = flows.targeted & has_packets
        self._waits: Records = np.zeros(len(flows), WAITS)
        self._waits["service"] = flows.service
        budget_s = np.where(np.isinf(flows.delay_budget_s), USUAL_BUDGET_S, flows.delay_budget_s)
        self._waits["budget_s"] = np.where(followed, budget_s, np.inf)
        self._budget_of_service = np.full(services, np.inf)
        self._budget_of_service[flows.service] = self._waits["budget_s"]
        self.follows_any = bool(followed.any())

    def count(self, mac: Mac, queues: Records, now_s: float) -> None:
        """Call it when the RLC has taken the blocks of the MAC's last slot, which ends at `now_s`."""
        legs = mac.legs
        cells = legs.flow, legs.ue, legs.first_row, mac.active, mac.cell_rbs, mac.max_ues
        _count(self._waits, self._budget_of_service, queues, *(*cells, *mac.last_slot(), now_s))

    def restart_counters(self) -> None:
        for name in ("late", "lost", "blame"):
            self._waits[name] = 0

    def main_reasons(self) -> Ints:
        """The reason with the most blame for each flow, or NONE if it was never behind."""
        blame = self._waits["blame"]
        return np.where(blame.any(axis=1), blame.argmax(axis=1), NONE)


@kernel
def _count(
    all_waits: Records,
    budget_of_service: Array,
    queues: Records,
    flow_of_row: Ints,
    ue_of_row: Ints,
    first_row: Ints,
    active: Mask,
    cell_rbs: Ints,
    max_ues: int,
    blocks: Records,
    flow_of_rb: Ints,
    sinr: Array,
    least_sinr: float,
    max_rbs: Array,
    ungranted_bits: Array,
    now_s: float,
) -> None:
    """The arguments from `blocks` to `ungranted_bits` are the fields of `LastSlot`."""
    failed, given_up = np.zeros((2, len(sinr)), np.bool_)
    for block in blocks:
        failed[block.ue], given_up[block.ue] = not block.received, block.ends and not block.received
    rbs = np.zeros(len(all_waits), np.int64)
    for flow in flow_of_rb.flat:
        if flow != NONE:
            rbs[flow] += 1
    for cell in range(len(cell_rbs)):
        taken = _taken(all_waits, budget_of_service, flow_of_row[first_row[cell] : first_row[cell + 1]], rbs)
        for row in range(first_row[cell], first_row[cell + 1]):
            flow, ue = flow_of_row[row], ue_of_row[row]
            waits, queue = all_waits[flow], queues[flow]
            if waits.budget_s == np.inf or queue.closed:
                continue
            if not queue.backlog + queue.held > 0:
                reason = NONE
            elif not active[row]:
                reason = HANDOVER
            elif failed[ue]:
                reason = ERRORS
            elif not (queue.backlog > 0 and ungranted_bits[flow] > 0):
                # The scheduler has granted all that it knows of.
                reason = ERRORS if queue.held > 0 else ACCESS
            elif sinr[ue].max() < least_sinr or max_rbs[ue] <= min(rbs[flow], cell_rbs[cell] - 1):
                reason = LINK
            elif max(taken[0, waits.service] / cell_rbs[cell], taken[1, waits.service] / max_ues) >= FULL_SHARE:
                reason = CONGESTION
            else:
                reason = NOT_SCHEDULED
            _note(all_waits, queues, flow, reason, given_up[ue], now_s)


@kernel
def _taken(all_waits: Records, budget_of_service: Array, flows: Ints, rbs: Ints) -> Array:
    """For each service: the RBs, and the grants, that went to those of a cell's `flows` that are at least as urgent."""
    taken = np.zeros((2, len(budget_of_service)))
    for flow in flows:
        for service in range(len(budget_of_service) if rbs[flow] else 0):
            if all_waits[flow].budget_s <= budget_of_service[service]:
                taken[0, service] += rbs[flow]
                taken[1, service] += 1
    return taken


@kernel
def _note(all_waits: Records, queues: Records, flow: int, reason: int, given_up: bool, now_s: float) -> None:
    """Add this slot's reason to the flow's recent waiting, and if the flow is behind, share out the blame."""
    waits, queue = all_waits[flow], queues[flow]
    late, lost = queue.arrived - queue.on_time - waits.late, queue.lost - waits.lost
    waits.late, waits.lost = waits.late + late, waits.lost + lost
    is_overdue = now_s - queue.hol_arrival_s > waits.budget_s
    if given_up:
        waits.errors_until_s = now_s + waits.budget_s
    if reason == NONE and not (late or lost or is_overdue):
        return
    fading, total = math.exp((waits.recent_s - now_s) / waits.budget_s), 0.0
    waits.recent_s = now_s
    for each in range(REASONS):
        waits.recent[each] = waits.recent[each] * fading + (each == reason)
        total += waits.recent[each]
    if now_s < waits.errors_until_s:
        waits.blame[ERRORS], lost = waits.blame[ERRORS] + lost, 0.0
    if total < LEAST_SLOTS:
        waits.blame[ACCESS] += late
        waits.blame[CONGESTION] += lost
        return
    # A queue that is stuck ends no packets, so each budget's time with an overdue one counts as a packet too.
    packets = late + lost + is_overdue * (1 - fading)
    for each in range(REASONS):
        waits.blame[each] += packets * waits.recent[each] / total
