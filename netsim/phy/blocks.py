"""The transport blocks of one TTI. A UE receives one PDSCH at a time (TS 38.214, 5.1), so it has at most one."""

import numpy as np

from netsim.core.arrays import Array, Records

TRANSPORT_BLOCK = np.dtype(
    [
        # Set by the PHY as it transmits.
        ("ue", "i4"),
        ("new", "i4"),  # whether this is its first transmission
        ("process", "i4"),  # its HARQ process; a new block gets one only if it has to be sent again
        ("mcs", "i4"),  # on the LTE PHY, a CQI
        ("top_mcs", "i4"),  # whether that is the highest
        ("rank", "i4"),  # its most layers on an RB
        ("shared", "i4"),  # whether other UEs have layers on its RBs
        ("flow", "i4"),  # on its first RB
        ("bits", "i8"),  # the transport block size (TBS)
        ("symbols", "f8"),  # for data, over all its RBs and layers
        ("power", "f8"),  # the mean on its RBs, with 1 for equal power
        ("sinr", "f8"),  # effective and linear; HARQ then adds that of earlier transmissions
        # Set by the PHY as it decodes.
        ("received", "i4"),  # ACK or NACK
        # Set by HARQ.
        ("ends", "i4"),  # whether it was received or is given up
    ]
)


class TransportBlocks:
    """Room for a TTI's blocks. A PHY fills it anew at each transmission.

    Attributes:
        records: Of `TRANSPORT_BLOCK`.
        count: How many of those are valid.
        layers: Block × RB group: how many layers it has there.
        bits_by_flow: Each flow's part of its UE's new block.
    """

    def __init__(self, ues: int, flows: int, groups: int) -> None:
        self.records: Records = np.zeros(ues, TRANSPORT_BLOCK)
        self.count = 0
        self.layers: Array = np.zeros((ues, groups), np.int8)
        self.bits_by_flow: Array = np.zeros(flows)
