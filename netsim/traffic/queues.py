"""The packet queues of all UEs, as linked lists in one pool.

Every bit offered is, at any time, in exactly one of `backlog`, `held`, `delivered` and `dropped`.
"""

import numpy as np

from netsim.core.arrays import Array, Ints, Records
from netsim.core.jit import kernel
from netsim.core.limits import check_limit
from netsim.traffic import delays

NONE = -1
Flag = bool | np.bool_
_SETTINGS = ("limit_bits", "discard_s", "budget_s")
# `held` bits wait for a retransmission. `whole_bits` and `arrived` count packets received entire.
# `carried` is the part of `offered` that was already queued when the counters restarted.
_COUNTERS = ("offered", "carried", "delivered", "dropped", "whole_bits", "arrived", "lost", "on_time", "delay_sum_s")
QUEUE = np.dtype(
    [(name, "i8") for name in ("head", "tail", "finite", "released")]
    + [(name, "f8") for name in ("backlog", "held", "hol_arrival_s", "hol_bits", *_SETTINGS, *_COUNTERS)]
)
# A node is a packet, or a piece cut from the packet `whole` for retransmission. `open` bits have no fate yet.
NODE = np.dtype(
    [(name, "i8") for name in ("next", "ue", "whole", "lost", "awaited")]
    + [(name, "f8") for name in ("arrival_s", "size", "bits", "open")]
)
# Node 0 heads the free list and counts it; its `awaited` counts the sources to wake.
FREE = 0


class Queues:
    """One first-in, first-out queue for each UE; a full buffer is an infinite backlog with no packets."""

    def __init__(self, ues: int) -> None:
        self.ues: Records = np.zeros(ues, QUEUE)
        self.ues["head"] = self.ues["tail"] = NONE
        for name in (*_SETTINGS, "hol_arrival_s"):
            self.ues[name] = np.inf
        self.delay_counts: Ints = np.zeros((0, delays.BINS), np.int64)
        self.arrivals: list[float] = []  # UE, bits, time and whether awaited, flat
        self._pool: Records = np.zeros(1, NODE)
        self._pool["next"] = NONE
        self._free = 0

    def open(self, rows: Ints, limit_bits: float, discard_s: float, budget_s: float) -> None:
        """Make these UEs' queues finite."""
        for name, value in zip(("finite", *_SETTINGS), (1, limit_bits, discard_s, budget_s), strict=True):
            self.ues[name][rows] = value
        if not len(self.delay_counts):
            self.delay_counts = np.zeros((len(self.ues), delays.BINS), np.int64)

    def close(self, rows: Ints) -> None:
        """Leave these queues as they stand."""
        self.ues["discard_s"][rows] = np.inf

    def admit(self, now_s: float) -> None:
        """Discard what has waited too long, then take in the arrivals."""
        if not len(self.delay_counts):
            return
        # Each UE may also cut one piece in this TTI.
        needed = len(self.arrivals) // 4 + len(self.ues)
        if self._free - len(self.ues) < needed:
            self._grow(needed)
        self._free = _admit(self.ues, self._pool, np.array(self.arrivals, float), now_s, self.delay_counts)
        self.arrivals.clear()

    def deliver(self, bits: Array, now_s: float) -> None:
        """Each UE has received up to `bits` from the head of its queue."""
        _deliver(self.ues, self._pool, bits, now_s, self.delay_counts)

    def hold(self, bits: Array) -> Ints:
        """Set aside up to `bits` of each queue for retransmission. Returns a handle for each UE."""
        return _hold(self.ues, self._pool, bits)

    def settle(self, blocks: Ints, now_s: float) -> None:
        """End held blocks, given as rows of UE, handle, bits and whether they were received."""
        _settle_blocks(self.ues, self._pool, blocks, now_s, self.delay_counts)

    def released(self) -> list[int]:
        """The UEs whose awaited packet has left since the last call."""
        return _released(self.ues, self._pool).tolist()

    def on_time(self, end_s: Array) -> Array:
        """Each UE's share of packets in time. Those still queued at its `end_s` count only if late by then."""
        packets = self._pool[self._pool["open"] > 0]
        late = end_s[packets["ue"]] - packets["arrival_s"] >= self.ues["budget_s"][packets["ue"]]
        judged = self.ues["arrived"] + self.ues["lost"] + np.bincount(packets["ue"][late], minlength=len(self.ues))
        return np.divide(self.ues["on_time"], judged, out=np.ones(len(judged)), where=judged > 0)

    def restart_counters(self) -> None:
        for name in _COUNTERS:
            self.ues[name] = 0
        self.ues["offered"] = self.ues["carried"] = np.where(
            self.ues["finite"], self.ues["backlog"] + self.ues["held"], 0
        )
        self.delay_counts[:] = 0

    def _grow(self, needed: int) -> None:
        size = len(self._pool)
        check_limit("queued packets", size + needed, "Set buffer_bytes or discard_after_s, or lower the load.")
        added = np.zeros(size + 2 * needed, NODE)
        added["next"] = size + 1 + np.arange(len(added))
        added["next"][-1] = self._pool["next"][FREE]
        self._pool = np.concatenate([self._pool, added])
        self._pool["next"][FREE] = size
        self._pool["size"][FREE] += len(added)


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
def _pop(ues: Records, pool: Records, u: int) -> None:
    queue = ues[u]
    queue.head = pool[queue.head].next
    queue.hol_arrival_s = np.inf if queue.head == NONE else pool[queue.head].arrival_s


