"""The rows of the schedulers' slots. A row is a leg: one flow in one cell."""

from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Ints, Mask


class Legs(NamedTuple):
    """The legs of one carrier and direction, sorted by cell, so that a cell's slot is a slice of the rows.

    The flows that may use the carrier, and do not now, have rows after those of the last cell.
    """

    flow: Ints
    ue: Ints
    cell: Ints
    first_row: Ints  # of each cell, and then the number of rows in cells

    @classmethod
    def of(cls, flows: Ints, served: Mask, ue_of_flow: Ints, cell_of_ue: Ints, cells: int) -> "Legs":
        """One leg for each of these flows, in the cell that serves its UE. `served` is by flow."""
        place = np.where(served[flows], cell_of_ue[ue_of_flow[flows]], cells)
        order = np.argsort(place, kind="stable")
        ue = ue_of_flow[flows[order]]
        return cls(flows[order], ue, cell_of_ue[ue], place[order].searchsorted(np.arange(cells + 1)))

    def in_cells(self) -> "Legs":
        """Without the rows of the flows that are on other carriers."""
        rows = slice(self.first_row[-1])
        return Legs(self.flow[rows], self.ue[rows], self.cell[rows], self.first_row)

    def rows(self, cell: int) -> slice:
        return slice(*self.first_row[cell : cell + 2].tolist())
