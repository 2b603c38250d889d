"""The RLC of a drop with dual connectivity: a split bearer has a second leg, in the secondary node."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence

import numpy as np

from netsim.core.arrays import Array, Ints, Mask
from netsim.core.limits import check_limit
from netsim.flows import Flows
from netsim.radio.tiers.connectivity import DualConnectivity
from netsim.rlc import queues
from netsim.rlc.bearers import BearerRlc
from netsim.rlc.flow_control import MASTER, SECONDARY, FlowControl
from netsim.rlc.pdcp import PDU_BITS, Pdu
from netsim.rlc.rlc import CarrierUse
from netsim.service import Service, has_packets


def has_split_bearers(service: Service) -> bool:
    """Whether its flows have split bearers. A full buffer needs none: both nodes always have data for it."""
    return isinstance(service.connectivity, DualConnectivity) and has_packets(service) and service.ues > 0


class SplitRlc(BearerRlc):
    """The secondary's PDUs are forwarded by `FlowControl`.

    They cross the backhaul before the air in the downlink, and after it in the uplink. `carriers_of_service` has the
    master's carrier and the secondary's, for each service that has them. The other arguments are `BearerRlc`'s.
    """

    def __init__(
        self,
        services: Sequence[Service],
        flows: Flows,
        carriers: list[CarrierUse],
        tti_s: float,
        seed: int,
        carriers_of_service: list[list[int]],
    ) -> None:
        super().__init__(services, flows, carriers, tti_s, seed, legs=2)
        count, service_of, split = len(self._flow), flows.service[self._flow], []
        self._carrier, self._backhaul_s = np.zeros((2, count), np.int64), np.zeros(count)
        self._is_split, self._duplicates, self._has_secondary = np.zeros((3, count), bool)
        for index, service in enumerate(services):
            if has_split_bearers(service) and isinstance(dual := service.connectivity, DualConnectivity):
                own = slice(*service_of.searchsorted([index, index + 1]).tolist())
                self._carrier[:, own] = np.reshape(carriers_of_service[index], (2, 1))
                self._is_split[own], self._duplicates[own], self._backhaul_s[own] = (
                    True,
                    dual.duplicate,
                    dual.backhaul_s,
                )
                split.append((service.name, dual, own))
        for (carrier, _), channels in self._channels.items():
            here = self._is_split & (self._carrier[SECONDARY] == carrier)
            channels.queue_of_flow[self._flow[here]] = self._queue[SECONDARY, here]
        self._control, self._is_uplink = FlowControl(self._flow, split, tti_s), flows.uplink[self._flow]
        self._had_data = np.zeros((2, count), bool)
        self._backhaul_bits, self._credit_bits = np.zeros((2, count))
        self._on_backhaul: dict[int, deque[tuple[float, Pdu]]] = defaultdict(deque)  # by bearer, with their arrivals
        self._copies: dict[tuple[int, int], deque[Pdu]] = defaultdict(deque)  # in each leg, from the first that is open
        self._copies_bits = np.zeros((2, count))

    def set_legs(self, in_use: Mask, csi_bps: Array) -> None:
        """Both are carrier × flow. A secondary that is not `in_use` gives its data back, and gets no more."""
        self._has_secondary = in_use[self._carrier[SECONDARY], self._flow] & self._is_split
        self._control.csi_bps = csi_bps[self._carrier, self._flow]

    def steer(self, flows: Ints, share: Array) -> None:
        """Fix the secondary's share of these flows' arriving bits. NaN hands them back to their steering function."""
        is_split = np.isin(flows, self._flow[self._is_split])
        self._control.fixed_share[self._flow.searchsorted(flows[is_split])] = share[is_split]

    def admit_arrivals(self, tti: int) -> bool:
        any_first = super().admit_arrivals(tti)
        self._had_data = self._legs["backlog"] > 0
        self._had_data[MASTER] |= self._unsent_bits > 0
        return any_first

    def end_tti(self, tti: int) -> None:
        """First take in the uplink's PDUs that have crossed the backhaul."""
        for index in [index for index in self._on_backhaul if self._is_uplink[index]]:
            for arrival_s, pdu in self._cross_backhaul(index, (tti + 1) * self._tti_s):
                self._bearers[index].end_copy(pdu, True, arrival_s)
        self._discard_duplicates()
        super().end_tti(tti)

    def close(self, flows: Ints) -> None:
        super().close(flows)
        for index in self._closed:
            self._on_backhaul.pop(index, None)

    def _forward(self) -> None:
        """Steer, and queue at the secondary what has crossed the backhaul."""
        control, legs, now_s = self._control, self._legs, self._tti * self._tti_s
        stalled = control.measure(legs["delivered"] + self._before_warmup["delivered"][self._queue], self._had_data)
        has_data = (legs["backlog"][SECONDARY] + self._backhaul_bits > 0) & (legs["closed"][SECONDARY] == 0)
        self._recall(np.flatnonzero((stalled | ~self._has_secondary) & has_data))
        new_bits = np.zeros(len(self._flow))
        for index in self._running:
            new_bits[index], self._bearers[index].new_bits = self._bearers[index].new_bits, 0.0
        waiting = self._unsent_bits + legs["backlog"][MASTER], legs["backlog"][SECONDARY] + self._backhaul_bits
        # What a rule of the user's asks for beyond whole PDUs carries over, so that a share holds on average.
        credit = control.bits_to_forward(new_bits, *waiting, now_s) + self._credit_bits * ~control.is_automatic
        credit *= self._has_secondary
        for index in np.flatnonzero((self._duplicates | (credit > 0)) & (self._unsent_bits > 0)).tolist():
            credit[index] -= self._hand_over(index, credit.item(index), now_s)
        self._credit_bits = np.clip(credit, -PDU_BITS, PDU_BITS)
        for index in [index for index in self._on_backhaul if not self._is_uplink[index]]:
            for _, pdu in self._cross_backhaul(index, now_s):
                self._backhaul_bits[index] -= pdu.bits
                self._enqueue(index, SECONDARY, pdu)
        self._show_changes()

    def _hand_over(self, index: int, wanted_bits: float, now_s: float) -> float:
        """Give the secondary about so much in whole PDUs, or with duplication both legs all. Returns the bits."""
        bearer, duplicates, both = self._bearers[index], self._duplicates.item(index), self._has_secondary.item(index)
        bits = 0.0
        if duplicates:
            check_limit("queued packets", bearer.unsent_bits / PDU_BITS, "Duplicate smaller packets.")
        while bearer.unsent and (duplicates or wanted_bits - bits >= bearer.next_pdu_bits() / 2):
            if (pdu := bearer.take_pdu(1 + (duplicates and both), now_s)) is None:
                continue
            if duplicates:
                self._enqueue(index, MASTER, pdu)
            if both and self._is_uplink[index]:
                self._enqueue(index, SECONDARY, pdu)
            elif both:
                self._on_backhaul[index].append((now_s + self._backhaul_s.item(index), pdu))
                self._backhaul_bits[index] += pdu.bits
            bits += pdu.bits
        self._control.note_forwarded(index, bits)
        return bits

    def _cross_backhaul(self, index: int, until_s: float) -> list[tuple[float, Pdu]]:
        on_backhaul, arrived = self._on_backhaul[index], []
        while on_backhaul and on_backhaul[0][0] <= until_s + 1e-9:
            arrived.append(on_backhaul.popleft())
        if not on_backhaul:
            del self._on_backhaul[index]
        return arrived

    def _enqueue(self, index: int, leg: int, pdu: Pdu) -> None:
        super()._enqueue(index, leg, pdu)
        if self._duplicates[index]:
            self._copies[leg, index].append(pdu)
            self._copies_bits[leg, index] += pdu.bits

    def _end_copy(self, index: int, leg: int, pdu: Pdu, received: bool, time_s: float) -> None:
        if leg == SECONDARY and received and self._is_uplink[index]:
            self._on_backhaul[index].append((time_s + self._backhaul_s.item(index), pdu))
        else:
            self._bearers[index].end_copy(pdu, received, max(time_s, self._tti * self._tti_s))

    def _recall(self, bearers: Ints) -> None:
        """Take back what these have forwarded and their secondaries have not delivered, unless it was a duplicate."""
        if not len(bearers):
            return
        recalled = set(bearers[~self._duplicates[bearers]].tolist())
        for index, leg, pdu in self._in_legs.values():
            pdu.recalled |= leg == SECONDARY and index in recalled
        for index in bearers[~self._is_uplink[bearers]].tolist():
            for _, pdu in reversed(self._cross_backhaul(index, math.inf)):
                pdu.recalled = index in recalled
                self._bearers[index].end_copy(pdu, False, self._tti * self._tti_s)
        bits = np.zeros(len(self._all_queues))
        bits[self._queue[SECONDARY, bearers]], self._backhaul_bits[bearers] = np.inf, 0
        self._discard(bits)

    def _discard_duplicates(self) -> None:
        """A leg need not send the copies at the head of its queue that the other leg has already delivered."""
        bits = np.zeros(len(self._all_queues))
        for (leg, index), copies in self._copies.items():
            if copies and index not in self._closed:
                while copies and (copies[0].received or copies[0].copies == 0):
                    self._copies_bits[leg, index] -= copies.popleft().bits
                bits[self._queue[leg, index]] = self._legs["backlog"][leg, index] - self._copies_bits[leg, index]
        if (bits > 0).any():
            self._discard(bits)

    def _discard(self, bits: Array) -> None:
        queues.discard(self._all_queues, self._pool, bits, self._all_delay_counts)
        self._take_reports()
