"""A folder's finished runs: finding them by name and swept value, and reading their rows."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, wraps
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from netsim.core.arrays import Ints
from netsim.core.errors import InputError, unknown
from netsim.results.folder import files
from netsim.results.folder.files import Key
from netsim.results.folder.manifest import Manifest
from netsim.results.folder.tables import Tables, code, keys_of
from netsim.results.statistics import FLOWS, JUDGED

# The columns of `drops` that are summed instead of averaged, and all the columns that are not metrics.
COUNTS = ("drawn", "undecided")
LABELS = ("point", "scheduler", "drop", "seed", *COUNTS)
Derived = TypeVar("Derived")


class Runs:
    """The reader behind `Results` and the report. `only` restricts it to the runs with those codes.

    Attributes:
        setup_of: Gives a run's scenario and scheduler, if the study that made these runs is at hand.
        retraced: The traces of the runs that have been repeated to explain a flow.
        derived: What the functions marked `once_for_each_reader` have returned.
    """

    def __init__(self, folder: Path, manifest: Manifest, only: Ints | None = None) -> None:
        self.folder, self.manifest, self.tables = folder, manifest, Tables(folder, manifest)
        self._codes = self.tables.stored() if only is None else np.intersect1d(self.tables.stored(), only)
        self.setup_of: Callable[[Key], tuple[Any, Any]] | None = None
        self.retraced: dict[Key, TemporaryDirectory[str]] = {}
        self.derived: dict[str, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Results can be pickled even if the user's scenario cannot."""
        return vars(self) | {"setup_of": None, "retraced": {}}

    def __contains__(self, key: Key) -> bool:
        return code(*key) in self._codes

    def key(self, scheduler: str, drop: int, at: Mapping[str, Any] | None) -> Key:
        return Key(self.point(at), self.scheduler(scheduler), drop)

    def scheduler(self, name: str) -> int:
        names = [entry.name for entry in self.manifest.schedulers]
        if name not in names:
            raise unknown("scheduler", name, names)
        return names.index(name)

    def points(self, at: Mapping[str, Any] | None = None) -> list[int]:
        """The points with rows that have these swept values, in the sweep's order."""
        manifest, present = self.manifest, set(keys_of(self._codes).point.tolist())
        points = [index for index in manifest.point_order if index in present]
        for name, value in (at or {}).items():
            if name not in manifest.sweep:
                raise unknown("swept value", name, manifest.sweep)
            column = manifest.column(name)
            options = dict.fromkeys(str(column[index]) for index in points)
            if not (points := [index for index in points if column[index] in (value, str(value))]):
                raise unknown(f"value of {name}", value, options)
        return points

    def point(self, at: Mapping[str, Any] | None) -> int:
        """The one point with these swept values."""
        points = self.points(at)
        if len(points) != 1:
            free = ", ".join(f"{name!r}: ..." for name in self.manifest.sweep if name not in (at or {}))
            raise InputError(f"{len(points)} sweep points match. Choose one with at={{{free}}}.")
        return points[0]

    def swept(self, table: str) -> list[str]:
        """The table's columns of swept values."""
        return [self.tables.swept_name(table, name) for name in self.manifest.sweep]

    def by(self, table: str) -> list[str]:
        """The columns that a summary of the table groups its rows by."""
        return [*self.swept(table), "scheduler"]

    def table_of(self, column: str) -> str:
        """The table that a distribution of `column` is drawn from."""
        names = {t: set(self.tables.schema(t).names) - {*self.swept(t), *LABELS} for t in ("drops", "ues", "delays")}
        for table, columns in names.items():
            if column in columns:
                return table
        raise unknown("column", column, sorted(set().union(*names.values())))

    def read(
        self, name: str, columns: Sequence[str] | None = None, keep: Callable[[pa.Table], Any] | None = None
    ) -> pd.DataFrame:
        """A table in the study's order, whatever order the runs finished in. `keep` gives a mask for some rows."""
        schema = self.tables.schema(name)
        chosen = schema.names if columns is None else list(dict.fromkeys([*Key._fields, *columns]))
        parts = [schema.empty_table().select(chosen)]
        for rows in self.tables.batches(name):
            wanted = np.isin(self.tables.codes(rows), self._codes)
            parts.append(rows.select(chosen).filter(wanted if keep is None else wanted & keep(rows)))
        table = pa.concat_tables(parts)
        keys = keys_of(self.tables.codes(table))
        point_rank = np.argsort(self.manifest.point_order)[keys.point]
        scheduler_rank = np.argsort(self.manifest.scheduler_order)[keys.scheduler]
        return table.take(np.argsort(code(point_rank, scheduler_rank, keys.drop), kind="stable")).to_pandas()

    def with_flows(self, rows: pd.DataFrame, by_service: bool = False) -> pd.DataFrame:
        """Rows of runs, or of their services, with the counts of flows that `statistics.intervals` needs."""
        keys = [*Key._fields, *["service"] * by_service]
        counts = self._flows.groupby(keys)[[JUDGED, FLOWS]].sum()
        return rows.join(counts, on=keys).fillna({JUDGED: 0, FLOWS: 0})

    @cached_property
    def _flows(self) -> pd.DataFrame:
        """The numbers of judged flows and of all flows, for each run and service. In format 1 every flow is judged."""
        names = self.tables.schema("ues").names
        ues = self.read("ues", [name for name in ("service", "judged") if name in names])
        ues = ues.reindex(columns=[*Key._fields, "service", "judged"])
        ues[JUDGED], ues[FLOWS] = ues["judged"].astype(float).fillna(1), 1.0
        return ues.groupby([*Key._fields, "service"], as_index=False)[[JUDGED, FLOWS]].sum()

    def rows_of(self, name: str, key: Key) -> pd.DataFrame:
        """One run's rows of a table."""
        if key not in self:
            raise InputError(
                f"{self.folder} has no drop {key.drop} of {self._name(key)} at this point. Choose one that it has."
            )
        return self.read(name, keep=lambda rows: self.tables.matches(rows, key))

    def trace_path(self, name: str, key: Key) -> Path:
        path = files.table_path(files.trace_folder(self.folder, key), name)
        if not path.exists():
            raise InputError(
                f"Drop {key.drop} of {self._name(key)} has no trace of its {name}. Run the study with "
                f"--trace-drop {key.drop}, or with traces=[{key.drop}] in Python."
            )
        return path

    def _name(self, key: Key) -> str:
        return self.manifest.schedulers[key.scheduler].name


def once_for_each_reader(derive: Callable[[Runs], Derived]) -> Callable[[Runs], Derived]:
    """Keep a table that is derived from a reader's rows with that reader. Callers must not change it."""

    @wraps(derive)
    def kept(stored: Runs) -> Derived:
        if derive.__name__ not in stored.derived:
            stored.derived[derive.__name__] = derive(stored)
        return stored.derived[derive.__name__]

    return kept
