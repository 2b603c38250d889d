"""One flow's record of `QUEUE`, for the Python code that changes it with every packet.

A NumPy record takes several times as long to index as a memoryview does.
"""

from typing import Any

import numpy as np

from netsim.core.arrays import Records
from netsim.rlc.queues import QUEUE


def counters_of(queues: Records, flow: int) -> Any:
    """A view of the record's floats, which the constants below index."""
    return queues[flow : flow + 1].view(np.float64).data


def _place(name: str) -> int:
    assert QUEUE.fields is not None and QUEUE.fields[name][0] == np.float64
    return QUEUE.fields[name][1] // 8


ARRIVED = _place("arrived")
BACKLOG = _place("backlog")
BUDGET_S = _place("budget_s")
DELAY_SUM_S = _place("delay_sum_s")
DELIVERED = _place("delivered")
DISCARD_S = _place("discard_s")
DROPPED = _place("dropped")
HOL_ARRIVAL_S = _place("hol_arrival_s")
LATE_RUN = _place("late_run")
LEFT_S = _place("left_s")
LIMIT_BITS = _place("limit_bits")
LONGEST_LATE_RUN = _place("longest_late_run")
LOST = _place("lost")
MESSAGES = _place("messages")
OFFERED = _place("offered")
ON_TIME = _place("on_time")
REPEATED = _place("repeated")
UPSTREAM = _place("upstream")
WHOLE_BITS = _place("whole_bits")
