"""What a cell knows of its UEs' queues, from scheduling requests (SR) and buffer status reports (BSR).

The cell counts all bits that it has granted a flow. A report says that the queue ends so many bits after the block that
carried it. What lies between that end and the count is the backlog that the scheduler sees.
"""

from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Record, Records
from netsim.core.jit import kernel
from netsim.mac.buffer_status import AVERAGE, BACKLOG, DELIVERED, DUE, HOL_BITS, HOL_DELAY, MAX_RBS
from netsim.phy.uplink.grants import Pusch

# TS 38.321, tables 6.1.3.1-1 and -2: the most bytes that each level of a short and of a long BSR stands for. The last
# level means "more", and is taken as one further step.
SHORT_BSR_BYTES = np.ceil(10 * 15_000 ** (np.arange(31) / 29) - 1e-9)
LONG_BSR_BYTES = np.ceil(10 * 8_133_836.8 ** (np.arange(255) / 253) - 1e-9)
# The cell dates so many parts of a queue. Later ones join the last.
DATED_PARTS = 16
FLOW = np.dtype(
    [
        # Its terms.
        *((name, "i8") for name in ("ue", "start_tti", "stop_tti")),
        ("hides_stop", "?"),  # as in the GBR accounts
        ("bits_per_tti", "f8"),
        ("configured_bits", "f8"),  # of each of its configured grants; zero without any
        # What the UE knows.
        ("reported_empty", "?"),
        ("reported_tti", "i8"),
        # What the cell knows.
        ("heard", "?"),  # whether it has ever known of any data
        ("granted", "f8"),
        ("queue_end", "f8"),  # on the scale of `granted`
        ("in_flight", "f8"),  # the known bits that are granted and not yet sent
        ("news_tti", "i8"),  # when the newest SR or BSR that it has received was sent
        ("parts", "i8"),
        ("part_end", "f8", (DATED_PARTS,)),
        ("part_tti", "i8", (DATED_PARTS,)),  # the earliest at which that part can have arrived
        # What the scheduler was last shown. Neither may fall.
        ("due", "f8"),
        ("delivered", "f8"),
    ],
    align=True,
)
# A flow's part of the BSR in a block that waits in HARQ.
REPORT = np.dtype([("queue_end", "f8"), ("tti", "i8")])


class Access(NamedTuple):
    """The settings of `Uplink`, in TTIs and bits."""

    sr_period_ttis: int
    bsr_retry_ttis: int
    first_grant_bits: float
    true_queues: bool


class Times(NamedTuple):
    """Of a slot that is being granted, in TTIs."""

    now: int
    pusch: int
    next_pusch: int
    average_ttis: float  # the time constant of the average rate; infinite for the mean since the start
    tti_s: float


@kernel
def reported_bits(bits: float, is_long: bool) -> float:
    """A queue as a BSR tells it: rounded up to the next level."""
    levels = LONG_BSR_BYTES if is_long else SHORT_BSR_BYTES
    return 8 * levels[min(int(np.searchsorted(levels, bits / 8)), len(levels) - 1)] if bits > 0 else 0.0


@kernel
def known_backlog(flow: Record, queue: Record, access: Access) -> float:
    if queue.closed or not queue.finite:
        return 0.0 if queue.closed else queue.backlog
    return max(queue.backlog - flow.in_flight if access.true_queues else flow.queue_end - flow.granted, 0.0)


@kernel
def show_known_status(
    status: Array,
    flow_of_row: Ints,
    flows: Records,
    queues: Records,
    grants: Records,
    max_rbs: Array,
    access: Access,
    times: Times,
) -> bool:
    """Turn the real status of now into what the cell expects when the PUSCH is sent. `max_rbs` is by UE.

    Returns whether it has heard of any flow's data for the first time.
    """
    any_first, has_configured_bits = False, np.zeros(len(grants), np.bool_)
    for row, index in enumerate(flow_of_row):
        flow, queue = flows[index], queues[index]
        backlog = known_backlog(flow, queue, access)
        any_first |= backlog > 0 and not flow.heard
        flow.heard |= backlog > 0
        # Granted bits count as delivered, or a scheduler would grant them again in each slot until they are sent.
        flow.delivered = max(flow.delivered, queue.delivered + flow.in_flight)
        age, lead = min(times.now - flow.start_tti, times.average_ttis), times.pusch - times.now
        if age + lead > 0 and age >= 0:
            status[AVERAGE, row] = (status[AVERAGE, row] * age + flow.in_flight / times.tti_s) / (age + lead)
        # This PUSCH must also carry what falls due until the next.
        until = times.next_pusch if flow.hides_stop else min(times.next_pusch, flow.stop_tti)
        ahead_ttis = max(until - times.now - 1, 0) if times.now >= flow.start_tti else 0
        flow.due = max(flow.due, min(status[DUE, row] + flow.bits_per_tti * ahead_ttis, flow.delivered + backlog))
        status[DUE, row], status[DELIVERED, row], status[MAX_RBS, row] = flow.due, flow.delivered, max_rbs[flow.ue]

        if not (queue.finite and backlog > 0):
            status[HOL_DELAY, row] = status[HOL_BITS, row] = 0.0
        elif access.true_queues:
            status[HOL_DELAY, row] += lead * times.tti_s
            status[HOL_BITS, row] = min(status[HOL_BITS, row], backlog)
        else:
            _forget_granted_parts(flow)
            status[HOL_DELAY, row] = (times.pusch - flow.part_tti[0]) * times.tti_s
            status[HOL_BITS, row] = flow.part_end[0] - flow.granted
        # A dynamic grant replaces the UE's configured one, so it has to hold that one's bits too.
        if backlog > 0 and grants[flow.ue].rbs and grants[flow.ue].configured and not has_configured_bits[flow.ue]:
            backlog, has_configured_bits[flow.ue] = backlog + grants[flow.ue].bits, True
        status[BACKLOG, row] = backlog
    return any_first


