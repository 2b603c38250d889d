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

    def __init__(self, flows: Flows, cells: int, satisfy: Array) -> None:
        """`satisfy` is each service's share of flows to satisfy. Call `set_cells` next."""
        self._satisfy, self._shape = satisfy, (cells, len(satisfy))
        self.present = self.counted = self._have_counted = frozen(np.zeros(len(flows), bool))
        self._left_satisfied = np.zeros(len(flows), bool)
        self.set_flows(flows)

    def set_flows(self, flows: Flows) -> None:
        self._flows, self._change_ttis = flows, {0, *flows.start_tti.tolist(), *flows.stop_tti.tolist()}

    def set_cells(self, primary_cell: Ints, flow_of_leg: Ints, cell_of_leg: Ints) -> None:
        """A flow is judged in its UE's primary cell. Schedulers count it in every cell in which it has a leg."""
        services, service = len(self._satisfy), self._flows.service
        self._cell_and_service = primary_cell * services + service
        self._flow_of_leg, self._leg_cell_and_service = flow_of_leg, cell_of_leg * services + service[flow_of_leg]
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
        return self._histogram(self._cell_and_service[flows])

    def quotas_among(self, flows: Mask) -> Ints:
        """How many of these to satisfy, by cell × service: rounded up, but not for an error in the last digit."""
        return self._quotas_of(self.count(flows))

    def _quotas_of(self, counts: Ints) -> Ints:
        return np.ceil(self._satisfy * counts - 1e-9).astype(np.int64)

    def _count_legs(self, flows: Mask) -> Ints:
        return self._histogram(self._leg_cell_and_service[flows[self._flow_of_leg]])

    def _histogram(self, cell_and_service: Ints) -> Ints:
        cells, services = self._shape
        return np.bincount(cell_and_service, minlength=cells * services).reshape(self._shape)

    def _update_min_satisfied(self) -> None:
        # The present flows must make up for those that left unsatisfied. Those still to come are not known.
        left_satisfied = self._count_legs(self._have_counted & self._left_satisfied)
        lacking = self._quotas_of(self._count_legs(self._have_counted)) - left_satisfied
        self.min_satisfied = frozen(np.minimum(np.maximum(lacking, 0), self._count_legs(self.counted)))
