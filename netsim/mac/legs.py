"""The rows of the schedulers' slots. A row is a leg: one flow in one cell."""

from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Ints


class Legs(NamedTuple):
    """The legs of one carrier and direction, sorted by cell, so that a cell's slot is a slice of the rows."""

    flow: Ints
    ue: Ints
    cell: Ints
    first_row: Ints  # of each cell, and then the number of rows

    @classmethod
    def of(cls, flows: Ints, ue_of_flow: Ints, cell_of_ue: Ints, cells: int) -> "Legs":
        """One leg for each of these flows, in the cell that serves its UE."""
        flow = flows[np.argsort(cell_of_ue[ue_of_flow[flows]], kind="stable")]
        ue = ue_of_flow[flow]
        cell = cell_of_ue[ue]
        return cls(flow, ue, cell, cell.searchsorted(np.arange(cells + 1)))

    def rows(self, cell: int) -> slice:
        return slice(*self.first_row[cell : cell + 2].tolist())
