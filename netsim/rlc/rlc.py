"""One first-in, first-out queue for each flow, as in RLC's unacknowledged mode."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records
from netsim.core.binding import fast_call
from netsim.core.limits import LIMITS, check_limit
from netsim.flows import Flows
from netsim.radio.uplink.settings import DOWNLINK, UPLINK, Direction
from netsim.rlc import delays, queues
from netsim.rlc.queues import COUNTERS, FREE, HELD, NODE, NONE, QUEUE, SETTINGS
from netsim.service import Service, has_packets, is_greedy


class SentBlocks(NamedTuple):
    """What the MAC tells the RLC of a TTI's transport blocks. It holds until the MAC's next transmission.

    Attributes:
        blocks: Records with `ue`, `process`, `new`, `received` and `ends`. A block that is not `new` was held for
            that HARQ process. One that neither `ends` by being received nor by being given up is held for it now.
        size: How many of those are valid.
        bits: Each flow's part of its UE's new block.
        slice_of_flow: Flows with the same number may fill each other's padding.
    """

    blocks: Records
    size: int
    bits: Array
    slice_of_flow: Ints


# A packet of a traffic source. `end_s` is when it arrived or was lost, and NaN while it is on its way.
PACKET = np.dtype([("flow", "i8"), ("arrival_s", "f8"), ("size_bits", "f8"), ("end_s", "f8"), ("lost", "?")])


def flows_by_ue(flows: Flows, own: Ints) -> tuple[Ints, Ints]:
    """The flows `own`, sorted by UE and then by priority; and where each UE's start, and then their number."""
    by_ue = own[np.lexsort([flows.priority[own], flows.ue[own]])]
    return by_ue, np.searchsorted(flows.ue[by_ue], np.arange(flows.ue.max(initial=-1) + 2))


class CarrierUse(NamedTuple):
    """What the RLC has to know of one carrier."""

    flows: Mask  # those that may use it
    harq_processes: int


@dataclass
class LogicalChannels:
    """The RLC's side of the MAC of one carrier and direction."""

    flows_by_ue: tuple[Ints, Ints]
    queue_of_flow: Ints
    held: Records  # flow × HARQ process
    deliver: Callable[..., tuple[int, bool]]


