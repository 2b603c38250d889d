"""What the schedulers are told of each leg's buffer and service: the fields `STATUS` of a slot."""

import numpy as np

from netsim.core.arrays import Array, Ints, Records
from netsim.core.jit import kernel
from netsim.schedulers.interface.slot_fields import STATUS

# The rows of a status, in the order of `STATUS`.
AVERAGE, BACKLOG, HOL_DELAY, HOL_BITS, DUE, DELIVERED, ON_TIME, LATE, GRANTED, MAX_RBS = range(len(STATUS))


def blank_status(legs: int, rbs: int) -> Array:
    status = np.zeros((len(STATUS), legs))
    status[MAX_RBS] = rbs
    return status


@kernel
def fill_status(
    status: Array,
    flow_of_row: Ints,
    queues: Records,
    due_bits: Array,
    average_bps: Array,
    granted_rbs: Array,
    tti_s: float,
    tti: int,
) -> None:
    """The queue of a flow that has stopped shows as empty. `queues` and the arrays after it are indexed by flow."""
    for row, flow in enumerate(flow_of_row):
        queue = queues[flow]
        status[AVERAGE, row] = average_bps[flow]
        status[BACKLOG, row] = 0.0 if queue.closed else queue.backlog
        status[HOL_DELAY, row] = 0.0 if queue.closed else max(tti * tti_s - queue.hol_arrival_s, 0.0)
        status[HOL_BITS, row] = 0.0 if queue.closed else queue.hol_bits
        status[DUE, row] = due_bits[flow]
        status[DELIVERED, row] = queue.delivered
        status[ON_TIME, row] = queue.on_time
        status[LATE, row] = queue.arrived + queue.lost - queue.on_time
        status[GRANTED, row] = granted_rbs[flow]
