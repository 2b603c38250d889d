"""The packet queues of all flows, as linked lists in one pool.

Every bit offered is, at any time, in exactly one of `backlog`, `held`, `delivered` and `dropped`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Records
from netsim.core.binding import bound
from netsim.core.jit import kernel
from netsim.core.limits import LIMITS, check_limit
from netsim.traffic import delays

NONE = -1
Flag = bool | np.bool_
_SETTINGS = ("limit_bits", "discard_s", "budget_s")
# `held` bits wait for a retransmission. `whole_bits` and `arrived` count packets received entire.
# `carried` is the part of `offered` that was already queued when the counters restarted.
_COUNTERS = ("offered", "carried", "delivered", "dropped", "whole_bits", "arrived", "lost", "on_time", "delay_sum_s")
QUEUE = np.dtype(
    [(name, "i8") for name in ("head", "tail", "finite", "closed", "released", "slice")]
    + [(name, "f8") for name in ("backlog", "held", "hol_arrival_s", "hol_bits", *_SETTINGS, *_COUNTERS)]
)
# A node is a packet, or a piece cut from the packet `whole` for retransmission. `open` bits have no fate yet.
NODE = np.dtype(
    [(name, "i8") for name in ("next", "flow", "whole", "lost", "awaited")]
    + [(name, "f8") for name in ("arrival_s", "size", "bits", "open")]
)
# Node 0 heads the free list and counts it; its `awaited` counts the sources to wake.
FREE = 0
# What became of a UE's transport block in this TTI. One that is not `new` was held for HARQ `process`.
# Unless it `ends`, received or given up, it is held for that process now.
FATE = np.dtype([(name, "i8") for name in ("ue", "process", "cqi", "new", "received", "ends")])
# A flow's part of a held block: a list of nodes, or for a full buffer just the bits.
HOLD = np.dtype([("node", "i8"), ("bits", "f8")])


class Outcome(NamedTuple):
    """Room for what a link's transmissions come to."""

    fates: Records  # of FATE; a UE has one new block at most
    bits: Array  # each flow's part of its UE's new block

    @classmethod
    def blank(cls, flows: int, ues: int, harq_processes: int) -> "Outcome":
        return cls(np.zeros(ues * (harq_processes + 1), FATE), np.zeros(flows))


