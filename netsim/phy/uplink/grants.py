"""The uplink grants of one slot, from when they are issued until their PUSCH is sent."""

from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Records
from netsim.radio.nr.layers import NONE

GRANT = np.dtype(
    [
        ("rbs", "i8"),  # zero if the UE has no grant
        ("process", "i8"),  # the HARQ process of a retransmission, or NONE
        ("flow", "i8"),  # that its RBs are counted for, if it is a retransmission or a configured grant
        ("configured", "i8"),
        ("mcs", "i8"),
        ("top_mcs", "i8"),
        ("bits", "i8"),  # the transport block size (TBS)
        ("offset_db", "f8"),  # the closed loop's, when it was issued
    ]
)


class Pusch(NamedTuple):
    """What all cells have granted for one slot.

    Attributes:
        grants: A record of `GRANT` for each UE.
        power_mw: Each UE's on one RB.
        owner: Cell × layer × RB: the UE that sends there, or NONE.
        flow: The same for the flow that the RB was granted to.
        bits_by_flow: Each flow's part of its UE's new block.
        expected_bits: The part of that which the cell knows the flow to have.
        granted_total: For each flow, all the bits that schedulers have granted it, up to and with this slot.
        ungranted_bits: What the cell knew each flow to have, and did not grant.
    """

    grants: Records
    power_mw: Array
    owner: Ints
    flow: Ints
    bits_by_flow: Array
    expected_bits: Array
    granted_total: Array
    ungranted_bits: Array

    @classmethod
    def blank(cls, ues: int, flows: int, cells: int, layers: int, rbs: int) -> "Pusch":
        owner, flow = np.full((2, cells, layers, rbs), NONE)
        return cls(np.zeros(ues, GRANT), np.zeros(ues), owner, flow, *np.zeros((4, flows)))
