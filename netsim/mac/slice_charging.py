"""Which network slice pays for a retransmission, where one transport block holds the bits of several."""

import numpy as np

from netsim.core.arrays import Array, Ints
from netsim.phy.base import Phy


class Charging:
    """A link charges all of a block's retransmissions to one flow. Flows of different slices take turns at that.

    Over time, each then pays for the part of the failed blocks that it had.
    """

    def __init__(self, link: Phy, ue_of_flow: Ints) -> None:
        self._link, self._ue_of_flow = link, ue_of_flow
        self._unpaid_bits: Array = np.zeros(len(ue_of_flow))

    def share_out(self, blocks: int, slice_of_flow: Ints) -> None:
        """Call it after the link has sent so many blocks, and before any padding is lent."""
        fates, bits = self._link.outcome.fates[:blocks], self._link.outcome.bits
        for failed in fates[(fates["new"] != 0) & (fates["ends"] == 0)]:
            flows = np.flatnonzero((self._ue_of_flow == failed["ue"]) & (bits > 0))
            if len(set(slice_of_flow[flows].tolist())) > 1:
                self._unpaid_bits[flows] += bits[flows]
                payer = flows[self._unpaid_bits[flows].argmax()]
                self._unpaid_bits[payer] -= bits[flows].sum()
                self._link.charge(int(failed["ue"]), int(failed["process"]), int(payer))
