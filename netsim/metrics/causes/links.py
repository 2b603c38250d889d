"""Each flow's link and the load on its cell, from a bounded number of samples of the run."""

from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Mask, Records, to_db
from netsim.flows import Flows
from netsim.mac.mac import Mac
from netsim.metrics.result import Columns
from netsim.scenario.population import Outline

# A run is sampled about so often, but at most once in so many TTIs. A flow is also sampled as it starts.
SAMPLES, SHORTEST_GAP_TTIS = 40, 20
NO_INTERFERER = -1


class Links(NamedTuple):
    """Means over each flow's samples."""

    alone_bps: Array  # its rate if it had its cells to itself, by its CSI
    top_bps: Array  # the same at the highest MCS on one layer
    cell_demand: Array  # the share of its cell's RBs that the targets of the flows there need
    interference: Array  # over the noise, linear


class LinkSamples:
    """
    Attributes:
        next_tti: When the next sample is due.
    """

    def __init__(self, flows: Flows, size: Outline, cells: int) -> None:
        self._flows, self._size, self._cells = flows, size, cells
        self._gap_ttis = max((size.ttis - size.warmup_ttis) // SAMPLES, SHORTEST_GAP_TTIS)
        self._has_targets = bool(flows.targeted.any())
        self.next_tti = size.warmup_ttis if self._has_targets or cells > 1 else np.inf
        # Sums over the samples. `_unlimited_bps` is `_alone_bps` without the limit on a UE's power.
        self._samples, self._alone_bps, self._unlimited_bps, self._top_bps, self._demand = np.zeros((5, len(flows)))
        self._heard = np.zeros((len(flows), cells))  # each cell's interference over the noise, as a mean over the legs

    def sample(self, tti: int, macs: list[tuple[Mac, Array]], present: Mask, queues: Records) -> None:
        """`macs` has each MAC with its interference over the noise, UE × cell. `present` is by flow."""
        if tti < self._size.warmup_ttis or self.next_tti == np.inf:
            return
        sampled = present if tti >= self.next_tti else present & (self._samples == 0)
        if tti >= self.next_tti:
            # Not a multiple of the gap, or the samples would keep in step with periodic traffic and TDD patterns.
            self.next_tti = tti + self._gap_ttis + tti % 7
        if not sampled.any():
            return
        legs = [(mac, heard, *_present_legs(mac, present)) for mac, heard in macs if mac.estimate is not None]
        if not legs:
            self.next_tti = tti + 1
            return
        flow = np.concatenate([flows for _, _, flows, _, _ in legs])
        count = np.bincount(flow, minlength=len(present))
        self._samples += sampled & (count > 0)
        for mac, heard, flows, ues, cells in legs:
            if self._cells > 1:
                self._heard[np.ix_(flows, mac.scope.cells.cells)] += (
                    heard[ues] * (sampled[flows] / count[flows])[:, None]
                )
            if self._has_targets:
                for sums, rate_bps in zip(
                    (self._alone_bps, self._unlimited_bps, self._top_bps), mac.rb_rates(), strict=True
                ):
                    sums[flows] += rate_bps[ues] * mac.cell_rbs[cells] * sampled[flows]
        if self._has_targets:
            # The two directions of a cell have RBs of their own.
            cell = np.concatenate([mac.scope.cells.cells[cells] for mac, _, _, _, cells in legs])
            cell = 2 * cell + self._flows.uplink[flow]
            demand = np.bincount(cell, self._shares_needed(tti, queues)[flow])[cell]
            self._demand += sampled * np.bincount(flow, demand, len(present)) / np.maximum(count, 1)

    def means(self) -> Links:
        sums = self._alone_bps, self._top_bps, self._demand, self._heard.sum(axis=1)
        return Links(*(values / np.maximum(self._samples, 1) for values in sums))

    def columns(self) -> Columns:
        """For the table `ues`."""
        columns, means = dict[str, Array](), self.means()
        if self._has_targets:
            columns |= {"alone_bps": means.alone_bps, "cell_demand": means.cell_demand}
            columns = {name: np.where(self._samples > 0, values, np.nan) for name, values in columns.items()}
        if self._cells > 1:
            columns["interferer"] = np.where(means.interference > 0, self._heard.argmax(axis=1), NO_INTERFERER)
            columns["inr_db"] = to_db(np.where(means.interference > 0, means.interference, np.nan))
        return columns

    def _shares_needed(self, tti: int, queues: Records) -> Array:
        """The share of its cells' RBs that each flow's target needs. One that they could never meet needs none."""
        flows, size = self._flows, self._size
        so_far_s = np.maximum(tti + 1 - np.maximum(flows.start_tti, size.warmup_ttis), 1) * size.tti_s
        needed = needed_bps(flows, queues, so_far_s) * self._samples
        return np.divide(needed, self._unlimited_bps, out=np.zeros(len(needed)), where=needed < self._alone_bps)


def needed_bps(flows: Flows, queues: Records, active_s: Array) -> Array:
    """Each flow's required rate. One that has a target but no such rate needs what it has offered in `active_s`."""
    offered_bps = np.where(queues["finite"], queues["offered"], 0) / np.maximum(active_s, 1e-9)
    return np.where(flows.required_bps > 0, flows.required_bps, offered_bps * flows.targeted)


def _present_legs(mac: Mac, present: Mask) -> tuple[Array, Array, Array]:
    """Their flows, UEs and cells."""
    legs = mac.legs.in_cells()
    rows = present[legs.flow]
    return legs.flow[rows], legs.ue[rows], legs.cell[rows]
