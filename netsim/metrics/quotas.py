"""The active flows, and how many of them each cell has to satisfy."""

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, frozen
from netsim.flows import Flows


class Quotas:
    """The arrays are replaced, never changed, so slots may keep them.

    Attributes:
        present: The flows that have started and not stopped.
        counted: Those of them that have been offered data. Only these count toward a quota.
        min_satisfied: Cell × service: how many counted flows to satisfy.
    """

    def __init__(self, flows: Flows, cell_of_flow: Ints, cells: int, satisfy: Array) -> None:
        """`satisfy` is each service's share of flows to satisfy."""
        self._satisfy, self._shape = satisfy, (cells, len(satisfy))
        self.present = self.counted = self._have_counted = frozen(np.zeros(len(flows), bool))
        self._left_satisfied = np.zeros(len(flows), bool)
        self.set_flows(flows)
        self.set_cells(cell_of_flow)

    def set_flows(self, flows: Flows) -> None:
        self._flows, self._change_ttis = flows, {0, *flows.start_tti.tolist(), *flows.stop_tti.tolist()}

    def set_cells(self, cell_of_flow: Ints) -> None:
        """Each flow now counts in this cell."""
        self._cell_and_service = cell_of_flow * len(self._satisfy) + self._flows.service
        self._update_min_satisfied()

    def flows_change_at(self, tti: int) -> bool:
        """Whether any flow starts or stops."""
        return tti in self._change_ttis

    def mark_left_satisfied(self, flows: Ints) -> None:
        self._left_satisfied[flows] = True

    def update(self, tti: int, has_had_data: Mask) -> None:
        started, not_stopped = self._flows.start_tti <= tti, tti < self._flows.stop_tti
        # A flow that left in the warm-up is not judged, so no other has to make up for it.
        self._have_counted = has_had_data & started & (self._flows.measured | not_stopped)
        self.present = frozen(started & not_stopped)
        self.counted = frozen(self.present & has_had_data)
        self._update_min_satisfied()

    def count(self, flows: Mask) -> Ints:
        """By cell × service."""
        cells, services = self._shape
        return np.bincount(self._cell_and_service[flows], minlength=cells * services).reshape(self._shape)

    def quotas_among(self, flows: Mask) -> Ints:
        """How many of these to satisfy, by cell × service: rounded up, but not for an error in the last digit."""
        return np.ceil(self._satisfy * self.count(flows) - 1e-9).astype(np.int64)

    def _update_min_satisfied(self) -> None:
        # The present flows must make up for those that left unsatisfied. Those still to come are not known.
        lacking = self.quotas_among(self._have_counted) - self.count(self._have_counted & self._left_satisfied)
        self.min_satisfied = frozen(np.minimum(np.maximum(lacking, 0), self.count(self.counted)))
