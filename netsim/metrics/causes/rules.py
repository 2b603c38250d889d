"""The column `cause`. "Why a UE failed" in the manual states these rules."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim.core.arrays import Array, Ints, Records
from netsim.flows import Flows
from netsim.metrics.causes import waits
from netsim.metrics.causes.links import Links, needed_bps
from netsim.metrics.result import Columns
from netsim.radio.nr.layers import NONE

# A link is weak under this share of the highest MCS's rate: about 10 dB. At the cell edge it has half of that.
WEAK_SHARE, EDGE_SHARE = 0.5, 0.25
# A UE at the edge that needs more than this share of a full cell has its link to blame, and not the load.
LARGE_NEED = 0.25
# Retransmissions take the rest of the RBs at the usual BLER of 10%.
FULL_DEMAND = 0.9
# Link adaptation aims at a BLER of 10% or less, so only one well above that explains a lack of rate.
HIGH_BLER = 0.25
_OF_WAITS = {waits.ERRORS: "errors", waits.HANDOVER: "handover", waits.ACCESS: "access"}


def causes(ues: Columns, flows: Flows, queues: Records, shortfall: Array, links: Links, waited: Ints) -> NDArray[Any]:
    """The cause of each judged flow that is not satisfied, and an empty text for the others. The first rule wins.

    Args:
        ues: The columns of the table `ues`.
        flows: Of the drop.
        queues: The RLC's counters.
        shortfall: The share of its due bits that each flow lacks.
        links: What the samples showed.
        waited: Each flow's main reason from `WaitReasons`.
    """
    # A flow with a delay budget needs the rate that sends a packet within it, even if packets are rare.
    packet_bits = np.divide(
        queues["whole_bits"], queues["arrived"], out=queues["hol_bits"].copy(), where=queues["arrived"] > 0
    )
    need_bps = np.maximum(needed_bps(flows, queues, flows.active_s), packet_bits / flows.delay_budget_s)
    beyond_link, never_behind = need_bps > links.alone_bps, waited == NONE
    at_edge = (links.alone_bps < EDGE_SHARE * links.top_bps) & (need_bps > LARGE_NEED * links.alone_bps)
    is_full = beyond_link | (waited == waits.CONGESTION) | (links.cell_demand > FULL_DEMAND)
    of_link = np.where(links.interference > 1, "interference", "coverage")
    interrupted = ues.get("interruption_s", 0) / np.maximum(flows.active_s, 1e-9)
    tcp_retransmits = ues.get("tcp_retransmits", np.full(len(flows), np.nan))
    rules: list[tuple[Any, Any]] = [
        ((beyond_link | (links.alone_bps == 0)) & (links.alone_bps <= WEAK_SHARE * links.top_bps), of_link),
        (waited == waits.LINK, of_link),
        *((~beyond_link & (waited == reason), cause) for reason, cause in _OF_WAITS.items()),
        (never_behind & (interrupted > shortfall / 2), "handover"),
        (never_behind & (ues["bler"] > np.maximum(HIGH_BLER, shortfall / 2)), "errors"),
        (is_full & at_edge, of_link),
        (is_full, "congestion"),
        # The radio has kept up with this TCP flow, so its path's losses or its own window have held it back.
        (never_behind & (tcp_retransmits > 0) & (queues["dropped"] == 0), "errors"),
        (never_behind & (tcp_retransmits >= 0), "congestion"),
    ]
    found = np.select([applies for applies, _ in rules], [cause for _, cause in rules], default="not scheduled")
    return np.where(ues["judged"] & ~ues["satisfied"], found, "")
