"""Guaranteed bit rate (GBR) accounting: the bits that each flow's required rate entitles it to.

Each flow has a virtual queue. It takes in the flow's real arrivals, and is drained at the required rate. What it has
drained is *due*. A flow meets its rate target if it has been delivered that much.
"""

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records, reaches
from netsim.core.binding import fast_call
from netsim.core.jit import kernel
from netsim.flows import Flows
from netsim.radio.tiers.topology import Topology

ACCOUNT = np.dtype(
    [
        ("start_tti", "i8"),
        ("stop_tti", "i8"),
        ("adaptive", "i8"),  # whether it is a video player, which asks for less when it is served slowly
        ("hides_stop", "i8"),  # whether it has a window or a delay budget, and so is served as if it never stopped
        ("uplink", "i8"),
        ("timing", "i8"),  # its row in the table of the times to the next slot
        ("accrued_until", "i8"),
        ("bits_per_tti", "f8"),
        ("due", "f8"),
        ("virtual_queue", "f8"),
        ("offered", "f8"),  # the real queue's count, when the virtual one last took in arrivals
    ]
)
IN_FLIGHT_S = 0.02
# A flow that is delivered less than this share of what was due is starved.
STARVED_SHARE = 0.1


class GbrAccounts:
    """
    Attributes:
        due_bits: Of each flow: until the next slot of its cell that can serve it, or the latest of its cells' next.
        in_flight_s: A packet no older than this is still in flight when its flow's time ends, unless it has a budget.
    """

    def __init__(self, flows: Flows, topology: Topology, warmup_ttis: int, backhaul_s: Array) -> None:
        """`backhaul_s` is each flow's. Call `set_tiers` next."""
        self._warmup_ttis, self._tti_s, tti_s = warmup_ttis, topology.tti_s, topology.tti_s
        self._of_tiers = topology.ttis_to_next_slot()
        # In the uplink a packet may also wait for an SR, and for two grants: one for the BSR, and one for the rest.
        access_s = max(
            tier.uplink.sr_period_s + 2 * (tier.uplink.k2_ttis + len(tier.carrier.tdd)) * tier.carrier.tti_s
            for tier in topology.tiers
        )
        self.in_flight_s = IN_FLIGHT_S + access_s * flows.uplink + backhaul_s
        self._accounts: Records = np.zeros(len(flows), ACCOUNT)
        self._accounts["adaptive"], self._accounts["bits_per_tti"] = flows.adaptive, flows.required_bps * tti_s
        self._accounts["uplink"] = flows.uplink
        self._accounts["hides_stop"] = np.isfinite(flows.window_s) | np.isfinite(flows.delay_budget_s)
        self.due_bits = np.zeros(len(flows))
        self._accrue = fast_call(_accrue, integers=2)
        self.set_flows(flows)

    def set_flows(self, flows: Flows) -> None:
        self._accounts["start_tti"], self._accounts["stop_tti"] = flows.start_tti, flows.stop_tti
        self._active_s = flows.active_s

    def set_tiers(self, served: Mask, tier: Ints) -> None:
        """Both are carrier × flow: whether it has a leg there, and in which tier."""
        uplink, tiers = self._accounts["uplink"], len(self._of_tiers)
        if tiers == 1:
            self._ttis_ahead, self._accounts["timing"] = self._of_tiers[0], uplink
            return
        self._of_legs = self._of_tiers[tier, uplink]
        # Flows with the same direction and tiers share a row. One more tier, with no wait, stands for no leg.
        of_tiers = np.concatenate([self._of_tiers, np.ones_like(self._of_tiers[:1])])
        kinds, timing = np.unique(np.vstack([uplink, np.where(served, tier, tiers)]), axis=1, return_inverse=True)
        self._ttis_ahead, self._accounts["timing"] = of_tiers[kinds[1:], kinds[0]].max(axis=0), timing.ravel()

    def accrue(self, tti: int, queues: Records) -> None:
        """Let the bits of this TTI fall due, and those of the TTIs after it that cannot serve their own."""
        self._accrue(self._accounts, queues, self.due_bits, self._ttis_ahead, tti, self._warmup_ttis)

    def early_bits(self, tti: int, queues: Records) -> Array:
        """Carrier × flow: the part of a full buffer's `due_bits` that can wait for that leg's next slot."""
        accounts, next_tti = self._accounts, tti + self._of_legs[:, :, tti % self._of_legs.shape[2]]
        ttis = np.minimum(accounts["accrued_until"], accounts["stop_tti"]) - np.maximum(next_tti, accounts["start_tti"])
        return accounts["bits_per_tti"] * np.maximum(ttis, 0) * (queues["finite"] == 0)

    def accrue_beyond(self, end_tti: int, virtual_queue_bits: Array) -> Array:
        """Once the flows have been extended past a run's end: accrue the uplink slots that the end had cut off.

        `virtual_queue_bits` is as the last downlink TTI left it. Returns what that TTI's `due_bits` lacked for it.
        """
        accounts = self._accounts
        ttis = np.minimum(accounts["accrued_until"], accounts["stop_tti"]) - np.maximum(end_tti, accounts["start_tti"])
        bits = np.minimum(accounts["bits_per_tti"] * np.maximum(ttis, 0) * (1 - accounts["uplink"]), virtual_queue_bits)
        accounts["due"] += bits
        accounts["virtual_queue"] -= bits
        return np.where(accounts["hides_stop"], 0, bits)

    def virtual_queue_bits(self, queues: Records) -> Array:
        """Infinite for a full buffer."""
        return np.where(queues["finite"], self._accounts["virtual_queue"], np.inf)

    def rate_met(self, queues: Records) -> Mask:
        """Whether each flow that has stopped was delivered what was due, but for packets in flight."""
        return reaches(self._credited_bits(queues), self._accounts["due"])

    def shortfall(self, queues: Records) -> Array:
        """The share of what was due that each flow that has stopped lacks, but for packets in flight."""
        return np.maximum(1 - self._credited_bits(queues) / np.maximum(self._accounts["due"], 1), 0)

    def starved(self, queues: Records) -> Mask:
        """Whether each flow that has stopped got under a tenth of what was due, again but for packets in flight."""
        # A flow with no required rate has no due bits, so it is held to those that were offered.
        offered = np.where(queues["finite"], queues["offered"], 0)
        due = np.where(self._accounts["bits_per_tti"] > 0, self._accounts["due"], offered)
        return self._credited_bits(queues) < STARVED_SHARE * due

    def _credited_bits(self, queues: Records) -> Array:
        budget_s = np.where(np.isinf(queues["budget_s"]), self.in_flight_s, queues["budget_s"])
        wait_s = (self._accounts["stop_tti"] - 1) * self._tti_s - queues["hol_arrival_s"]
        young = (queues["finite"] != 0) & (wait_s <= np.minimum(budget_s, self._active_s / 10))
        return queues["delivered"] + np.where(young, queues["backlog"] + queues["held"], 0)

    def restart_counters(self, queues: Records) -> None:
        """Call it after the queues' own restart. What is still queued falls due again."""
        self._accounts["due"] = 0
        self._accounts["virtual_queue"] = self._accounts["offered"] = queues["offered"] + queues["upstream"]