@kernel
def _settle(
    ues: Records, pool: Records, u: int, node: int, bits: float, received: Flag, now_s: float, counts: Ints
) -> None:
    """Decide the fate of some bits of a packet, and of the packet if they were its last."""
    queue, packet = ues[u], pool[node]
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
        counts[u, min(int(step), counts.shape[1] - 1)] += 1
    queue.released |= packet.awaited
    pool[FREE].awaited += packet.awaited
    _free_node(pool, node)


@kernel
def _drain(ues: Records, pool: Records, u: int, bits: float, received: Flag, now_s: float, counts: Ints) -> None:
    while bits > 0 and ues[u].head != NONE:
        node = ues[u].head
        piece = min(bits, pool[node].bits)
        bits -= piece
        pool[node].bits -= piece
        ues[u].backlog -= piece
        if pool[node].bits == 0:
            _pop(ues, pool, u)
        _settle(ues, pool, u, node, piece, received, now_s, counts)


@kernel
def _admit(ues: Records, pool: Records, arrivals: Array, now_s: float, counts: Ints) -> int:
    no = np.bool_(False)  # a literal would compile the callees once more
    for u in range(len(ues)):
        while now_s - ues[u].hol_arrival_s >= ues[u].discard_s - 1e-9:
            _drain(ues, pool, u, pool[ues[u].head].bits, no, now_s, counts)
    for i in range(0, len(arrivals), 4):
        u, bits, node = int(arrivals[i]), arrivals[i + 1], _take_node(pool)
        queue, packet = ues[u], pool[node]
        packet.ue, packet.whole, packet.lost, packet.awaited = u, node, 0, int(arrivals[i + 3])
        packet.arrival_s, packet.size, packet.bits, packet.open = arrivals[i + 2], bits, bits, bits
        queue.offered += bits
        if queue.backlog + queue.held + bits > queue.limit_bits:
            _settle(ues, pool, u, node, bits, no, now_s, counts)
            continue
        if queue.head == NONE:
            queue.head, queue.hol_arrival_s = node, packet.arrival_s
        else:
            pool[queue.tail].next = node
        queue.tail = node
        queue.backlog += bits
    for u in range(len(ues)):
        ues[u].hol_bits = 0.0 if ues[u].head == NONE else pool[ues[u].head].bits
    return int(pool[FREE].size)


@kernel
def _deliver(ues: Records, pool: Records, bits: Array, now_s: float, counts: Ints) -> None:
    for u in range(len(ues)):
        if ues[u].finite:
            _drain(ues, pool, u, bits[u], np.bool_(True), now_s, counts)
        else:
            ues[u].delivered += bits[u]


@kernel
def _hold(ues: Records, pool: Records, bits: Array) -> Ints:
    handles = np.full(len(ues), NONE)
    for u in range(len(ues)):
        left = bits[u]
        while left > 0 and ues[u].head != NONE:
            node = whole = ues[u].head
            if left < pool[whole].bits:
                node = _take_node(pool)
                pool[node].whole, pool[node].bits = whole, left
                pool[whole].bits -= left
            else:
                _pop(ues, pool, u)
            left -= pool[node].bits
            ues[u].backlog -= pool[node].bits
            ues[u].held += pool[node].bits
            pool[node].next, handles[u] = handles[u], node
    return handles


@kernel
def _settle_blocks(ues: Records, pool: Records, blocks: Ints, now_s: float, counts: Ints) -> None:
    for i in range(len(blocks)):
        u, node, received = blocks[i, 0], blocks[i, 1], blocks[i, 3] != 0
        if received and not ues[u].finite:
            ues[u].delivered += blocks[i, 2]
        while node != NONE:
            following, whole, bits = pool[node].next, pool[node].whole, pool[node].bits
            if whole != node:
                _free_node(pool, node)
            ues[u].held -= bits
            _settle(ues, pool, u, whole, bits, received, now_s, counts)
            node = following


@kernel
def _released(ues: Records, pool: Records) -> Ints:
    rows = np.empty(pool[FREE].awaited, np.int64)
    found = 0
    for u in range(len(ues) if len(rows) else 0):
        if ues[u].released:
            ues[u].released, rows[found] = 0, u
            found += 1
    pool[FREE].awaited = 0
    return rows[:found]
