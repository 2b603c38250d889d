"""The kernels of the RLC: the packet queues of all flows, as linked lists in one pool of nodes."""

import numpy as np

from netsim.core.arrays import Array, Ints, Records
from netsim.core.jit import kernel
from netsim.rlc import delays

NONE = -1
Flag = bool | np.bool_
SETTINGS = ("limit_bits", "discard_s", "budget_s")
# These restart after the warm-up. `whole_bits` and `arrived` count the packets that were received whole.
# `carried` is the part of `offered` that was already queued when the counters restarted.
# `repeated` is the part that TCP sent again, and `messages` counts what an application above PDCP has sent.
COUNTERS = (
    *("offered", "carried", "repeated", "delivered", "dropped", "whole_bits", "messages"),
    *("arrived", "lost", "on_time", "delay_sum_s", "late_run", "longest_late_run"),
)
# `upstream` bits are those that the application has sent and TCP has not. They are infinite for a greedy source.
# A queue that is not `finite` is a full buffer. `held` bits wait in HARQ for a retransmission.
# `wake` is set when a packet that the flow's source waits for has left, and `left_s` is when it did.
QUEUE = np.dtype(
    [(name, "i8") for name in ("head", "tail", "oldest", "newest", "finite", "closed", "wake")]
    + [
        (name, "f8")
        for name in ("backlog", "held", "upstream", "hol_arrival_s", "hol_bits", "left_s", *SETTINGS, *COUNTERS)
    ]
)
# A node is a packet, or a segment of the packet `whole` that waits in HARQ. `bits` are those not yet sent, and
# `open` those neither delivered nor dropped. `done_s` is when the last of them so far ended. A packet with a `tag` is
# kept once it has left, until `take_tagged` reports it. Packets with a delay budget are also `in_order`: listed from
# their queue's `oldest` through `later`, and kept until those before them have left, to count runs of late ones.
NODE = np.dtype(
    [
        (name, "i8")
        for name in ("next", "flow", "whole", "lost", "awaited", "tag", "in_order", "later", "late", "lost_behind")
    ]
    + [(name, "f8") for name in ("arrival_s", "size", "bits", "open", "done_s")]
)
# Node 0 heads the list of free nodes. Its `size` counts them, and its `awaited` counts the sources to wake.
# Its `whole` heads the list of tagged packets that have left, and its `tag` counts those.
# In a traced run its `in_order` is set, and its `later` heads the list of the packets that have ended.
FREE = 0
# A flow's part of a block that waits in HARQ: a list of nodes, or for a full buffer just the bits.
HELD = np.dtype([("node", "i8"), ("bits", "f8")])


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
def _retire(pool: Records, node: int) -> None:
    """Free the node of a packet that has ended. In a traced run, keep it for `take_ended`."""
    if pool[FREE].in_order:
        pool[node].next, pool[FREE].later = pool[FREE].later, node
    else:
        _free_node(pool, node)


@kernel
def _pop(queues: Records, pool: Records, f: int) -> None:
    queue = queues[f]
    queue.head = pool[queue.head].next
    queue.hol_arrival_s = np.inf if queue.head == NONE else pool[queue.head].arrival_s


@kernel
def _finish_bits(
    queues: Records, pool: Records, f: int, node: int, bits: float, received: Flag, now_s: float, counts: Ints
) -> None:
    """Count some bits of a packet as delivered or dropped, and the packet itself if they were its last."""
    queue, packet = queues[f], pool[node]
    if received:
        queue.delivered += bits
    else:
        queue.dropped += bits
        packet.lost = 1
    packet.open -= bits
    # An earlier part may still be on the air, on a carrier with longer slots.
    packet.done_s = max(packet.done_s, now_s)
    if packet.open > 0:
        return
    if packet.lost:
        queue.lost += 1
        packet.late = 1
    else:
        delay_s = packet.done_s - packet.arrival_s
        queue.arrived += 1
        queue.whole_bits += packet.size
        queue.delay_sum_s += delay_s
        packet.late = delay_s > queue.budget_s + 1e-9
        queue.on_time += 1 - packet.late
        counts[f, delays.bin_of(delay_s)] += 1
    if packet.awaited:
        queue.wake, queue.left_s = 1, packet.done_s
        pool[FREE].awaited += 1
    if packet.tag:
        packet.next, pool[FREE].whole = pool[FREE].whole, node
        pool[FREE].tag += 1
    elif not packet.in_order:
        _retire(pool, node)
    while queue.oldest != NONE and pool[queue.oldest].open == 0:
        oldest, queue.oldest = queue.oldest, pool[queue.oldest].later
        queue.late_run = (queue.late_run + 1) * pool[oldest].late + pool[oldest].lost_behind
        queue.longest_late_run = max(queue.longest_late_run, queue.late_run)
        _retire(pool, oldest)


