"""What the engine keeps for schedulers: arrays with a row for each flow, and figures for the run's totals."""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netsim.core.arrays import Ints
from netsim.core.errors import InputError
from netsim.core.names import check_column

Rows = slice | Ints


class _Loan(NamedTuple):
    rows: Ints
    values: NDArray[Any]


class Memory:
    """Serves all cells of a drop. A cell's rows are a slice, so it gets a view; a subset borrows a copy."""

    def __init__(self, flows: int) -> None:
        self.flows = flows
        self.taken_names: frozenset[str] = frozenset()  # the run's own totals, which no note may replace
        self._largest: dict[str, float] = {}
        self._sums: dict[str, tuple[float, int]] = {}
        self._arrays: dict[Hashable, NDArray[Any]] = {}
        self._loans: dict[Hashable, list[_Loan]] = {}
        self._owners: dict[tuple[int, str], list[object]] = {}

    @property
    def notes(self) -> dict[str, float]:
        return self._largest | {name: total / count for name, (total, count) in self._sums.items()}

    def note(self, name: str, value: float, mean: bool) -> None:
        if name not in (self._sums if mean else self._largest):
            check_column("slot.note", name, self.taken_names)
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
            self._largest[name] = value if math.isnan(value) else max(largest, value)  # which keeps a first NaN

    def restart_means(self) -> None:
        self._sums.clear()

    def key(self, name: str, cell: int, owner: object) -> Hashable:
        """Each cell has its own copy of a scheduler, so owners are matched across cells by their order of asking."""
        if owner is None:
            return name
        known = self._owners.setdefault((cell, name), [])
        for place, other in enumerate(known):
            if other is owner:
                return name, place
        known.append(owner)
        return name, len(known) - 1

    def get(self, key: Hashable, rows: Rows, initial: ArrayLike) -> NDArray[Any]:
        array = self._arrays.get(key)
        if array is None:
            one = np.asarray(initial)
            # An integer, as in memory("price", 1), would silently round what is put there.
            one = one.astype(float) if type(initial) is int else one
            array = self._arrays[key] = np.repeat(one[None], self.flows, axis=0)
        if isinstance(rows, slice) and key not in self._loans:
            return array[rows]
        loans = self._loans.pop(key, [])
        for loan in loans:
            array[loan.rows] = loan.values
        asked = np.zeros(self.flows, bool)
        asked[rows] = True
        # The same rows get the same array. Any other loan of them ends here.
        kept = [loan for loan in loans if loan.rows is rows or not asked[loan.rows].any()]
        if not isinstance(rows, slice) and not any(loan.rows is rows for loan in kept):
            kept.append(_Loan(rows, array[rows]))
        if kept:
            self._loans[key] = kept
        return next((loan.values for loan in kept if loan.rows is rows), array[rows])

    def reorder(self, old_rows: Ints) -> None:
        """Row i becomes what row `old_rows[i]` was."""
        self.settle()
        for array in self._arrays.values():
            array[:] = array[old_rows]

    def settle(self) -> None:
        """Take back every loan."""
        while self._loans:
            key, loans = self._loans.popitem()
            for loan in loans:
                self._arrays[key][loan.rows] = loan.values


class Keeping(NamedTuple):
    """Where a slot's rows are in the drop's memory, and which of the carrier's sub-bands each column is in."""

    memory: Memory
    rows: Rows
    band_of: Ints
    bands: int
