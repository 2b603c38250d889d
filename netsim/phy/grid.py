"""The resource grid of one TTI, as the MAC hands it to the PHY."""

from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records
from netsim.radio.carrier import Carrier, group_widths
from netsim.radio.nr.layers import NONE, RESENT

# What the PHY needs to send a block again. `power` is that of each of its RBs, with 1 for equal power.
RETRANSMISSION = np.dtype([("process", "i8"), ("mcs", "i8"), ("bits", "i8"), ("power", "f8")])


class GridArrays(NamedTuple):
    """A grid's arrays, for kernels."""

    flow: Ints
    ue: Ints
    power: Array
    cqi: Ints
    group_of: Ints


class Grid:
    """What all cells send. The MAC puts the new grants on it, and the PHY changes it to what is really sent.

    Attributes:
        flow: Cell × RB, or NONE. Where several layers share an RB, this and `ue` are the first one's.
        ue: Cell × RB, or NONE.
        power: Cell × RB, with 1 for equal power.
        cqi: Cell × RB, on a PHY that has no layers.
        streams: Cell × stream × RB group (RBG): the flows that a multi-user allocation names.
        has_streams: The cells whose allocation was such a one.
        layers: All that were sent, on a PHY that has layers.
        has_grants: Whether the MAC granted any RB for new data.
        group_of: Each RB's RBG.
    """

    def __init__(self, cells: int, carrier: Carrier, max_layers: int) -> None:
        self.flow: Ints = np.full((cells, carrier.rbs), NONE)
        self.ue: Ints = self.flow.copy()
        self.power: Array = np.zeros(self.flow.shape)
        self.cqi: Ints = np.zeros_like(self.flow)
        self.streams: Ints = np.full((cells, max_layers, len(group_widths(carrier))), NONE)
        self.has_streams: Mask = np.zeros(cells, bool)
        self.layers: Records | None = None
        self.has_grants = False
        # Unsigned, which spares a kernel the test for a negative index.
        self.group_of: Ints = (np.arange(carrier.rbs) // carrier.rb_group).astype(np.uint64)
        self.arrays = GridArrays(self.flow, self.ue, self.power, self.cqi, self.group_of)


class Retransmissions(NamedTuple):
    """The blocks that are sent again in a TTI. They take their RBs and power before any scheduler is asked.

    Attributes:
        layers: Cell × RBG × layer: the `ue`, `flow` and `process` of each retransmitted layer, and then NONE.
        closed: Cell × RBG: where no new layer can go.
        of_ue: A record of `RETRANSMISSION` for each UE, whose `process` is NONE if it has none.
        accepts_new: The UEs that can take a new block: they have a free HARQ process, and no retransmission now.
        ues: How many each cell sends one to.
        power: What they take of each cell's power, in RBs at equal power.
    """

    layers: Records
    closed: Mask
    of_ue: Records
    accepts_new: Mask
    ues: Ints
    power: Array

    @classmethod
    def none(cls, ues: int, cells: int, groups: int, max_layers: int) -> "Retransmissions":
        layers, of_ue = np.zeros((cells, groups, max_layers), RESENT), np.zeros(ues, RETRANSMISSION)
        layers["ue"] = layers["flow"] = of_ue["process"] = NONE
        closed, accepts_new = np.zeros((cells, groups), bool), np.ones(ues, bool)
        return cls(layers, closed, of_ue, accepts_new, np.zeros(cells, np.int64), np.zeros(cells))
