"""What the MAC asks of a PHY."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records
from netsim.phy.blocks import TransportBlocks
from netsim.phy.grid import Grid, Retransmissions
from netsim.phy.timing import HarqConfig
from netsim.radio.links.mcs import McsTable
from netsim.radio.nr.layers import Beams

# `blocks` and `errors` count first transmissions. A PHY with layers also counts the UE's RBs: once for each layer,
# once, and where it was the first UE on them.
UE_COUNTS = np.dtype(
    [("blocks", "i8"), ("errors", "i8")] + [(name, "f8") for name in ("layer_rbs", "rbs", "first_rbs")]
)


class LinkEstimate(NamedTuple):
    """What the base stations expect of each UE's link: its latest CSI report, moved by OLLA."""

    sinr: Array  # UE × sub-band: linear, of each layer at equal power
    rank: Ints


class PhyCounters:
    """
    Attributes:
        rbs: Those sent to each flow.
        ues: A record of `UE_COUNTS` for each UE.
    """

    def __init__(self, flows: int, ues: int) -> None:
        self.rbs: Ints = np.zeros(flows, np.int64)
        self.ues: Records = np.zeros(ues, UE_COUNTS)

    def restart(self) -> None:
        self.rbs[:] = self.ues[:] = 0


class Phy:
    """The methods are in the order in which the MAC calls them in a downlink TTI.

    What a method returns holds until its next call.

    Attributes:
        tables: The CQI table of each slot of the TDD pattern; None for an uplink slot.
        sub_band_of: Each RB group's sub-band.
        max_layers: The most on one RB.
        harq: None if the PHY has no HARQ. It then needs neither `receive_harq_feedback` nor `decode`.
    """

    tables: list[McsTable | None]
    sub_band_of: Ints
    counters: PhyCounters
    max_layers = 1
    harq: HarqConfig | None = None

    def receive_harq_feedback(self, blocks: Records) -> None:
        """The ACKs and NACKs of these earlier blocks have arrived, and move OLLA."""

    def estimate(self, tti: int, table: McsTable) -> LinkEstimate:
        """Let the UEs measure CSI if it is time, and take in the reports that have arrived."""
        raise NotImplementedError

    def beams(self, retransmissions: Retransmissions, active: Mask) -> Callable[[int], Beams] | None:
        """What a cell's scheduler needs for multi-user MIMO, if it is possible. `active` is by UE."""
        return None

    def transmit(self, tti: int, table: McsTable, grid: Grid, retransmissions: Retransmissions) -> TransportBlocks:
        """Choose each new block's MCS, send all through the channel, and find their effective SINRs.

        The grid is changed to what was sent.
        """
        raise NotImplementedError

    def decode(self, blocks: TransportBlocks) -> None:
        """Draw whether each block is received, from its SINR after HARQ combining."""

    def reported_snr(self) -> Array:
        """UE × RB group: the linear SINR that the latest CSI report stands for, without OLLA's offset."""
        raise NotImplementedError
