"""From the believed SNRs, by UE and sub-band, to the slots' rates and SNRs, by row and RB group."""

from functools import partial
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, Mask, frozen
from netsim.core.binding import bound
from netsim.core.jit import kernel
from netsim.legs import Legs
from netsim.phy.base import Belief
from netsim.phy.lte.csi import Believed
from netsim.phy.lte.harq import FREE, Reservation, Spectrum
from netsim.radio.links.mcs import CQIS


class Rows(NamedTuple):
    ue: Ints
    cell: Ints
    present: Mask


class Rates:
    """It keeps the rates from TTI to TTI: between reports, only the UEs that were sent a block move."""

    def __init__(self, believed: Believed, spectrum: Spectrum, flows: int) -> None:
        """Others keep `believed` and `spectrum` up to date."""
        self._believed, self._spectrum, (cells, groups) = believed, spectrum, spectrum.width.shape
        self._rate_bps = np.zeros((flows, groups))
        self._none_resent, self._whole_power = frozen(np.full((cells, groups), FREE)), [1.0] * cells

    def call_roll(self, legs: Legs, present: Mask) -> None:
        """Call it too when the spectrum's widths have changed."""
        self._rows, self._first_row = Rows(legs.ue, legs.cell, present), legs.first_row
        self._usable, self._believed.moved[:] = self._spectrum.width > 0, True
        self._refresh = bound(_refresh, self._believed, self._rows, self._spectrum, self._rate_bps)

    def belief(self, report: Array, reservation: Reservation | None) -> Belief:
        """`report` is the believed one, to keep. None stands for no retransmission."""
        self._refresh()
        rate_bps, resent, budget = self._rate_bps.copy(), self._none_resent, self._whole_power
        if reservation is not None:
            resent, budget = reservation.flow.copy(), reservation.budget.tolist()
            _blank(rate_bps, resent, self._first_row)
        snr = partial(
            _snr_of, report, self._believed.factor.copy(), self._believed.band_of, self._rows, self._usable, resent
        )
        return Belief(frozen(rate_bps), snr, budget, frozen(resent))


def _snr_of(report: Array, factor: Array, band_of: Ints, rows: Rows, usable: Mask, resent: Ints, which: slice) -> Array:
    return _by_row(report, factor, band_of, rows.ue[which], rows.cell[which], rows.present[which], usable, resent)


@kernel
def _refresh(believed: Believed, rows: Rows, spectrum: Spectrum, rate_bps: Array) -> None:
    # The rows that moved are gathered first, because one long loop over their SNRs is vectorised.
    bands, edges, count = believed.report.shape[1], believed.edges, 0
    moved, values = np.empty(len(rows.ue), np.int64), np.empty((len(rows.ue), bands))
    for row, u in enumerate(rows.ue):
        moved[count], count = row, count + believed.moved[u]
    believed.moved.fill(False)
    for i in range(count):
        u = rows.ue[moved[i]]
        factor = believed.factor[u] * rows.present[moved[i]]
        for band in range(bands):
            values[i, band] = believed.report[u, band] * factor
    _to_rates(values[:count].reshape(-1), spectrum.levels["snr"] * (1 - TOLERANCE), spectrum.rate_bps)
    for i in range(count):
        row, cell = moved[i], rows.cell[moved[i]]
        for band in range(bands):
            rb_bps = values[i, band]
            for group in range(edges[band], edges[band + 1]):
                rate_bps[row, group] = rb_bps * spectrum.width[cell, group]


@kernel
def _to_rates(snr: Array, least: Array, rb_bps: Array) -> None:
    """`McsTable.rb_rates`, in place."""
    for i in range(len(snr)):
        best = 0.0
        for cqi in range(1, CQIS + 1):
            rate = rb_bps[cqi]
            best = rate if snr[i] >= least[cqi] else best
        snr[i] = best


@kernel
def _blank(rate_bps: Array, resent: Ints, first_row: Ints) -> None:
    for cell in range(len(resent)):
        for group in range(resent.shape[1]):
            if resent[cell, group] != FREE:
                rate_bps[first_row[cell] : first_row[cell + 1], group] = 0


@kernel
def _by_row(
    report: Array, factor: Array, band_of: Ints, ue: Ints, cell: Ints, present: Mask, usable: Mask, resent: Ints
) -> Array:
    out = np.empty((len(ue), len(band_of)))
    for row in range(len(ue)):
        u, mine, scale = ue[row], cell[row], factor[ue[row]] * present[row]
        for group in range(len(band_of)):
            free = usable[mine, group] & (resent[mine, group] == FREE)
            out[row, group] = report[u, np.uint64(band_of[group])] * scale * free
    return out