@kernel
def _drain(queues: Records, pool: Records, f: int, bits: float, received: Flag, now_s: float, counts: Ints) -> None:
    while bits > 0 and queues[f].head != NONE:
        node = queues[f].head
        piece = min(bits, pool[node].bits)
        bits -= piece
        pool[node].bits -= piece
        queues[f].backlog -= piece
        if pool[node].bits == 0:
            _pop(queues, pool, f)
        _finish_bits(queues, pool, f, node, piece, received, now_s, counts)


@kernel
def admit(queues: Records, pool: Records, arrivals: Array, now_s: float, counts: Ints) -> tuple[int, bool]:
    """Discard what has waited too long, and queue the arrivals, of five numbers each. Returns as `_update_heads`."""
    no = np.bool_(False)  # a literal would compile the callees once more
    for f in range(len(queues)):
        while now_s - queues[f].hol_arrival_s >= queues[f].discard_s - 1e-9:
            _drain(queues, pool, f, pool[queues[f].head].bits, no, now_s, counts)
    for i in range(0, len(arrivals), 5):
        f, bits, node = int(arrivals[i]), arrivals[i + 1], _take_node(pool)
        queue, packet = queues[f], pool[node]
        packet.flow, packet.whole, packet.lost, packet.awaited = f, node, 0, int(arrivals[i + 3])
        packet.arrival_s, packet.size, packet.bits, packet.open = arrivals[i + 2], bits, bits, bits
        packet.tag, packet.done_s = int(arrivals[i + 4]), 0.0
        queue.offered += bits
        overflows = queue.backlog + queue.held + bits > queue.limit_bits
        packet.in_order, packet.later, packet.lost_behind = queue.budget_s < np.inf, NONE, 0
        if packet.in_order and queue.oldest == NONE:
            queue.oldest = queue.newest = node
        elif packet.in_order and overflows:
            packet.in_order = 0
            pool[queue.newest].lost_behind += 1
        elif packet.in_order:
            pool[queue.newest].later, queue.newest = node, node
        if overflows:
            _finish_bits(queues, pool, f, node, bits, no, now_s, counts)
            continue
        if queue.head == NONE:
            queue.head, queue.hol_arrival_s = node, packet.arrival_s
        else:
            pool[queue.tail].next = node
        queue.tail = node
        queue.backlog += bits
    return _update_heads(queues, pool)


@kernel
def discard(queues: Records, pool: Records, bits: Array, counts: Ints) -> None:
    """Drop so many bits from the head of each queue."""
    for f in range(len(queues)):
        _drain(queues, pool, f, bits[f], np.bool_(False), 0.0, counts)
    _update_heads(queues, pool)


@kernel
def _update_heads(queues: Records, pool: Records) -> tuple[int, bool]:
    """Note each head-of-line packet's bits. Returns the number of free nodes, and whether any source is to be woken."""
    for f in range(len(queues)):
        queues[f].hol_bits = 0.0 if queues[f].head == NONE else pool[queues[f].head].bits
    return int(pool[FREE].size), pool[FREE].awaited > 0


@kernel
def deliver(
    queues: Records,
    pool: Records,
    held: Records,
    flows_by_ue: tuple[Ints, Ints],
    queue_of_flow: Ints,
    counts: Ints,
    sent: Records,
    bits: Array,
    slice_of_flow: Ints,
    tti_s: float,
    count: int,
    tti: int,
) -> tuple[int, bool]:
    """Deliver, drop or hold the bits of the first `count` transport blocks `sent`. Returns as `_update_heads`."""
    by_ue, first = flows_by_ue
    blocks, now_s = sent[:count], tti * tti_s
    for block in blocks:
        start, stop = first[block.ue], first[block.ue + 1]
        if block.new and stop - start > 1:
            _fill_padding(queues, queue_of_flow, by_ue[start:stop], bits, slice_of_flow)
        for i in range(start, stop if block.new and block.ends else start):
            f, q = by_ue[i], queue_of_flow[by_ue[i]]
            if not queues[q].finite:
                queues[q].delivered += bits[f] * block.received
            elif bits[f] > 0:
                _drain(queues, pool, q, bits[f], block.received != 0, now_s, counts)
    # In the blocks' order, since a new one may take the process that another has just freed.
    for block in blocks:
        for i in range(first[block.ue], first[block.ue + 1]):
            f, q = by_ue[i], queue_of_flow[by_ue[i]]
            if block.new and not block.ends:
                held[f, block.process].node, held[f, block.process].bits = _hold(queues, pool, q, bits[f]), bits[f]
            elif block.ends and not block.new and not queues[q].closed:
                part = held[f, block.process]
                if not queues[q].finite:
                    queues[q].delivered += part.bits * block.received
                _end_hold(queues, pool, q, part.node, block.received != 0, now_s, counts)
    # With full buffers alone there is no node.
    return _update_heads(queues, pool) if len(pool) > 1 else (0, False)


