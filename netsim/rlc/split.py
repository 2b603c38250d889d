"""The RLC of a drop with dual connectivity: a split bearer has a queue in each node, with PDCP above them."""

import itertools
import math
from collections import defaultdict, deque
from collections.abc import Sequence
from functools import partial

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records
from netsim.core.limits import check_limit
from netsim.flows import Flows
from netsim.radio.tiers.connectivity import DualConnectivity
from netsim.radio.uplink.settings import Direction
from netsim.rlc import queues
from netsim.rlc.flow_control import MASTER, SECONDARY, FlowControl
from netsim.rlc.pdcp import PDU_BITS, Bearer, Pdu
from netsim.rlc.rlc import CarrierUse, Rlc, SentBlocks
from netsim.service import Service, has_packets


def has_split_bearers(service: Service) -> bool:
    """A full buffer needs none: both nodes always have data for it."""
    return isinstance(service.connectivity, DualConnectivity) and has_packets(service) and service.ues > 0


class SplitRlc(Rlc):
    """The flow of a split bearer has its counters in `queues`, and its data in PDCP and in the queues of two legs.

    The master's leg takes PDUs from PDCP as it sends them. The secondary's are forwarded by `FlowControl`. They cross
    the backhaul before the air in the downlink, and after it in the uplink.

    Args:
        services: Of the scenario.
        flows: Of the drop.
        carriers: As for `Rlc`.
        tti_s: Likewise.
        carriers_of_service: The master's and the secondary's, for each service that has them.
    """

    def __init__(
        self,
        services: Sequence[Service],
        flows: Flows,
        carriers: list[CarrierUse],
        tti_s: float,
        carriers_of_service: list[list[int]],
    ) -> None:
        self._flow = split = np.flatnonzero(np.array([has_split_bearers(one) for one in services])[flows.service])
        super().__init__(services, flows, carriers, tti_s, leg_queues=2 * len(split))
        service_of = flows.service[split]
        self._dual = duals = [_dual(services[index]) for index in service_of]
        self._is_uplink, self._duplicates = flows.uplink[split], np.array([dual.duplicate for dual in duals])
        # Leg × bearer: its queue, and its carrier.
        self._queue = len(flows) + np.arange(2 * len(split)).reshape(2, -1)
        self._carrier = np.array([carriers_of_service[index] for index in service_of]).T
        self._legs = self._all_queues[len(flows) :].reshape(2, -1)
        self._legs["finite"], self._legs["discard_s"] = 1, self.queues["discard_s"][split]
        for (carrier, _), channels in self._channels.items():
            leg, bearer = np.nonzero(self._carrier == carrier)
            channels.queue_of_flow[split[bearer]] = self._queue[leg, bearer]
        self._buffers = {key: self.queues.copy() for key in self._channels}

        # The bearers that have changed since `_show_unsent`, that have something to reorder, and that have stopped.
        self._changed, self._reordering, self._closed = set[int](), set[int](), set[int]()
        self._bearers = [
            Bearer(self.queues[flow], self.delay_counts[flow], dual.reordering_s, partial(self._changed.add, index))
            for index, (flow, dual) in enumerate(zip(split, duals, strict=True))
        ]
        self._bearer_of_flow = {flow: index for index, flow in enumerate(split.tolist())}
        by_service = [
            (services[index].name, _dual(services[index]), slice(*service_of.searchsorted([index, index + 1]).tolist()))
            for index in np.unique(service_of)
        ]
        self.flow_control = FlowControl(split, by_service, tti_s)
        self._has_secondary, self._had_data = np.ones(len(split), bool), np.zeros((2, len(split)), bool)
        # What waits in PDCP: its bits, and the arrival and the bits of its oldest packet.
        self._unsent_bits, self._oldest_s, self._oldest_bits = np.zeros((3, len(split)))
        self._new_bits, self._backhaul_bits, self._credit_bits = np.zeros((3, len(split)))
        self._tti, self._tags, self._has_first_packet = 0, itertools.count(1), False
        self._in_legs: dict[int, tuple[int, int, Pdu]] = {}  # bearer, leg and PDU, by tag
        self._queued: dict[tuple[int, int], deque[Pdu]] = defaultdict(deque)  # each leg's copies, from the first open
        self._queued_bits = np.zeros((2, len(split)))
        self._on_backhaul: dict[int, deque[tuple[float, Pdu]]] = defaultdict(deque)  # by bearer, with their arrivals

    def set_legs(self, in_use: Mask, csi_bps: Array) -> None:
        """Both are carrier × flow. A secondary that is not `in_use` gives its data back, and gets no more."""
        self._has_secondary = in_use[self._carrier[SECONDARY], self._flow]
        self.flow_control.csi_bps = csi_bps[self._carrier, self._flow]

    def steer(self, flows: Ints, share: Array) -> None:
        """Fix the secondary's share of these flows' arriving bits. NaN hands them back to their steering function."""
        is_split = np.isin(flows, self._flow)
        self.flow_control.fixed_share[self._flow.searchsorted(flows[is_split])] = share[is_split]

    def add_packet(self, flow: int, bits: float, arrival_s: float, awaited: bool) -> None:
        if (index := self._bearer_of_flow.get(flow)) is None:
            super().add_packet(flow, bits, arrival_s, awaited)
            return
        self._new_bits[index] += bits * self._bearers[index].add(bits, arrival_s, awaited)
        self._has_first_packet |= flow in self._without_data
        self._without_data.discard(flow)

    def admit_arrivals(self, tti: int) -> bool:
        """Also steer the split bearers, and queue at the secondary what has crossed the backhaul."""
        self._tti, now_s, legs = tti, tti * self._tti_s, self._legs
        sent_bits = legs["delivered"] + self._before_warmup["delivered"][self._queue]
        stalled = self.flow_control.measure(sent_bits, self._had_data)
        at_secondary = legs["backlog"][SECONDARY] + self._backhaul_bits
        self._recall(np.flatnonzero((stalled | ~self._has_secondary) & (at_secondary > 0) & (legs["closed"][0] == 0)))
        for index in np.flatnonzero(self._unsent_bits).tolist() if self._discards else ():
            self._bearers[index].discard_old(now_s)
        self._show_unsent()
        self._forward(now_s)
        for index in [index for index in self._on_backhaul if not self._is_uplink[index]]:
            for _, pdu in self._cross_backhaul(index, now_s):
                self._backhaul_bits[index] -= pdu.bits
                self._enqueue(index, SECONDARY, pdu)
        any_first, self._has_first_packet = super().admit_arrivals(tti) or self._has_first_packet, False
        self._take_reports()
        self._had_data = legs["backlog"] > 0
        self._had_data[MASTER] |= self._unsent_bits > 0
        return any_first

    def buffers(self, carrier: int, direction: Direction) -> Records:
        """A split bearer shows this node's queue. For the master that includes what waits in PDCP."""
        shown, (leg, bearer) = self._buffers[carrier, direction], np.nonzero(self._carrier == carrier)
        shown.view(np.uint8)[:] = self.queues.view(np.uint8)
        flow, own, unsent_bits = (
            self._flow[bearer],
            self._legs[leg, bearer],
            self._unsent_bits[bearer] * (leg == MASTER),
        )
        oldest_s = np.where(unsent_bits > 0, self._oldest_s[bearer], np.inf)
        shown["backlog"][flow] = own["backlog"] + unsent_bits
        shown["hol_arrival_s"][flow] = np.minimum(own["hol_arrival_s"], oldest_s)
        is_oldest = (unsent_bits > 0) & (oldest_s <= own["hol_arrival_s"])
        shown["hol_bits"][flow] = own["hol_bits"] + self._oldest_bits[bearer] * is_oldest
        return shown

    def deliver(self, sent: SentBlocks, tti: int, carrier: int, direction: Direction) -> None:
        if not sent.size:
            return
        # A grant may also pass to the flow from its UE's other flows, but only as far as its leg already has PDUs.
        lacking = np.minimum(sent.bits[self._flow] - self._legs["backlog"][MASTER], self._unsent_bits)
        is_sending = (lacking > 0) & (self._carrier[MASTER] == carrier) & (self._is_uplink == (direction == "uplink"))
        for index in np.flatnonzero(is_sending).tolist():
            bearer, bits = self._bearers[index], lacking[index]
            while bits > 0:
                self._enqueue(index, MASTER, pdu := bearer.take_pdu(1))
                bits -= pdu.bits
        if self._arrivals:
            super().admit_arrivals(self._tti)
        super().deliver(sent, tti, carrier, direction)
        self._take_reports()

    def end_tti(self, tti: int) -> None:
        """Take in the uplink's PDUs that have crossed the backhaul, and let the receivers reorder."""
        end_s = (tti + 1) * self._tti_s
        for index in [index for index in self._on_backhaul if self._is_uplink[index]]:
            for arrival_s, pdu in self._cross_backhaul(index, end_s):
                self._bearers[index].end_copy(pdu, True, arrival_s)
        self._discard_duplicates()
        self._show_unsent()
        for index in self._reordering:
            bearer = self._bearers[index]
            bearer.reorder(end_s)
            self.any_awaited_left |= bearer.wakes
        self._reordering = {index for index in self._reordering if self._bearers[index].holds_back}

    def take_flows_to_wake(self) -> list[int]:
        woken = super().take_flows_to_wake()
        for flow, index in self._bearer_of_flow.items():
            if self._bearers[index].wakes:
                self._bearers[index].wakes = False
                woken.append(flow)
        return woken

    def close(self, flows: Ints) -> None:
        super().close(flows)
        for index in np.flatnonzero(np.isin(self._flow, flows)).tolist():
            self._legs["discard_s"][:, index], self._legs["closed"][:, index] = np.inf, 1
            self._unsent_bits[index] = 0
            self._closed.add(index)
            self._reordering.discard(index)
            self._on_backhaul.pop(index, None)

    def count_waiting(self, end_s: Array, age_s: Array) -> Ints:
        counts = super().count_waiting(end_s, age_s)
        for flow, index in self._bearer_of_flow.items():
            counts[flow] = self._bearers[index].count_waiting(end_s[flow], age_s[flow])
        return counts

    def _forward(self, now_s: float) -> None:
        """Hand whole PDUs to the secondary, and where they are duplicated to both legs."""
        control, legs = self.flow_control, self._legs
        waiting = self._unsent_bits + legs["backlog"][MASTER], legs["backlog"][SECONDARY] + self._backhaul_bits
        wanted = control.bits_to_forward(self._new_bits, *waiting, now_s)
        # What a rule of the user's asks for beyond whole PDUs carries over, so that a share holds on average.
        credit = (wanted + self._credit_bits * ~control.is_automatic) * self._has_secondary
        for index in np.flatnonzero((self._duplicates | (credit > 0)) & (self._unsent_bits > 0)).tolist():
            bearer, dual, both = self._bearers[index], self._dual[index], bool(self._has_secondary[index])
            if dual.duplicate:
                check_limit("queued packets", bearer.unsent_bits / PDU_BITS, "Duplicate smaller packets.")
            while bearer.unsent and (dual.duplicate or credit[index] >= bearer.next_pdu_bits() / 2):
                pdu = bearer.take_pdu(1 + (dual.duplicate and both))
                if dual.duplicate:
                    self._enqueue(index, MASTER, pdu)
                if both and self._is_uplink[index]:
                    self._enqueue(index, SECONDARY, pdu)
                elif both:
                    self._on_backhaul[index].append((now_s + dual.backhaul_s, pdu))
                    self._backhaul_bits[index] += pdu.bits
                credit[index] -= pdu.bits
                control.note_forwarded(index, pdu.bits)
        self._credit_bits, self._new_bits[:] = np.clip(credit, -PDU_BITS, PDU_BITS), 0

    def _cross_backhaul(self, index: int, until_s: float) -> list[tuple[float, Pdu]]:
        on_backhaul, arrived = self._on_backhaul[index], []
        while on_backhaul and on_backhaul[0][0] <= until_s + 1e-9:
            arrived.append(on_backhaul.popleft())
        if not on_backhaul:
            del self._on_backhaul[index]
        return arrived

    def _enqueue(self, index: int, leg: int, pdu: Pdu) -> None:
        self._in_legs[tag := next(self._tags)] = index, leg, pdu
        self._arrivals += self._queue[leg, index], pdu.bits, pdu.packet.arrival_s, False, tag
        if self._duplicates[index]:
            self._queued[leg, index].append(pdu)
            self._queued_bits[leg, index] += pdu.bits

    def _take_reports(self) -> None:
        """Tell PDCP of the PDUs that have left their legs."""
        returned = set()
        for tag, lost, time_s in queues.take_tagged(self._pool).tolist():
            index, leg, pdu = self._in_legs.pop(int(tag))
            if leg == SECONDARY and not lost and self._is_uplink[index]:
                self._on_backhaul[index].append((time_s + self._dual[index].backhaul_s, pdu))
                continue
            self._bearers[index].end_copy(pdu, not lost, time_s)
            if lost and pdu.recalled:
                returned.add(index)
        for index in returned:
            self._bearers[index].sort_unsent()
        self._show_unsent()

    def _recall(self, bearers: Ints) -> None:
        """Take back what these have forwarded and their secondaries have not delivered, unless it was a duplicate."""
        if not len(bearers):
            return
        recalled = set(bearers[~self._duplicates[bearers]].tolist())
        for index, leg, pdu in self._in_legs.values():
            pdu.recalled |= leg == SECONDARY and index in recalled
        for index in bearers[~self._is_uplink[bearers]].tolist():
            for _, pdu in self._cross_backhaul(index, math.inf):
                pdu.recalled = index in recalled
                self._bearers[index].end_copy(pdu, False, self._tti * self._tti_s)
            self._bearers[index].sort_unsent()
        bits = np.zeros(len(self._all_queues))
        bits[self._queue[SECONDARY, bearers]], self._backhaul_bits[bearers] = np.inf, 0
        self._discard(bits)

    def _discard_duplicates(self) -> None:
        """A leg need not send the copies at the head of its queue whose twins have been received."""
        bits = np.zeros(len(self._all_queues))
        for (leg, index), copies in self._queued.items():
            if copies and index not in self._closed:
                while copies and (copies[0].received or copies[0].copies == 0):
                    self._queued_bits[leg, index] -= copies.popleft().bits
                bits[self._queue[leg, index]] = self._legs["backlog"][leg, index] - self._queued_bits[leg, index]
        if (bits > 0).any():
            self._discard(bits)

    def _discard(self, bits: Array) -> None:
        queues.discard(self._all_queues, self._pool, bits, self._all_delay_counts)
        self._take_reports()

    def _show_unsent(self) -> None:
        changed = self._changed - self._closed
        self._reordering |= changed
        self._changed.clear()
        for index in changed:
            bearer = self._bearers[index]
            self._unsent_bits[index] = bearer.unsent_bits
            if bearer.unsent:
                oldest = bearer.unsent[0]
                self._oldest_s[index], self._oldest_bits[index] = oldest.packet.arrival_s, oldest.bits


def _dual(service: Service) -> DualConnectivity:
    assert isinstance(service.connectivity, DualConnectivity)
    return service.connectivity