class Queues:
    """One first-in, first-out queue for each flow; a full buffer is an infinite backlog with no packets."""

    def __init__(self, ue: Ints, priority: Ints, harq_processes: int, outcome: Outcome, tti_s: float) -> None:
        """`ue` and `priority` have an entry for each flow. The link keeps `outcome` up to date."""
        self._outcome, self._tti_s = outcome, tti_s
        self.flows: Records = np.zeros(len(ue), QUEUE)
        self.flows["head"] = self.flows["tail"] = NONE
        for name in (*_SETTINGS, "hol_arrival_s"):
            self.flows[name] = np.inf
        self.delay_counts: Ints = np.zeros((0, delays.BINS), np.int64)
        self.arrivals: list[float] = []  # flow, bits, time and whether awaited, flat
        by_ue = np.lexsort([priority, ue])
        self._of_ue = by_ue, np.searchsorted(ue[by_ue], np.arange(ue.max(initial=-1) + 2))
        self._holds = np.zeros((len(ue), harq_processes), HOLD)
        self._holds["node"] = NONE
        self._pool: Records = np.zeros(1, NODE)
        self._pool["next"] = NONE
        self._free = 0
        self.any_released = False  # whether `released` has news
        self._discards = False
        self._carry: Callable[[int, int], tuple[int, bool]] | None = None

    def open(self, flows: Ints, limit_bits: float, discard_s: float, budget_s: float) -> None:
        """Make these queues finite, before the run."""
        for name, value in zip(("finite", *_SETTINGS), (1, limit_bits, discard_s, budget_s), strict=True):
            self.flows[name][flows] = value
        self._discards |= discard_s < np.inf
        if not len(self.delay_counts):
            self.delay_counts = np.zeros((len(self.flows), delays.BINS), np.int64)

    def close(self, flows: Ints) -> None:
        """Leave these queues as they stand."""
        self.flows["discard_s"][flows], self.flows["closed"][flows] = np.inf, 1

    def admit(self, now_s: float) -> None:
        """Discard what has waited too long, then take in the arrivals."""
        if not self.arrivals and not self._discards and (self._free >= len(self.flows) or not len(self.delay_counts)):
            return
        # Each flow may also cut one piece in this TTI.
        needed = len(self.arrivals) // 4 + len(self.flows)
        if self._free - len(self.flows) < needed:
            self._grow(needed)
        arrivals = np.array(self.arrivals, float)
        self._free, self.any_released = _admit(self.flows, self._pool, arrivals, now_s, self.delay_counts)
        self.arrivals.clear()

    def carry(self, count: int, tti: int) -> None:
        """Take the bits of the outcome's first `count` blocks from the queues, and deliver, drop or hold them.

        They are received as this TTI starts. What a flow cannot fill goes to its UE's others in the same network
        `slice`, by priority.
        """
        if self._carry is None:
            parts = self.flows, self._pool, self._holds, self._of_ue, self._outcome, self.delay_counts
            self._carry = bound(_carry, *parts, self._tti_s)
        self._free, self.any_released = self._carry(count, tti)

    def released(self) -> list[int]:
        """The flows whose awaited packet has left since the last call."""
        self.any_released = False
        return _released(self.flows, self._pool).tolist()

    def on_time(self, end_s: Array) -> Array:
        """Each flow's share of packets in time. Those still queued at its `end_s` count only if late by then."""
        flows = self.flows
        judged = flows["arrived"] + flows["lost"] + self.waiting(end_s, flows["budget_s"])
        return np.divide(flows["on_time"], judged, out=np.ones(len(judged)), where=judged > 0)

    def waiting(self, end_s: Array, age_s: Array) -> Ints:
        """How many of each flow's packets are still queued at its `end_s`, and at least `age_s` old by then."""
        queued = self._pool["open"] > 0
        flow = self._pool["flow"][queued]
        old = end_s[flow] - self._pool["arrival_s"][queued] >= age_s[flow]
        return np.bincount(flow[old], minlength=len(self.flows))

    def restart_counters(self) -> None:
        flows = self.flows
        for name in _COUNTERS:
            flows[name] = 0
        flows["offered"] = flows["carried"] = np.where(flows["finite"], flows["backlog"] + flows["held"], 0)
        self.delay_counts[:] = 0

    def _grow(self, needed: int) -> None:
        size, most = len(self._pool), LIMITS["queued packets"]
        remedy = "Set buffer_bytes or discard_after_s, or lower the load."
        check_limit("queued packets", size - self._free + needed + len(self.flows), remedy)
        # The old pool and the new one exist together, so the last step is from at most half the limit.
        grown = 2 * (size + needed)
        pool = np.zeros(grown if grown <= most // 2 else most, NODE)
        pool[:size] = self._pool
        pool["next"][size:] = np.arange(size + 1, len(pool) + 1)
        pool["next"][-1], pool["next"][FREE] = pool["next"][FREE], size
        pool["size"][FREE] += len(pool) - size
        self._pool = pool
        self._carry = None


@kernel
def _take_node(pool: Records) -> int:
    node = pool[FREE].next
    pool[FREE].next = pool[node].next
    pool[FREE].size -= 1
    pool[node].next = NONE
    return node


@kernel
def _free_node(pool: Records, node: int) -> None:
    pool[node].next = pool[FREE].next
    pool[FREE].next = node
    pool[FREE].size += 1


@kernel
def _pop(flows: Records, pool: Records, f: int) -> None:
    queue = flows[f]
    queue.head = pool[queue.head].next
    queue.hol_arrival_s = np.inf if queue.head == NONE else pool[queue.head].arrival_s


@kernel
def _settle(
    flows: Records, pool: Records, f: int, node: int, bits: float, received: Flag, now_s: float, counts: Ints
) -> None:
    """Decide the fate of some bits of a packet, and of the packet if they were its last."""
    queue, packet = flows[f], pool[node]
    if received:
        queue.delivered += bits
    else:
        queue.dropped += bits
        packet.lost = 1
    packet.open -= bits
    if packet.open > 0:
        return
    if packet.lost:
        queue.lost += 1
    else:
        delay_s = now_s - packet.arrival_s
        queue.arrived += 1
        queue.whole_bits += packet.size
        queue.delay_sum_s += delay_s
        queue.on_time += delay_s <= queue.budget_s + 1e-9
        step = np.log(max(delay_s / delays.SHORTEST_S, 1.0)) / delays.LOG_STEP
        counts[f, min(int(step), counts.shape[1] - 1)] += 1
    queue.released |= packet.awaited
    pool[FREE].awaited += packet.awaited
    _free_node(pool, node)


@kernel
def _drain(flows: Records, pool: Records, f: int, bits: float, received: Flag, now_s: float, counts: Ints) -> None:
    while bits > 0 and flows[f].head != NONE:
        node = flows[f].head
        piece = min(bits, pool[node].bits)
        bits -= piece
        pool[node].bits -= piece
        flows[f].backlog -= piece
        if pool[node].bits == 0:
            _pop(flows, pool, f)
        _settle(flows, pool, f, node, piece, received, now_s, counts)


@kernel
def _admit(flows: Records, pool: Records, arrivals: Array, now_s: float, counts: Ints) -> tuple[int, bool]:
    no = np.bool_(False)  # a literal would compile the callees once more
    for f in range(len(flows)):
        while now_s - flows[f].hol_arrival_s >= flows[f].discard_s - 1e-9:
            _drain(flows, pool, f, pool[flows[f].head].bits, no, now_s, counts)
    for i in range(0, len(arrivals), 4):
        f, bits, node = int(arrivals[i]), arrivals[i + 1], _take_node(pool)
        queue, packet = flows[f], pool[node]
        packet.flow, packet.whole, packet.lost, packet.awaited = f, node, 0, int(arrivals[i + 3])
        packet.arrival_s, packet.size, packet.bits, packet.open = arrivals[i + 2], bits, bits, bits
        queue.offered += bits
        if queue.backlog + queue.held + bits > queue.limit_bits:
            _settle(flows, pool, f, node, bits, no, now_s, counts)
            continue
        if queue.head == NONE:
            queue.head, queue.hol_arrival_s = node, packet.arrival_s
        else:
            pool[queue.tail].next = node
        queue.tail = node
        queue.backlog += bits
    return _take_stock(flows, pool)


@kernel
def _take_stock(flows: Records, pool: Records) -> tuple[int, bool]:
    """Note each queue's head. Returns the free nodes, and whether any source is to be woken."""
    for f in range(len(flows)):
        flows[f].hol_bits = 0.0 if flows[f].head == NONE else pool[flows[f].head].bits
    return int(pool[FREE].size), pool[FREE].awaited > 0


@kernel
def _carry(
    flows: Records,
    pool: Records,
    holds: Records,
    of_ue: tuple[Ints, Ints],
    outcome: Outcome,
    counts: Ints,
    tti_s: float,
    count: int,
    tti: int,
) -> tuple[int, bool]:
    by_ue, first = of_ue
    blocks, bits, now_s = outcome.fates[:count], outcome.bits, tti * tti_s
    for block in blocks:
        start, stop = first[block.ue], first[block.ue + 1]
        if block.new and stop - start > 1:
            _lend_padding(flows, by_ue[start:stop], bits)
        for i in range(start, stop if block.new and block.ends else start):
            f = by_ue[i]
            if not flows[f].finite:
                flows[f].delivered += bits[f] * block.received
            elif bits[f] > 0:
                _drain(flows, pool, f, bits[f], block.received != 0, now_s, counts)
    # In the blocks' order, since a new one may take the process that another has just freed.
    for block in blocks:
        for i in range(first[block.ue], first[block.ue + 1]):
            f = by_ue[i]
            if block.new and not block.ends:
                holds[f, block.process].node, holds[f, block.process].bits = _hold(flows, pool, f, bits[f]), bits[f]
            elif block.ends and not block.new and not flows[f].closed:
                held = holds[f, block.process]
                if not flows[f].finite:
                    flows[f].delivered += held.bits * block.received
                _end_hold(flows, pool, f, held.node, block.received != 0, now_s, counts)
    # With full buffers alone there is no node.
    return _take_stock(flows, pool) if len(pool) > 1 else (0, False)


@kernel
def _lend_padding(flows: Records, mine: Ints, bits: Array) -> None:
    """Among the flows of one UE, which are in the order of their priority. No slice carries another's bits."""
    for lender in mine:
        spare = max(bits[lender] - flows[lender].backlog, 0.0)
        bits[lender] -= spare
        for f in mine:
            if flows[f].slice == flows[lender].slice and not flows[f].closed:
                lent = min(spare, max(flows[f].backlog - bits[f], 0.0))
                bits[f], spare = bits[f] + lent, spare - lent


@kernel
def _hold(flows: Records, pool: Records, f: int, bits: float) -> int:
    """Set aside up to `bits` from the head of a queue. Returns the first node of their list."""
    first = NONE
    while bits > 0 and flows[f].head != NONE:
        node = whole = flows[f].head
        if bits < pool[whole].bits:
            node = _take_node(pool)
            pool[node].whole, pool[node].bits = whole, bits
            pool[whole].bits -= bits
        else:
            _pop(flows, pool, f)
        bits -= pool[node].bits
        flows[f].backlog -= pool[node].bits
        flows[f].held += pool[node].bits
        pool[node].next, first = first, node
    return first


@kernel
def _end_hold(flows: Records, pool: Records, f: int, node: int, received: Flag, now_s: float, counts: Ints) -> None:
    while node != NONE:
        following, whole, bits = pool[node].next, pool[node].whole, pool[node].bits
        if whole != node:
            _free_node(pool, node)
        flows[f].held -= bits
        _settle(flows, pool, f, whole, bits, received, now_s, counts)
        node = following


@kernel
def _released(flows: Records, pool: Records) -> Ints:
    woken = np.empty(pool[FREE].awaited, np.int64)
    found = 0
    for f in range(len(flows) if len(woken) else 0):
        if flows[f].released:
            flows[f].released, woken[found] = 0, f
            found += 1
    pool[FREE].awaited = 0
    return woken[:found]
