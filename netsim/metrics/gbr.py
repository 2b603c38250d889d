"""Guaranteed bit rate (GBR) accounting: the bits that each flow's required rate entitles it to.

Each flow has a virtual queue. It takes in the flow's real arrivals, and is drained at the required rate. What it has
drained is *due*. A flow meets its rate target if it has been delivered that much.
"""

import numpy as np

from netsim.core.arrays import Array, Mask, Records, reaches
from netsim.core.binding import fast_call
from netsim.core.jit import kernel
from netsim.flows import Flows
from netsim.radio.network import Network

ACCOUNT = np.dtype(
    [
        ("start_tti", "i8"),
        ("stop_tti", "i8"),
        ("adaptive", "i8"),  # whether it is a video player, which asks for less when it is served slowly
        ("hides_stop", "i8"),  # whether it has a window or a delay budget, and so is served as if it never stopped
        ("uplink", "i8"),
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
        due_bits: Of each flow: by the end of this TTI, and in the downlink of the uplink slots that follow it.
        in_flight_s: A packet no older than this is still in flight when its flow's time ends, unless it has a budget.
    """

    def __init__(self, flows: Flows, network: Network, warmup_ttis: int, tti_s: float) -> None:
        self._tdd, self._warmup_ttis, self._tti_s = network.carrier.tdd, warmup_ttis, tti_s
        # In the uplink a packet may also wait for an SR, and for two grants: one for the BSR, and one for the rest.
        access_s = network.uplink.sr_period_s + 2 * (network.uplink.k2_ttis + len(self._tdd)) * tti_s
        self.in_flight_s = IN_FLIGHT_S + access_s * flows.uplink
        self._accounts: Records = np.zeros(len(flows), ACCOUNT)
        self._accounts["adaptive"], self._accounts["bits_per_tti"] = flows.adaptive, flows.required_bps * tti_s
        self._accounts["uplink"] = flows.uplink
        self._accounts["hides_stop"] = np.isfinite(flows.window_s) | np.isfinite(flows.delay_budget_s)
        self.due_bits = np.zeros(len(flows))
        self._accrued_until, self._accrue = 0, fast_call(_accrue, integers=2)
        self.set_flows(flows)

    def set_flows(self, flows: Flows) -> None:
        self._accounts["start_tti"], self._accounts["stop_tti"] = flows.start_tti, flows.stop_tti
        self._active_s = flows.active_s

    def accrue(self, tti: int, queues: Records) -> None:
        """Let the bits of this TTI fall due, and those of the uplink slots after it, which cannot serve their own."""
        ttis = 0
        if tti >= self._accrued_until:
            ttis, tdd = 1, self._tdd
            while tdd[(tti + ttis) % len(tdd)] == "U" and tti + ttis != self._warmup_ttis:
                ttis += 1
            self._accrued_until = tti + ttis
        self._accrue(self._accounts, queues, self.due_bits, tti, ttis)

    def accrue_beyond(self, end_tti: int, virtual_queue_bits: Array) -> Array:
        """Once the flows have been extended past a run's end: accrue the uplink slots that the end had cut off.

        `virtual_queue_bits` is as the last downlink TTI left it. Returns what that TTI's `due_bits` lacked for it.
        """
        accounts = self._accounts
        ttis = np.minimum(self._accrued_until, accounts["stop_tti"]) - np.maximum(end_tti, accounts["start_tti"])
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
        self._accounts["virtual_queue"] = self._accounts["offered"] = queues["offered"]


@kernel
def _accrue(accounts: Records, queues: Records, due_bits: Array, tti: int, downlink_ttis: int) -> None:
    for flow, account in enumerate(accounts):
        queue, ttis = queues[flow], 1 if account.uplink else downlink_ttis
        bits = account.bits_per_tti * max(min(tti + ttis, account.stop_tti) - max(tti, account.start_tti), 0)
        if queue.finite:
            account.virtual_queue += queue.offered - account.offered
            account.offered = queue.offered
            if account.adaptive and queue.backlog > 0:
                # At the required rate, the player would have asked for its next segment by now.
                account.virtual_queue = max(account.virtual_queue, bits)
            bits = min(bits, account.virtual_queue)
            account.virtual_queue -= bits
        else:
            account.virtual_queue = queue.backlog
        account.due += bits
        # Required bits keep accruing through uplink slots after a flow stops, so that a scheduler cannot infer the
        # stop time. The flow is not judged on them.
        hides_stop = account.hides_stop and tti < account.stop_tti
        after_stop = account.bits_per_tti * max(tti + ttis - account.stop_tti, 0) if hides_stop else 0.0
        due_bits[flow] = account.due + min(after_stop, account.virtual_queue)
