"""How much of a split bearer's data goes to the secondary node."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.core.arrays import Array, Ints

# Flow control keeps so much data at the secondary node, beyond what is on the backhaul.
SECONDARY_QUEUE_S = 0.02


@dataclass(frozen=True)
class Bearers:
    """What a steering function is given in each TTI. Arrays have an entry for each flow of its service.

    Attributes:
        flow_id: Each one's `flow` in the results.
        new_bits: What has arrived in this TTI.
        master_bits: What waits at the master node, with the new bits. The master's own cell sends from it.
        secondary_bits: What is on the backhaul, or waits at the secondary node.
        master_bps: The rate of the master's leg while it had data, over about 0.1 s. Its CSI stands in for an idle leg.
        secondary_bps: The same for the secondary's leg.
        secondary_wait_s: How long a bit that is forwarded now is expected to wait, the backhaul included.
        backhaul_s: The one-way delay between the nodes.
        now_s: The time, warm-up included.
        memory: A dict that is kept from call to call.
    """

    flow_id: Ints
    new_bits: Array
    master_bits: Array
    secondary_bits: Array
    master_bps: Array
    secondary_bps: Array
    secondary_wait_s: Array
    backhaul_s: float
    now_s: float
    memory: dict[str, Any]


def finish_together(bearers: Bearers) -> Array:
    """The bits to forward so that both legs empty their queues at the same time, within the flow control's limit.

        (B − x) / r_M = w + x / r_S,    w + x / r_S ≤ backhaul + 20 ms

    B waits at the master, w is the wait at the secondary, and r_M and r_S are the legs' rates.
    """
    master_bps, secondary_bps, wait_s = bearers.master_bps, bearers.secondary_bps, bearers.secondary_wait_s
    sending_s = (bearers.master_bits - master_bps * wait_s) / np.maximum(master_bps + secondary_bps, 1.0)
    return secondary_bps * np.maximum(np.minimum(sending_s, bearers.backhaul_s + SECONDARY_QUEUE_S - wait_s), 0)
