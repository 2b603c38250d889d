"""From the PHY's estimates, by UE and sub-band, to the slots' rates and SINRs, by leg and RB group (RBG)."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records, frozen
from netsim.core.binding import fast_call
from netsim.core.jit import kernel
from netsim.mac.legs import Legs
from netsim.phy.base import LinkEstimate
from netsim.phy.grid import Retransmissions
from netsim.radio.carrier import Carrier, group_widths
from netsim.radio.links.mcs import McsTable, look_up_into
from netsim.radio.nr.layers import NONE, Beams


class RadioState(NamedTuple):
    """What the slots of all cells show of the radio in one TTI. Nothing in it changes afterwards."""

    rate_bps: Array  # leg × RBG
    sinr: Callable[[slice], Array]  # the same for some legs, on request: few schedulers need it
    resent: Ints  # cell × RBG: the flow whose block is sent again there, or NONE
    power_budget: list[float]  # each cell's share of the power that retransmissions leave
    retransmitting_ues: list[int]  # of each cell
    beams: Callable[[int], Beams] | None  # of a cell, if it can send to several UEs on an RB


class SlotRates:
    """Builds each TTI's `RadioState`.

    Attributes:
        grantable: The legs that can be granted RBs in that TTI: they are active, they have a backlog, and their UE
            accepts a new block.
    """

    def __init__(self, carrier: Carrier, band: Mask, sub_band_of: Ints, legs: int) -> None:
        """`band` is cell × RB, and `sub_band_of` has each RBG's sub-band."""
        self._width, self._cell_rbs, self._sub_band_of = (
            group_widths(carrier),
            band.sum(axis=1, dtype=float),
            sub_band_of,
        )
        self._first_group = sub_band_of.searchsorted(np.arange(sub_band_of[-1] + 2)).astype(np.uint32)
        self._schedulable, self.grantable = np.zeros((2, legs), bool)
        self._resent, self._power_left = np.full((len(band), len(self._width)), NONE), np.ones(len(band))
        self._none_resent, self._whole_power = frozen(self._resent.copy()), self._power_left.tolist()
        self._mark_schedulable, self._describe = fast_call(_mark_schedulable), fast_call(_describe_retransmissions)

    def build(
        self,
        estimate: LinkEstimate,
        table: McsTable,
        again: Retransmissions,
        legs: Legs,
        active: Mask,
        backlog_bits: Array,
        beams: Callable[[int], Beams] | None,
    ) -> RadioState:
        """`active` and `backlog_bits` are by leg."""
        resent, power_left, retransmitting_ues = self._none_resent, self._whole_power, again.ues.tolist()
        if any(again.power.tolist()):
            self._describe(again.layers, again.power, self._cell_rbs, self._resent, self._power_left)
            resent, power_left = frozen(self._resent.copy()), self._power_left.tolist()
        self._mark_schedulable(self._schedulable, self.grantable, legs.ue, active, again.accepts_new, backlog_bits)
        rate_bps, schedulable = np.empty((len(active), len(self._width))), self._schedulable.copy()
        cqis, spectrum = (table.thresholds, table.rate_bps), (self._first_group, self._width, resent)
        _fill_rates(rate_bps, *estimate, *cqis, *spectrum, legs.ue, legs.first_row, schedulable)
        # A copy, since the PHY may write the next TTI's estimate over this one.
        sinr = partial(_sinr_on_request, estimate.sinr.copy(), self._sub_band_of, resent, legs, schedulable)
        return RadioState(frozen(rate_bps), sinr, resent, power_left, retransmitting_ues, beams)


@kernel
def _fill_rates(
    rate_bps: Array,
    sinr: Array,
    rank: Ints,
    thresholds: Array,
    rb_bps: Array,
    first_group: Ints,
    width: Array,
    resent: Ints,
    ue_of_row: Ints,
    first_row: Ints,
    schedulable: Mask,
) -> None:
    """A leg has no rate unless it is `schedulable`, and none on a group that a retransmission has taken.

    Args:
        rate_bps: Leg × RBG, to fill.
        sinr: UE × sub-band, of each of the UE's `rank` layers.
        rank: Of each UE.
        thresholds: The linear SINR that each CQI needs.
        rb_bps: The rate of each CQI on one RB and layer.
        first_group: Of each sub-band, and then the number of groups.
        width: The RBs of each group.
        resent: As in `RadioState`.
        ue_of_row: As in `Legs`.
        first_row: As in `Legs`.
        schedulable: By leg.
    """
    bands, groups = sinr.shape[1], len(width)
    band_bps, free_rbs = np.empty(sinr.shape), np.empty(groups)
    look_up_into(band_bps, sinr, thresholds, rb_bps)
    for cell in range(len(resent)):
        for group in range(groups):
            free_rbs[group] = width[group] * (resent[cell, group] == NONE)
        for row in range(first_row[cell], first_row[cell + 1]):
            ue = ue_of_row[row]
            layers = rank[ue] * schedulable[row]
            if bands == groups:
                for group in range(groups):
                    rate_bps[row, group] = band_bps[ue, group] * layers * free_rbs[group]
                continue
            for band in range(bands):
                layers_bps = band_bps[ue, band] * layers
                for group in range(first_group[band], first_group[band + 1]):
                    rate_bps[row, group] = layers_bps * free_rbs[group]


def _sinr_on_request(sinr: Array, sub_band_of: Ints, resent: Ints, legs: Legs, schedulable: Mask, rows: slice) -> Array:
    """Leg × RBG for these `rows`. It is zero where the leg is not schedulable, or a retransmission has the group."""
    return _sinr_of_rows(sinr, sub_band_of, resent, legs.ue[rows], legs.cell[rows], schedulable[rows])


@kernel
def _sinr_of_rows(sinr: Array, sub_band_of: Ints, resent: Ints, ue: Ints, cell: Ints, schedulable: Mask) -> Array:
    out = np.empty((len(ue), len(sub_band_of)))
    for row in range(len(ue)):
        for group, band in enumerate(sub_band_of):
            is_free = schedulable[row] & (resent[cell[row], group] == NONE)
            out[row, group] = sinr[ue[row], np.uint64(band)] if is_free else 0.0
    return out


@kernel
def _mark_schedulable(
    schedulable: Mask, grantable: Mask, ue_of_row: Ints, active: Mask, accepts_new: Mask, backlog_bits: Array
) -> None:
    for row, ue in enumerate(ue_of_row):
        schedulable[row] = active[row] & accepts_new[ue]
        grantable[row] = schedulable[row] & (backlog_bits[row] > 0)


@kernel
def _describe_retransmissions(layers: Records, power: Array, cell_rbs: Array, resent: Ints, power_left: Array) -> None:
    for cell in range(len(resent)):
        power_left[cell] = max(1 - power[cell] / cell_rbs[cell], 0.0)
        for group in range(resent.shape[1]):
            resent[cell, group] = layers[cell, group, 0].flow
