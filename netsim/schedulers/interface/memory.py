"""What the engine keeps for schedulers: arrays with a row for each flow, and figures for the run's totals."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netsim.core.arrays import Ints
from netsim.core.checks.names import check_column
from netsim.core.errors import InputError

Rows = slice | Ints
UNUSED = -1


class _Copy(NamedTuple):
    rows: Ints
    values: NDArray[Any]


@dataclass
class _Owner:
    """A scheduler that keeps an array of some name in one cell."""

    scheduler: object
    initial: NDArray[Any]
    kind: tuple[Any, ...]  # the name, the scheduler's class and the array's type: only owners of one kind exchange rows
    place: int  # among its cell's owners of that kind
    rows: Rows | None = None  # that it last asked for


class Memory:
    """Serves all cells of a drop in one direction.

    A cell gets a view of its rows. A subset gets a copy, which is written back.

    Attributes:
        slice_of_row: In this TTI, a number that only the rows of one network slice share.
        sliced: Whether any row has one.
        has_split_flows: Whether any flow has legs on several carriers.
        of_legs: What schedulers tell each other of a flow's legs, by name and flow, and then by tier.
    """

    def __init__(self, flows: int, cells: int = 1) -> None:
        self.flows, self.cells = flows, cells
        self.slice_of_row: Ints = np.zeros(flows, np.int64)
        self.sliced = self.has_split_flows = False
        self.of_legs: dict[tuple[str, int], dict[str, Any]] = {}
        self._slice_rbs: dict[str, float] = {}
        self.taken_names: frozenset[str] = frozenset()  # the run's own totals, which no note may replace
        self._largest: dict[str, float] = {}
        self._sums: dict[str, tuple[float, int]] = {}
        self._arrays: dict[Hashable, NDArray[Any]] = {}
        self._copies: dict[Hashable, list[_Copy]] = {}
        self._owners: dict[tuple[int, str], list[_Owner]] = {}
        # For each kind of owner, place × row: the cell whose scheduler last used that entry.
        self._last_cell: dict[Hashable, Ints] = {}

    @property
    def notes(self) -> dict[str, float]:
        return self._largest | {name: total / count for name, (total, count) in self._sums.items()}

    def note(self, name: str, value: float, mean: bool) -> None:
        if name not in (self._sums if mean else self._largest):
            check_column("slot.note", name, {*self.taken_names, *self._slice_rbs})
            if name in (self._largest if mean else self._sums):
                raise InputError(f"slot.note got {name!r} both with and without mean=True. Use two names.")
        try:
            value = float(value)
        except (TypeError, ValueError):
            raise InputError(f"slot.note got {name}={value!r}. Give one number.") from None
        if mean:
            total, count = self._sums.get(name, (0.0, 0))
            self._sums[name] = total + value, count + 1
        else:
            largest = self._largest.get(name, value)
            self._largest[name] = value if math.isnan(value) else max(largest, value)  # max() keeps an earlier NaN

    def share_notes(self, other: "Memory") -> None:
        """Let the schedulers of both directions note into the same totals."""
        self._largest, self._sums, self.taken_names = other._largest, other._sums, other.taken_names  # noqa: SLF001

    def restart_means(self) -> None:
        self._sums.clear()
        self._slice_rbs = dict.fromkeys(self._slice_rbs, 0.0)

    def set_slices(self, rows: Rows, member: Ints) -> None:
        """`member` numbers these rows' slices from 0. They get unused numbers, since a slice may be sliced again."""
        self.slice_of_row[rows], self.sliced = self.slice_of_row.max(initial=0) + 1 + member, True

    def clear_slices(self, rows: slice) -> None:
        """Call it before each slot of these rows, since a process may have put another scheduler in place."""
        if self.sliced:
            self.slice_of_row[rows] = 0
            self.sliced = bool(self.slice_of_row.any())

    def count_slice_rbs(self, column: str, rbs: float) -> None:
        if column not in self._slice_rbs:
            check_column("A slice", column, {*self.taken_names, *self.notes})
        self._slice_rbs[column] = self._slice_rbs.get(column, 0.0) + rbs

    def slice_shares(self, all_rbs: int) -> dict[str, float]:
        return {column: rbs / all_rbs for column, rbs in self._slice_rbs.items()}

    def get_owned(self, name: str, cell: int, scheduler: object, rows: Rows, initial: ArrayLike) -> NDArray[Any]:
        """As `get`, but separate from what the cell's other schedulers store under this name."""
        owners = self._owners.setdefault((cell, name), [])
        for owner in owners:
            if owner.scheduler is scheduler:
                break
        else:
            first = _typed(initial).copy()
            kind = name, type(scheduler), first.dtype, first.shape
            owner = _Owner(scheduler, first, kind, sum(other.kind == kind for other in owners))
            owners.append(owner)
            self._add_place(owner)
        if rows is not owner.rows:
            self._take_over(owner, cell, rows)
            owner.rows = rows
        return self.get((owner.kind, owner.place), rows, initial)

    def get(self, key: Hashable, rows: Rows, initial: ArrayLike) -> NDArray[Any]:
        array = self._arrays.get(key)
        if array is None:
            array = self._arrays[key] = np.repeat(_typed(initial)[None], self.flows, axis=0)
        if isinstance(rows, slice) and key not in self._copies:
            return array[rows]
        copies = self._copies.pop(key, [])
        for copy in copies:
            array[copy.rows] = copy.values
        asked = np.zeros(self.flows, bool)
        asked[rows] = True
        # The same rows get the same array. Any other copy of them has just been stored, and is dropped.
        kept = [copy for copy in copies if copy.rows is rows or not asked[copy.rows].any()]
        if not isinstance(rows, slice) and not any(copy.rows is rows for copy in kept):
            kept.append(_Copy(rows, array[rows]))
        if kept:
            self._copies[key] = kept
        return next((copy.values for copy in kept if copy.rows is rows), array[rows])

    def reorder(self, old_rows: Ints) -> None:
        """Row i becomes what row `old_rows[i]` was."""
        self.write_back()
        for array in self._arrays.values():
            array[:] = array[old_rows]
        self.slice_of_row[:] = self.slice_of_row[old_rows]
        for last_cell in self._last_cell.values():
            last_cell[:] = last_cell[:, old_rows]

    def swap(self, rows: Ints, others: Ints) -> None:
        """For flows that move from the rows of one carrier to those of another."""
        old_rows = np.arange(self.flows)
        old_rows[rows], old_rows[others] = others, rows
        self.reorder(old_rows)

    def write_back(self) -> None:
        """Store the copies that subsets of rows were given, with their changes."""
        while self._copies:
            key, copies = self._copies.popitem()
            for copy in copies:
                self._arrays[key][copy.rows] = copy.values

    def _add_place(self, owner: _Owner) -> None:
        if (owner.kind, owner.place) not in self._arrays:
            self._arrays[owner.kind, owner.place] = np.repeat(owner.initial[None], self.flows, axis=0)
            known = list(self._last_cell.get(owner.kind, ()))
            self._last_cell[owner.kind] = np.array([*known, np.full(self.flows, UNUSED)])

    def _take_over(self, owner: _Owner, cell: int, rows: Rows) -> None:
        """Give the owner what its counterparts in other cells kept for those of the flows that are new to it.

        Each cell has its own copies of the schedulers, and asks them in its own order. So a counterpart is the one
        of the same kind that served the flow. Only if several did is it the one with the same place in that order.
        """
        last_cell, place = self._last_cell[owner.kind], owner.place
        is_new = last_cell[place, rows] != cell
        if not is_new.any():
            return
        new, array = np.arange(self.flows)[rows][is_new], self._arrays[owner.kind, place]
        lacking = new[last_cell[place, new] == UNUSED]
        array[lacking] = owner.initial
        for other, users in enumerate(last_cell):
            kept_there = (users[lacking] != UNUSED) & (users[lacking] != cell)
            found, lacking = lacking[kept_there], lacking[~kept_there]
            array[found], users[found] = self._arrays[owner.kind, other][found], UNUSED
        last_cell[place, new] = cell


def _typed(initial: ArrayLike) -> NDArray[Any]:
    """An integer, as in memory("price", 1), would silently round what is put there."""
    return np.asarray(initial, float if type(initial) is int else None)


class SlotOrigin(NamedTuple):
    """Where a slot's rows are in the drop's memory."""

    memory: Memory
    rows: Rows