class Rlc:
    """The queues of all flows. A full buffer is an infinite backlog with no packets.

    Every bit offered is, at any time, in exactly one of `backlog`, `held`, `delivered` and `dropped`. All carriers of a
    flow take from its one queue.

    Attributes:
        queues: A record of `QUEUE` for each flow.
        delay_counts: Flow × bin: the histogram of packet delays. It has no rows if all flows are full buffers.
        any_awaited_left: Whether `take_flows_to_wake` has any.
    """

    def __init__(
        self, services: Sequence[Service], flows: Flows, carriers: list[CarrierUse], tti_s: float, leg_queues: int = 0
    ) -> None:
        """`leg_queues` are further ones behind the flows', for the legs of the flows that have PDCP."""
        self._tti_s, self._has_packets = tti_s, any(map(has_packets, services))
        self._all_queues: Records = np.zeros(len(flows) + leg_queues, QUEUE)
        self.queues: Records = self._all_queues[: len(flows)]
        self._all_queues["head"] = self._all_queues["tail"] = self._all_queues["oldest"] = NONE
        for name in (*SETTINGS, "hol_arrival_s"):
            self._all_queues[name] = np.inf
        for index, service in enumerate(services):
            if has_packets(service):
                limits = 8 * (service.buffer_bytes or np.inf), service.discard_after_s, service.delay_budget_s
                for name, value in zip(("finite", *SETTINGS), (1, *limits), strict=True):
                    self.queues[name][flows.service == index] = value or np.inf
                self.queues["upstream"][flows.service == index] = np.inf if is_greedy(service) else 0
        self._discards = any(service.discard_after_s for service in services)
        self._before_warmup = np.zeros(len(self._all_queues), QUEUE)
        self._all_delay_counts: Ints = np.zeros((len(self._all_queues) * self._has_packets, delays.BINS), np.int64)
        self.delay_counts, self.any_awaited_left = self._all_delay_counts[: len(flows)], False
        self._delivered_by_carrier = np.zeros((len(carriers), len(flows))) if len(carriers) > 1 else None

        self._arrivals: list[float] = []  # flow, bits, time, whether it is awaited and tag, one packet after another
        self._without_data = set(np.flatnonzero(~self.has_had_data()).tolist())
        self._channels: dict[tuple[int, Direction], LogicalChannels] = {}
        for carrier, use in enumerate(carriers):
            held, queue_of_flow = np.zeros((len(flows), use.harq_processes), HELD), np.arange(len(flows))
            held["node"] = NONE
            for direction in (DOWNLINK, UPLINK):
                by_ue = flows_by_ue(flows, flows.of_direction(direction, use.flows))
                self._channels[carrier, direction] = LogicalChannels(by_ue, queue_of_flow, held, _deliver())
        # Each flow may cut one segment on each carrier in a TTI.
        self._segments = len(flows) * len(carriers)
        self._pool: Records = np.zeros(1, NODE)
        self._pool["next"], self._free_nodes = NONE, 0

    def add_packet(self, flow: int, bits: float, arrival_s: float, awaited: bool) -> None:
        """It joins its queue at the next `admit_arrivals`. If it is `awaited`, its source sleeps until it has left."""
        self._arrivals += flow, bits, arrival_s, awaited, 0

    def admit_arrivals(self, tti: int) -> bool:
        """Discard what has waited too long, then queue the new packets. Returns whether any is a flow's first."""
        arrivals, segments = self._arrivals, self._segments
        if not arrivals and not self._discards and (self._free_nodes >= segments or not self._has_packets):
            return False
        needed = len(arrivals) // 5 + segments
        if self._free_nodes - segments < needed:
            self._grow_pool(needed)
        self._free_nodes, self.any_awaited_left = queues.admit(
            self._all_queues, self._pool, np.array(arrivals, float), tti * self._tti_s, self._all_delay_counts
        )
        without_data = len(self._without_data)
        if without_data:
            self._without_data.difference_update(arrivals[::5])
        arrivals.clear()
        return len(self._without_data) < without_data

    def buffers(self, carrier: int, direction: Direction) -> Records:
        """The queues as one MAC sees them now, by flow. It is the same array in every call."""
        return self.queues

    def deliver(self, sent: SentBlocks, tti: int, carrier: int, direction: Direction) -> None:
        """Take the blocks' bits from the queues, and deliver, drop or hold them. They arrive as this TTI starts.

        What a flow cannot fill goes to its UE's other flows in the same network slice, by priority.
        """
        if not sent.size:
            return
        own, by_carrier = self._channels[carrier, direction], self._delivered_by_carrier
        if by_carrier is not None:
            by_carrier[carrier] -= self._all_queues["delivered"][own.queue_of_flow]
        arrays = self._all_queues, self._pool, own.held, own.flows_by_ue, own.queue_of_flow, self._all_delay_counts
        self._free_nodes, self.any_awaited_left = own.deliver(
            *arrays, sent.blocks, sent.bits, sent.slice_of_flow, self._tti_s, sent.size, tti
        )
        if by_carrier is not None:
            by_carrier[carrier] += self._all_queues["delivered"][own.queue_of_flow]

    def end_tti(self, tti: int) -> None:
        """All carriers have delivered what they send in this TTI."""

    def delivered_by_carrier(self) -> Array:
        """Carrier × flow: the bits that each has delivered over the air, since the counters started."""
        return self.queues["delivered"][None] if self._delivered_by_carrier is None else self._delivered_by_carrier

    def fill_full_buffers(self, present: Mask) -> None:
        """A full buffer has an infinite backlog while its flow is present, and none otherwise."""
        full = self.queues["finite"] == 0
        self.queues["backlog"][full] = np.where(present[full], np.inf, 0.0)

    def close(self, flows: Ints) -> None:
        """Leave these queues as they stand."""
        self.queues["discard_s"][flows], self.queues["closed"][flows] = np.inf, 1

    def take_flows_to_wake(self) -> list[int]:
        """The flows whose awaited packet has left since the last call."""
        self.any_awaited_left = False
        return queues.take_flows_to_wake(self.queues, self._pool).tolist()

    def has_had_data(self) -> Mask:
        """The flows that have been offered anything since the counters started."""
        return (self.queues["finite"] == 0) | (
            self.queues["offered"] + self.queues["upstream"] + self.queues["messages"] > 0
        )

    def share_on_time(self, end_s: Array) -> Array:
        """Each flow's share of packets in time. Those still queued at its `end_s` count only if late by then."""
        judged = self.queues["arrived"] + self.queues["lost"] + self.count_waiting(end_s, self.queues["budget_s"])
        return np.divide(self.queues["on_time"], judged, out=np.ones(len(judged)), where=judged > 0)

    def count_waiting(self, end_s: Array, age_s: Array) -> Ints:
        """How many of each flow's packets are still queued at its `end_s`, and at least `age_s` old by then."""
        queued = (self._pool["open"] > 0) & (self._pool["flow"] < len(self.queues))
        flow = self._pool["flow"][queued]
        old = end_s[flow] - self._pool["arrival_s"][queued] >= age_s[flow]
        return np.bincount(flow[old], minlength=len(self.queues))

    def longest_late_runs(self, end_s: Array) -> Array:
        """The most packets in a row that were lost or late, for each flow with a delay budget at its `end_s`."""
        return queues.longest_late_runs(self.queues, self._pool, end_s)

    def trace_packets(self) -> None:
        """Keep each packet that ends until `take_packets` is called, which must then be done in every TTI."""
        self._pool["in_order"][FREE] = 1

    def take_packets(self, is_last: bool) -> Records:
        """The packets that have ended since the last call, as records of `PACKET`; at the last call, all others too."""
        nodes = queues.take_ended(self._pool)
        if is_last:
            nodes = np.concatenate([nodes, queues.kept_packets(self._all_queues, self._pool)])
        nodes = nodes[nodes["flow"] < len(self.queues)]
        end_s = np.where(nodes["open"] > 0, np.nan, nodes["done_s"])
        return np.rec.fromarrays([nodes["flow"], nodes["arrival_s"], nodes["size"], end_s, nodes["lost"]], PACKET)

    def since_start(self, counter: str) -> Array:
        """One of `COUNTERS` for each flow, with the warm-up."""
        return self.queues[counter] + self._before_warmup[counter][: len(self.queues)]

    def restart_counters(self) -> None:
        """What is still queued counts as offered again."""
        own, self._before_warmup = self._all_queues, self._all_queues.copy()
        for name in COUNTERS:
            own[name] = 0
        own["offered"] = own["carried"] = np.where(own["finite"], own["backlog"] + own["held"], 0)
        self.delay_counts[:] = 0
        if self._delivered_by_carrier is not None:
            self._delivered_by_carrier[:] = 0
        self._without_data = set(np.flatnonzero(~self.has_had_data()).tolist())

    def _grow_pool(self, needed: int) -> None:
        size, most = len(self._pool), LIMITS["queued packets"]
        remedy = "Set buffer_bytes or discard_after_s, or lower the load."
        check_limit("queued packets", size - self._free_nodes + needed + self._segments, remedy)
        # The old pool and the new one exist together, so the last step is from at most half the limit.
        grown = 2 * (size + needed)
        pool = np.zeros(grown if grown <= most // 2 else most, NODE)
        pool[:size] = self._pool
        pool["next"][size:] = np.arange(size + 1, len(pool) + 1)
        pool["next"][-1], pool["next"][FREE] = pool["next"][FREE], size
        pool["size"][FREE] += len(pool) - size
        self._pool = pool
        # New fast calls let go of the old pool.
        for channels in self._channels.values():
            channels.deliver = _deliver()


def _deliver() -> Callable[..., tuple[int, bool]]:
    return fast_call(queues.deliver, integers=2)