@kernel
def note_grants(
    flow_of_row: Ints, flows: Records, queues: Records, pusch: Pusch, configured: Array, access: Access
) -> None:
    """Count a slot's new grants. `configured` has the part of each flow's bits that is for a packet not yet known."""
    for index in flow_of_row:
        flow, bits = flows[index], pusch.bits_by_flow[index]
        # With the real queues, a packet is known before its configured grant sends it.
        dynamic_bits = bits if access.true_queues else bits - configured[index]
        known_bits = known_backlog(flow, queues[index], access)
        pusch.expected_bits[index] = min(dynamic_bits, known_bits)
        pusch.ungranted_bits[index] = known_bits - pusch.expected_bits[index]
        flow.in_flight += pusch.expected_bits[index]
        flow.granted += dynamic_bits
        pusch.granted_total[index] = flow.granted


@kernel
def take_reports(
    flows: Records,
    queues: Records,
    held: Records,
    flows_by_ue: tuple[Ints, Ints],
    blocks: Records,
    granted_total: Array,
    access: Access,
    tti: int,
) -> None:
    """Each new block has a BSR of what the UE has left. The cell reads it once that block is received."""
    by_ue, first = flows_by_ue
    for block in blocks:
        own, with_data = by_ue[first[block.ue] : first[block.ue + 1]], 0
        for index in own:
            with_data += queues[index].backlog > 0
        for index in own:
            flow, queue = flows[index], queues[index]
            if not queue.finite:
                continue
            if not block.new:
                queue_end, sent_tti = held[index, block.process].queue_end, held[index, block.process].tti
            else:
                queue_end, sent_tti = granted_total[index] + reported_bits(queue.backlog, with_data > 1), tti
                flow.reported_empty, flow.reported_tti = not queue.backlog > 0, tti
                if not block.ends:
                    held[index, block.process].queue_end, held[index, block.process].tti = queue_end, tti
            if block.received and sent_tti >= flow.news_tti:
                _move_queue_end(flow, queue_end, sent_tti, access)


@kernel
def take_requests(
    flow_of_row: Ints,
    active: Mask,
    flows: Records,
    queues: Records,
    grants_ahead: Ints,
    access: Access,
    last: int,
    tti: int,
) -> None:
    """The SRs of the UEs whose chance has come since the TTI `last`. UE u has one in the TTIs u, u + period and so on.

    A UE asks if data has reached a queue that it last reported as empty, or if its report seems to be lost. It does
    not ask while it has a grant to come, or for a flow with a configured grant, since either will carry a BSR.
    """
    for row, index in enumerate(flow_of_row):
        flow, queue = flows[index], queues[index]
        if not (active[row] and queue.finite and queue.backlog > 0) or flow.configured_bits or grants_ahead[flow.ue]:
            continue
        has_chance = (tti - flow.ue) // access.sr_period_ttis > (last - flow.ue) // access.sr_period_ttis
        if has_chance and (flow.reported_empty or tti - flow.reported_tti >= access.bsr_retry_ttis):
            assume_data(flow, access.first_grant_bits, tti, access)


@kernel
def assume_data(flow: Record, bits: float, tti: int, access: Access) -> None:
    """Let the cell know of at least so many bits."""
    if flow.queue_end < flow.granted + bits:
        _move_queue_end(flow, flow.granted + bits, tti, access)


@kernel
def _move_queue_end(flow: Record, queue_end: float, sent_tti: int, access: Access) -> None:
    """New data is dated as early as it can have come: at the last news, or one SR period ago if the queue was empty."""
    _forget_granted_parts(flow)
    while flow.parts > 1 and flow.part_end[flow.parts - 2] >= queue_end:
        flow.parts -= 1
    if flow.parts == 0 or (queue_end > flow.queue_end and flow.parts < DATED_PARTS):
        waited = flow.parts == 0 and sent_tti - flow.news_tti > access.sr_period_ttis
        flow.part_tti[flow.parts] = max(sent_tti - access.sr_period_ttis if waited else flow.news_tti, flow.start_tti)
        flow.parts += 1
    flow.part_end[flow.parts - 1] = flow.queue_end = queue_end
    flow.news_tti = sent_tti


@kernel
def _forget_granted_parts(flow: Record) -> None:
    gone = 0
    while gone < flow.parts and flow.part_end[gone] <= flow.granted:
        gone += 1
    flow.parts -= gone
    for part in range(flow.parts if gone else 0):
        flow.part_end[part], flow.part_tti[part] = flow.part_end[part + gone], flow.part_tti[part + gone]