@kernel
def _accrue(accounts: Records, queues: Records, due_bits: Array, ttis_ahead: Ints, tti: int, warmup_ttis: int) -> None:
    place = tti % ttis_ahead.shape[1]
    for flow, account in enumerate(accounts):
        queue, since, until = queues[flow], max(tti, account.accrued_until), tti + ttis_ahead[account.timing, place]
        account.accrued_until = until = max(since, min(until, warmup_ttis) if tti < warmup_ttis else until)
        bits = account.bits_per_tti * max(min(until, account.stop_tti) - max(since, account.start_tti), 0)
        if queue.finite and queue.upstream < np.inf:
            # Under TCP this is what the application has sent, so a slow link does not lower it.
            offered = queue.offered - queue.repeated + queue.upstream
            account.virtual_queue += offered - account.offered
            account.offered = offered
            if account.adaptive and queue.backlog > 0:
                # At the required rate, the player would have asked for its next segment by now.
                account.virtual_queue = max(account.virtual_queue, bits)
            bits = min(bits, account.virtual_queue)
            account.virtual_queue -= bits
        else:
            account.virtual_queue = queue.backlog + queue.upstream
        account.due += bits
        # Required bits keep accruing through uplink slots after a flow stops, so that a scheduler cannot infer the
        # stop time. The flow is not judged on them.
        hides_stop = account.hides_stop and tti < account.stop_tti
        after_stop = account.bits_per_tti * max(until - account.stop_tti, 0) if hides_stop else 0.0
        due_bits[flow] = account.due + min(after_stop, account.virtual_queue)
