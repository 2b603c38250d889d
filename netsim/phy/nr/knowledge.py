"""What the base stations know of their UEs in a TTI: the latest CSI reports, moved by OLLA."""

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, frozen
from netsim.core.binding import fast_call
from netsim.core.jit import kernel
from netsim.phy.base import LinkEstimate
from netsim.phy.grid import Retransmissions
from netsim.phy.nr.csi import CsiReports, RankReport
from netsim.phy.olla import Olla
from netsim.radio.nr.layers import Beams


class Knowledge:
    """Call `update` and then `set_ranks` in each TTI. They overwrite the arrays of the attributes.

    Attributes:
        estimate: For the slots' rates.
        beams: For mapping layers and precoding. Its `resent` and `closed` are empty.
    """

    def __init__(
        self, csi: CsiReports, olla: Olla, leakage: Array, sub_band_of: Ints, least_snr: float, margin: Array | None
    ) -> None:
        """`least_snr` is the threshold of CQI 1. `margin` has each UE's factor for its own BLER target, if any has."""
        self._csi, self._olla, self._least_snr, self._margin = csi, olla, least_snr, margin
        self._has_array = csi.has_array
        (ues, bands, layers, _), none = csi.latest.vectors.shape, Retransmissions.none(0, 1, 0, 1)
        self._snr, self._alone_snr, self._layer_snr = *np.zeros((2, ues, bands)), np.zeros((ues, bands, layers))
        self._rank, self._shared_rank = np.zeros((2, ues), np.int64)
        own = self._snr, self._alone_snr, self._layer_snr, self._rank, self._shared_rank, leakage, sub_band_of
        arrays = csi.latest.vectors, *own, none.layers[0], none.closed[0]
        self.beams = Beams._make(frozen(array.view()) for array in arrays)
        self.estimate = LinkEstimate(self._alone_snr if margin is None else self._snr.copy(), csi.latest.alone.rank)
        self._apply_olla, self._split_by_layer = fast_call(_apply_olla), fast_call(_split_by_layer)
        self._set_ranks, self._shared_snr = fast_call(_set_ranks), self._snr.copy()

    def update(self) -> None:
        (vectors, alone, shared), olla = self._csi.latest, (self._olla.gain, self._csi.shared_layers, self._least_snr)
        self._apply_olla(alone, *olla, self._alone_snr)
        if self._margin is not None:
            # The slots' rates are those of the link's CQIs. The MCS is chosen for the UE's own target later.
            snr = self._alone_snr
            np.maximum(snr * self._margin, np.minimum(snr, self._least_snr), out=self.estimate.sinr)
        if not self._has_array:
            return  # only precoding reads the rest
        if vectors is not self.beams.vectors:
            self.beams = self.beams._replace(vectors=vectors)
        _apply_olla(shared, *olla, self._shared_snr)
        self._split_by_layer(alone, self._alone_snr, shared, self._shared_snr, self._snr, self._layer_snr)

    def set_ranks(self, active: Mask, accepts_new: Mask) -> None:
        """A UE has a rank only if it has an active flow, and can take a new block."""
        _, alone, shared = self._csi.latest
        self._set_ranks(alone.rank, shared.rank, active, accepts_new, self._rank, self._shared_rank)

    def beams_to_keep(self) -> Beams:
        """A copy that later TTIs do not change. A report's `vectors` never change."""
        return Beams._make([self.beams.vectors, *(frozen(array.copy()) for array in self.beams[1:])])


@kernel
def _apply_olla(report: RankReport, gain: Array, low_ranks: int, least_snr: float, out: Array) -> None:
    """OLLA never takes a sub-band that reports a CQI under CQI 1: with no ACKs, nothing would raise it again."""
    for ue in range(len(out)):
        factor = gain[ue, int(report.rank[ue] > low_ranks)]
        for band in range(out.shape[1]):
            snr = report.snr[ue, band]
            out[ue, band] = max(snr * factor, least_snr if snr > 0 else 0.0)


@kernel
def _split_by_layer(
    alone: RankReport, alone_snr: Array, shared: RankReport, shared_snr: Array, snr: Array, layer_snr: Array
) -> None:
    """Write `snr` and `layer_snr` of `Beams`. A layer is as the restricted report has it, if that has the layer."""
    for ue in range(len(snr)):
        for band in range(snr.shape[1]):
            snr[ue, band] = alone_snr[ue, band] * alone.rank[ue]
            for layer in range(layer_snr.shape[2]):
                if layer < shared.rank[ue]:
                    layer_snr[ue, band, layer] = shared_snr[ue, band] * (shared.layer_gain[ue, layer] * shared.rank[ue])
                else:
                    layer_snr[ue, band, layer] = alone_snr[ue, band] * (alone.layer_gain[ue, layer] * alone.rank[ue])


@kernel
def _set_ranks(asked: Ints, asked_shared: Ints, active: Mask, accepts_new: Mask, rank: Ints, shared_rank: Ints) -> None:
    for ue in range(len(rank)):
        rank[ue] = asked[ue] * (active[ue] & accepts_new[ue])
        shared_rank[ue] = min(asked_shared[ue], rank[ue])
