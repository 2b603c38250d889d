"""Which network slice pays for a retransmission, where one transport block holds the bits of several."""

import numpy as np

from netsim.core.arrays import Array, Ints, Records
from netsim.mac.harq import HarqEntity


class SliceCharging:
    """HARQ charges all of a block's retransmissions to one flow. Flows of different slices take turns at that.

    Over time, each then pays for the part of the failed blocks that it had.
    """

    def __init__(self, ue_of_flow: Ints) -> None:
        self._ue_of_flow = ue_of_flow
        self._unpaid_bits: Array = np.zeros(len(ue_of_flow))

    def choose_payers(self, sent: Records, bits: Array, slice_of_flow: Ints, harq: HarqEntity) -> None:
        """For the new blocks that failed. Call it before the RLC passes any padding from flow to flow."""
        for failed in sent[(sent["new"] != 0) & (sent["ends"] == 0)]:
            flows = np.flatnonzero((self._ue_of_flow == failed["ue"]) & (bits > 0))
            if len(set(slice_of_flow[flows].tolist())) > 1:
                self._unpaid_bits[flows] += bits[flows]
                payer = flows[self._unpaid_bits[flows].argmax()]
                self._unpaid_bits[payer] -= bits[flows].sum()
                harq.charge(int(failed["ue"]), int(failed["process"]), int(payer))