@kernel
def _fill_padding(queues: Records, queue_of_flow: Ints, flows: Ints, bits: Array, slice_of_flow: Ints) -> None:
    """Pass the bits that a flow cannot fill to the UE's other `flows` in its network slice, in their order."""
    for giver in flows:
        spare = max(bits[giver] - queues[queue_of_flow[giver]].backlog, 0.0)
        bits[giver] -= spare
        for f in flows:
            queue = queues[queue_of_flow[f]]
            if slice_of_flow[f] == slice_of_flow[giver] and not queue.closed:
                taken = min(spare, max(queue.backlog - bits[f], 0.0))
                bits[f], spare = bits[f] + taken, spare - taken


@kernel
def _hold(queues: Records, pool: Records, f: int, bits: float) -> int:
    """Set aside up to `bits` from the head of a queue. Returns the first node of their list."""
    first = NONE
    while bits > 0 and queues[f].head != NONE:
        node = whole = queues[f].head
        if bits < pool[whole].bits:
            node = _take_node(pool)
            pool[node].whole, pool[node].bits = whole, bits
            pool[whole].bits -= bits
        else:
            _pop(queues, pool, f)
        bits -= pool[node].bits
        queues[f].backlog -= pool[node].bits
        queues[f].held += pool[node].bits
        pool[node].next, first = first, node
    return first


@kernel
def _end_hold(queues: Records, pool: Records, f: int, node: int, received: Flag, now_s: float, counts: Ints) -> None:
    while node != NONE:
        following, whole, bits = pool[node].next, pool[node].whole, pool[node].bits
        if whole != node:
            _free_node(pool, node)
        queues[f].held -= bits
        _finish_bits(queues, pool, f, whole, bits, received, now_s, counts)
        node = following


@kernel
def longest_late_runs(queues: Records, pool: Records, end_s: Array) -> Array:
    """Of each flow at its `end_s`. A packet that is still queued is late once it is as old as its budget."""
    longest = queues["longest_late_run"].copy()
    for f, queue in enumerate(queues):
        run, node = queue.late_run, queue.oldest
        while node != NONE:
            packet = pool[node]
            late = packet.late != 0 if packet.open == 0 else end_s[f] - packet.arrival_s >= queue.budget_s
            run, node = (run + 1) * late + packet.lost_behind, packet.later
            longest[f] = max(longest[f], run)
    return longest


@kernel
def show_bearers(shown: Records, queues: Records, flows: Ints, queue_of_flow: Ints, unsent: Array) -> None:
    """Copy the flows' queues to `shown`, but give these `flows` the backlog of their leg on one carrier.

    The queue of the i-th one's master leg is the i-th behind the flows'. It also shows what waits in PDCP, which
    `unsent` has as rows of bits, and of the arrival and the bits of the oldest packet.
    """
    shown[:] = queues[: len(shown)]
    for index, f in enumerate(flows):
        leg, flow = queues[queue_of_flow[f]], shown[f]
        flow.backlog, flow.hol_arrival_s, flow.hol_bits = leg.backlog, leg.hol_arrival_s, leg.hol_bits
        if queue_of_flow[f] == len(shown) + index and unsent[0, index] > 0:
            flow.backlog += unsent[0, index]
            if unsent[1, index] <= leg.hol_arrival_s:
                flow.hol_arrival_s, flow.hol_bits = unsent[1, index], flow.hol_bits + unsent[2, index]


@kernel
def take_tagged(pool: Records) -> Array:
    """A row of tag, whether it was lost, and time, for each tagged packet that has left since the last call."""
    left = np.empty((pool[FREE].tag, 3))
    for place in range(len(left) - 1, -1, -1):
        node = pool[FREE].whole
        left[place, 0], left[place, 1], left[place, 2] = pool[node].tag, pool[node].lost, pool[node].done_s
        pool[FREE].whole = pool[node].next
        _free_node(pool, node)
    pool[FREE].tag = 0
    return left


@kernel
def take_ended(pool: Records) -> Records:
    """In a traced run: the nodes of the packets that have ended since the last call."""
    count, node = 0, pool[FREE].later
    while node != FREE:
        count, node = count + 1, pool[node].next
    nodes = np.empty(count, np.int64)
    for place in range(count - 1, -1, -1):
        nodes[place] = pool[FREE].later
        pool[FREE].later = pool[nodes[place]].next
        _free_node(pool, nodes[place])
    return pool[nodes]


@kernel
def kept_packets(queues: Records, pool: Records) -> Records:
    """The nodes of the packets that are still open, or that have ended and wait for an older one to end."""
    is_kept = pool["open"] > 0
    for queue in queues:
        node = queue.oldest
        while node != NONE:
            is_kept[node], node = True, pool[node].later
    return pool[is_kept]


@kernel
def take_flows_to_wake(queues: Records, pool: Records) -> Ints:
    woken = np.empty(pool[FREE].awaited, np.int64)
    found = 0
    for f in range(len(queues) if len(woken) else 0):
        if queues[f].wake:
            queues[f].wake, woken[found] = 0, f
            found += 1
    pool[FREE].awaited = 0
    return woken[:found]
