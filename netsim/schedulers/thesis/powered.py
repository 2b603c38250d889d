"""What the schedulers that allocate power share."""

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, frozen, to_db
from netsim.core.errors import InputError
from netsim.optimize.loading import McsOptions
from netsim.radio.nr.settings import NRLink
from netsim.scenario import Scenario
from netsim.schedulers.interface.allocation import IDLE, Allocation
from netsim.schedulers.interface.base import Scheduler, downlink_only, label
from netsim.schedulers.interface.slot import Slot
from netsim.schedulers.thesis.selection import in_order
from netsim.schedulers.thesis.transfers import fit_to_queues

# Replaces a CNR of zero where its logarithm is taken.
MIN_CNR = 1e-30


def one_stream_only(scheduler: Scheduler, scenario: Scenario) -> None:
    """A `check_scenario` for the schedulers that choose the power and MCS of a single layer."""
    downlink_only(scheduler, scenario)
    network, link = scenario.network, scenario.network.link
    if isinstance(link, NRLink) and min(network.antenna.ports, network.ue_antennas, link.max_rank) > 1:
        raise InputError(
            f"{label(scheduler)} allocates power for one layer to each UE. "
            "Give the network NRLink(max_rank=1), or choose a scheduler that sends at equal power."
        )


def mcs_options(slot: Slot) -> McsOptions:
    """The power that each MCS takes on each RB, as a share of what retransmissions leave."""
    table = slot.mcs
    return McsOptions(slot.snr * (slot.power_budget / table.equal_power), table.snr, table.rate_bps, table.width)


def cnr_db(options: McsOptions) -> Array:
    return frozen(to_db(np.maximum(options.cnr * options.width, MIN_CNR)))


def select(slot: Slot, options: McsOptions, quality: Array) -> Ints:
    """The UEs to satisfy, by falling ratio of `quality` to need."""
    need_bps, usable_rbs = slot.need_bps, int(options.cnr.any(axis=0).sum())
    ease = np.divide(quality, need_bps, out=np.full(len(need_bps), np.inf), where=need_bps > 0)
    return in_order(ease, need_bps, slot.backlog_bits, slot.service, slot.min_satisfied, usable_rbs)


def fill_idle(options: McsOptions, owner: Ints, candidates: Ints | Mask) -> None:
    """Give each idle RB to the strongest of `candidates`."""
    rows = np.arange(len(options.cnr))[candidates]
    if len(rows):
        idle = owner == IDLE
        owner[idle] = rows[options.cnr[rows][:, idle].argmax(axis=0)]


def share_among_queues(slot: Slot, owner: Ints) -> None:
    """Loading would spread a short queue thinly over all its UE's RBs, so pass on those that it can do without."""
    if np.isfinite(slot.backlog_bits).any():
        before = owner.copy()
        fit_to_queues(owner, slot.rate_bps, slot.need_bps, slot.backlog_bits, slot.tti_s)
        # An RB too weak at equal power may yet serve its owner with more.
        weak = (before != IDLE) & (slot.rate_bps[before, np.arange(len(owner))] == 0)
        np.copyto(owner, before, where=(owner == IDLE) | weak)


def allocation_of(slot: Slot, options: McsOptions, owner: Ints, level: Ints) -> Allocation:
    rbs = np.flatnonzero((owner != IDLE) & (level > 0))
    ue, power = np.full(len(owner), IDLE), np.zeros(len(owner))
    ue[rbs], power[rbs] = owner[rbs], options.threshold[level[rbs]] / options.cnr[owner[rbs], rbs] * slot.power_budget
    return Allocation(ue, power)
