"""Who is there, who counts toward a quota, and how many each cell has yet to satisfy."""

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, frozen
from netsim.engine.flows import Flows


class Attendance:
    """`present` flows have started and not left. Of those, the `counted` have been offered something to receive."""

    present: Mask
    counted: Mask
    min_satisfied: Ints  # cell × service

    def __init__(self, flows: Flows, cell: Ints, cells: int, satisfy: Array) -> None:
        """`cell` has an entry for each flow, and `satisfy` one for each service."""
        self._start, self._stop, self._measured = flows.start_tti, flows.stop_tti, flows.measured
        self._group, self._shape = cell * len(satisfy) + flows.service, (cells, len(satisfy))
        self._satisfy, self._service = satisfy, flows.service
        self._changes = {0, *self._start.tolist(), *self._stop.tolist()}
        self._offered = np.zeros(len(cell), bool)
        self._left_satisfied = np.zeros(len(cell), bool)
        self.waiting: set[int] = set()  # the flows that have been offered nothing yet

    def follow(self, flows: Flows) -> None:
        """The run has been extended, so these flows come and go at other times."""
        self._start, self._stop = flows.start_tti, flows.stop_tti
        self._changes = {0, *self._start.tolist(), *self._stop.tolist()}

    def leaving(self, tti: int) -> Ints | None:
        """The flows whose last TTI was the one before; None if none comes or goes."""
        return np.flatnonzero(self._stop == tti) if tti in self._changes else None

    def credit(self, flows: Ints) -> None:
        """These left satisfied."""
        self._left_satisfied[flows] = True

    def update(self, tti: int, offered: Mask) -> bool:
        """Returns whether anything changed."""
        if tti not in self._changes and (offered == self._offered).all():
            return False
        # A flow that left in the warm-up is not judged, so nobody has to make up for it.
        self._offered, self._came = offered, offered & (self._start <= tti) & (self._measured | (tti < self._stop))
        self.waiting = set(np.flatnonzero(~offered).tolist())
        self.present = frozen((self._start <= tti) & (tti < self._stop))
        self.counted = frozen(self.present & offered)
        self._set_quotas()
        return True

    def regroup(self, cell: Ints) -> None:
        """Each flow now counts in this cell."""
        self._group = cell * len(self._satisfy) + self._service
        self._set_quotas()

    def _set_quotas(self) -> None:
        # Those who left unsatisfied must be made up for, but the future is not known.
        lacking = self.quotas(self._came) - self.count(self._came & self._left_satisfied)
        self.min_satisfied = frozen(np.minimum(np.maximum(lacking, 0), self.count(self.counted)))

    def count(self, flows: Mask) -> Ints:
        """By cell × service."""
        return np.bincount(self._group[flows], minlength=self._shape[0] * self._shape[1]).reshape(self._shape)

    def quotas(self, flows: Mask) -> Ints:
        """How many of these to satisfy, by cell × service: rounded up, but not for an error in the last digit."""
        return np.ceil(self._satisfy * self.count(flows) - 1e-9).astype(np.int64)
