"""A study's results as tables."""

import html
import textwrap
from collections.abc import Callable, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from netsim.core.arguments import Spellchecked, spellchecked
from netsim.core.arrays import Ints
from netsim.core.errors import InputError, unknown
from netsim.results import files, statistics, text
from netsim.results.manifest import Manifest
from netsim.results.tables import Tables, code

# Columns of `drops` that are no metric, and those of them that add up.
_COUNTS = ("drawn", "undecided")
_LABELS = ("point", "scheduler", "drop", "seed", *_COUNTS)


@spellchecked
def load(folder: str | PathLike[str]) -> "Results":
    """Open a study's folder, finished or not. It runs none of the scenario's code."""
    return Results(Path(folder), Manifest.read(Path(folder)))


class Results(Spellchecked):
    """The tables of a study; docs/results.md defines every column. Each is read when first used."""

    def __init__(self, folder: Path, manifest: Manifest, only: Ints | None = None) -> None:
        self.folder = folder
        self._manifest, self._tables = manifest, Tables(folder, manifest)
        self._stored = self._tables.stored() if only is None else np.intersect1d(self._tables.stored(), only)

    @cached_property
    def drops(self) -> pd.DataFrame:
        """A row for each sweep point, scheduler and drop."""
        return self._read("drops").drop(columns="point")

    @cached_property
    def ues(self) -> pd.DataFrame:
        return self._read("ues").drop(columns="point")

    @cached_property
    def services(self) -> pd.DataFrame:
        return self._read("services").drop(columns="point")

    @cached_property
    def delays(self) -> pd.DataFrame:
        return self._read("delays").drop(columns="point")

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each sweep point and scheduler: means over the drops, with 95% intervals."""
        by = self._by("drops")
        summary = statistics.intervals(self.drops, by, self._metrics)
        for count in filter(self.drops.__contains__, _COUNTS):
            summary[count] = self.drops.groupby(by, sort=False, dropna=False)[count].sum().to_numpy()
        return summary

    @cached_property
    def service_summary(self) -> pd.DataFrame:
        """As `summary`, for each service."""
        rows, by = self._read("services"), [*self._by("services"), "service"]
        metrics = ["satisfaction", "outage", "throughput_bps", "mean_mos"]
        metrics += [name for name in ("bit_loss", "packet_loss", "idle_ues") if name in rows and name not in by]
        return statistics.intervals(rows, by, metrics)

    def paired(self, baseline: str) -> pd.DataFrame:
        """Each other scheduler less `baseline`, drop by drop: mean differences with 95% intervals."""
        drops, keys = self.drops, [*self._swept("drops"), "drop"]
        if baseline not in set(drops["scheduler"]):
            raise unknown("scheduler", baseline, drops["scheduler"].unique())
        is_base = drops["scheduler"] == baseline
        pairs = drops[~is_base].merge(drops[is_base], on=keys, suffixes=("", " base"))
        for metric in self._metrics:
            pairs[metric] -= pairs[f"{metric} base"]
        return statistics.intervals(pairs, self._by("drops"), self._metrics, wilson=False)

    def cdf(self, column: str) -> pd.DataFrame:
        """The distribution of a column of `drops` or `ues`, or of `delay_s`, for each point and scheduler."""
        table = self._table_of(column)
        if table == "delays":
            return statistics.cumulative(self.delays, [*self._by(table), "service"], column, "packets")
        return statistics.cumulative(getattr(self, table), self._by(table), column)

    def trace(
        self, scheduler: str, table: str = "ues", *, drop: int = 0, at: dict[str, Any] | None = None
    ) -> pd.DataFrame:
        """One run's per-TTI table, "ues" or "grants", at the sweep point `at`."""
        if table not in files.TRACE_TABLES:
            raise unknown("trace table", table, files.TRACE_TABLES)
        return self._trace(scheduler, table, drop, at or {}, None, None)

    def __repr__(self) -> str:
        paths = [
            ("Results", self.folder),
            ("Plot", self.folder / files.OVERVIEW),
            ("Report", self.folder / files.REPORT),
        ]
        table = text.readable(self.summary, self._by("drops")).to_string(index=False)
        notes = [textwrap.fill(f"Note: {note}", 100) for note in text.notes(self.summary, self._by("drops"))]
        return "\n".join([table, *notes, "", *(f"{name}: {path}" for name, path in paths if path.exists())])

    def _repr_html_(self) -> str:
        notes = [f"<p>Note: {html.escape(note)}</p>" for note in text.notes(self.summary, self._by("drops"))]
        return "\n".join([text.readable(self.summary, self._by("drops")).to_html(index=False), *notes])

    @property
    def _metrics(self) -> list[str]:
        return [name for name in self.drops if name not in (*_LABELS, *self._swept("drops"))]

    def _trace(
        self, scheduler: str, table: str, drop: int, at: dict[str, Any], columns: Any, filters: Any
    ) -> pd.DataFrame:
        key = self._point(at), self._scheduler(scheduler), drop
        if not files.is_traced(self.folder, key):
            raise InputError(f"Drop {drop} of {scheduler} has no trace. Run the study with --traces {drop + 1}.")
        path = files.table_path(files.trace_folder(self.folder, key), table)
        return pd.read_parquet(path, columns=columns, filters=filters)

    def _has(self, key: files.Key) -> bool:
        return code(*key) in self._stored

    def _swept(self, table: str) -> list[str]:
        return [self._tables.swept_name(table, name) for name in self._manifest.sweep]

    def _by(self, table: str) -> list[str]:
        return [*self._swept(table), "scheduler"]

    def _table_of(self, column: str) -> str:
        names = {t: set(self._tables.schema(t).names) - {*self._swept(t), *_LABELS} for t in ("drops", "ues", "delays")}
        for table, columns in names.items():
            if column in columns:
                return table
        raise unknown("column", column, sorted(set().union(*names.values())))

    def _scheduler(self, name: str) -> int:
        names = [entry.name for entry in self._manifest.schedulers]
        if name not in names:
            raise unknown("scheduler", name, names)
        return names.index(name)

    def _points(self, values: dict[str, Any]) -> list[int]:
        """The points with rows that have these swept values, in the sweep's order."""
        manifest, present = self._manifest, set((self._stored // code(1, 0, 0)).tolist())
        points = [index for index in manifest.point_order if index in present]
        for name, value in values.items():
            if name not in manifest.sweep:
                raise unknown("swept value", name, manifest.sweep)
            column = manifest.column(name)
            options = dict.fromkeys(str(column[index]) for index in points)
            if not (points := [index for index in points if column[index] in (value, str(value))]):
                raise unknown(f"value of {name}", value, options)
        return points

    def _point(self, values: dict[str, Any]) -> int:
        points = self._points(values)
        if len(points) != 1:
            free = ", ".join(f"{name!r}: ..." for name in self._manifest.sweep if name not in values)
            raise InputError(f"{len(points)} sweep points match. Choose one with at={{{free}}}.")
        return points[0]

    def _read(
        self, name: str, columns: Sequence[str] | None = None, keep: Callable[[pa.Table], Any] | None = None
    ) -> pd.DataFrame:
        """The rows of finished runs, in the study's order, whatever order they finished in."""
        schema = self._tables.schema(name)
        chosen = schema.names if columns is None else list(dict.fromkeys(["point", "scheduler", "drop", *columns]))
        parts = [schema.empty_table().select(chosen)]
        for rows in self._tables.batches(name):
            wanted = np.isin(self._tables.codes(rows), self._stored)
            parts.append(rows.select(chosen).filter(wanted if keep is None else wanted & keep(rows)))
        table = pa.concat_tables(parts)
        point, rest = np.divmod(self._tables.codes(table), code(1, 0, 0))
        scheduler, drop = np.divmod(rest, code(0, 1, 0))
        ranks = (
            np.argsort(self._manifest.point_order)[point],
            np.argsort(self._manifest.scheduler_order)[scheduler],
        )
        return table.take(np.argsort(code(*ranks, drop), kind="stable")).to_pandas()
