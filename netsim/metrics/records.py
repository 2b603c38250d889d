"""The table that users' processes write."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim.core.checks.names import check_column
from netsim.core.errors import InputError
from netsim.core.limits import check_limit
from netsim.metrics.result import Columns


class ProcessRecords:
    """A column holds numbers or text. Where a row leaves it out, it has NaN or an empty text."""

    def __init__(self) -> None:
        self._parts: list[Columns] = []
        self._is_text: dict[str, bool] = {"time_s": False}
        self._rows = 0

    def add(self, time_s: float, values: dict[str, Any]) -> None:
        """One row, or one for each entry of the arrays among `values`."""
        if not values:
            raise InputError("sim.record got nothing. Write sim.record(name=value).")
        for name in values:
            check_column("sim.record", name, ["time_s"])
        part = {name: self._column(name, value) for name, value in values.items()}
        lengths = {len(column) for column in part.values() if column.ndim}
        if len(lengths) > 1:
            raise InputError(f"sim.record got arrays of lengths {sorted(lengths)}. Record them in separate calls.")
        rows = lengths.pop() if lengths else 1
        self._rows += rows
        check_limit("recorded rows", self._rows, "Wait longer between records, or record sums.")
        self._parts.append({name: np.full(rows, column) for name, column in ({"time_s": time_s} | part).items()})

    def table(self) -> Columns:
        def filled(part: Columns, name: str) -> NDArray[Any]:
            return part[name] if name in part else np.full(len(part["time_s"]), "" if self._is_text[name] else np.nan)

        if not self._parts:
            return {"time_s": np.zeros(0)}
        return {name: np.concatenate([filled(part, name) for part in self._parts]) for name in self._is_text}

    def _column(self, name: str, value: Any) -> NDArray[Any]:
        try:
            column = np.array(np.nan if value is None else value)
        except ValueError:
            column = np.array(None)
        if column.dtype == object and column.size and all(isinstance(entry, str) for entry in column.flat):
            column = column.astype(str)
        if column.ndim > 1 or column.dtype.kind not in "biufU":
            raise InputError(f"sim.record got {name}={value!r}. Give a number, a text, or a row of either.")
        is_text = column.dtype.kind == "U"
        if self._is_text.setdefault(name, is_text) != is_text:
            raise InputError(f"sim.record got both text and numbers as {name}. Use two names.")
        return column
