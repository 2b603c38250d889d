"""From the PHY's estimates, by UE and sub-band, to the slots' rates and SINRs, by leg and RB group (RBG)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Mask
from netsim.core.jit import kernel
from netsim.radio.links.mcs import look_up_into
from netsim.radio.nr.layers import NONE, Beams


class RadioState(NamedTuple):
    """What the slots of all cells show of the radio in one TTI. Nothing in it changes afterwards."""

    rate_bps: Array  # leg × RBG
    sinr: Callable[[slice], Array]  # the same for some legs, on request: few schedulers need it
    resent: Ints  # cell × RBG: the flow whose block is sent again there, or NONE
    power_budget: list[float]  # each cell's share of the power that retransmissions leave
    retransmitting_ues: list[int]  # of each cell
    beams: Callable[[int], Beams] | None  # of a cell, if it can send to several UEs on an RB


@kernel
def fill_rates(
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


def sinr_of_rows(
    sinr: Array, sub_band_of: Ints, resent: Ints, ue: Ints, cell: Ints, schedulable: Mask, rows: slice
) -> Array:
    """Leg × RBG for these `rows`: zero where `fill_rates` gives no rate, whatever the SINR."""
    return _sinr_of_rows(sinr, sub_band_of, resent, ue[rows], cell[rows], schedulable[rows])


@kernel
def _sinr_of_rows(sinr: Array, sub_band_of: Ints, resent: Ints, ue: Ints, cell: Ints, schedulable: Mask) -> Array:
    out = np.empty((len(ue), len(sub_band_of)))
    for row in range(len(ue)):
        for group, band in enumerate(sub_band_of):
            is_free = schedulable[row] & (resent[cell[row], group] == NONE)
            out[row, group] = sinr[ue[row], np.uint64(band)] if is_free else 0.0
    return out


@kernel
def mark_schedulable(
    schedulable: Mask, grantable: Mask, ue_of_row: Ints, active: Mask, accepts_new: Mask, backlog_bits: Array
) -> None:
    """An `active` leg is schedulable if its UE accepts a new block, and grantable if it also has a backlog."""
    for row, ue in enumerate(ue_of_row):
        schedulable[row] = active[row] & accepts_new[ue]
        grantable[row] = schedulable[row] & (backlog_bits[row] > 0)
