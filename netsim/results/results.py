"""A study's results as tables."""

import html
import textwrap
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from netsim.core.arguments import Spellchecked, spellchecked
from netsim.core.errors import unknown
from netsim.results import files, statistics, text
from netsim.results.manifest import Manifest
from netsim.results.runs import COUNTS, LABELS, Runs

# Columns of `services` that older folders lack.
_LATER = ("bit_loss", "packet_loss", "idle_ues", "windows_met", "longest_gap_s", "rb_share")


@spellchecked
def load(folder: str | PathLike[str]) -> "Results":
    """Open a study's folder, finished or not. It runs none of the scenario's code.

    Examples:
        >>> load("logs/quickstart").summary

    Args:
        folder: One that a study wrote, in this release or an earlier one.
    """
    return Results(Runs(Path(folder), Manifest.read(Path(folder))))


class Results(Spellchecked):
    """The tables of a study; docs/results.md defines every column. Each is read when first used.

    `folder` is where they are. `stored` is netsim's own reader of it, and may change between releases.
    """

    def __init__(self, stored: Runs) -> None:
        self.folder, self.stored = stored.folder, stored

    @cached_property
    def drops(self) -> pd.DataFrame:
        """A row for each sweep point, scheduler and drop."""
        return self.stored.read("drops").drop(columns="point")

    @cached_property
    def ues(self) -> pd.DataFrame:
        return self.stored.read("ues").drop(columns="point")

    @cached_property
    def services(self) -> pd.DataFrame:
        return self.stored.read("services").drop(columns="point")

    @cached_property
    def delays(self) -> pd.DataFrame:
        return self.stored.read("delays").drop(columns="point")

    @cached_property
    def records(self) -> pd.DataFrame:
        """What the scenario's processes recorded, in every run."""
        return self.stored.read("records").drop(columns="point")

    @cached_property
    def routes(self) -> pd.DataFrame:
        """Some points of each moving UE's way, and its first handovers and failures, in every run."""
        return self.stored.read("routes").drop(columns="point")

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each sweep point and scheduler: means over the drops, with 95% intervals."""
        by = self.stored.by("drops")
        summary = statistics.intervals(self.drops, by, self._metrics)
        for count in filter(self.drops.__contains__, COUNTS):
            summary[count] = self.drops.groupby(by, sort=False, dropna=False)[count].sum().to_numpy()
        return summary

    @cached_property
    def service_summary(self) -> pd.DataFrame:
        """As `summary`, for each service."""
        rows, by = self.stored.read("services"), [*self.stored.by("services"), "service"]
        metrics = ["satisfaction", "outage", "throughput_bps", "mean_mos"]
        metrics += [name for name in _LATER if name in rows and name not in by]
        return statistics.intervals(rows, by, metrics)

    def paired(self, baseline: str) -> pd.DataFrame:
        """Each other scheduler less `baseline`, drop by drop: mean differences with 95% intervals."""
        drops, keys = self.drops, [*self.stored.swept("drops"), "drop"]
        if baseline not in set(drops["scheduler"]):
            raise unknown("scheduler", baseline, drops["scheduler"].unique())
        is_base = drops["scheduler"] == baseline
        pairs = drops[~is_base].merge(drops[is_base], on=keys, suffixes=("", " base"))
        for metric in self._metrics:
            pairs[metric] -= pairs[f"{metric} base"]
        return statistics.intervals(pairs, self.stored.by("drops"), self._metrics, wilson=False)

    def cdf(self, column: str) -> pd.DataFrame:
        """The distribution of a column of `drops` or `ues`, or of `delay_s`, for each point and scheduler."""
        table = self.stored.table_of(column)
        if table == "delays":
            return statistics.cumulative(self.delays, [*self.stored.by(table), "service"], column, "packets")
        return statistics.cumulative(getattr(self, table), self.stored.by(table), column)

    def trace(
        self, scheduler: str, table: str = "ues", *, drop: int = 0, at: dict[str, Any] | None = None
    ) -> pd.DataFrame:
        """One run's per-TTI table, "ues" or "grants", at the sweep point `at`."""
        if table not in files.TRACE_TABLES:
            raise unknown("trace table", table, files.TRACE_TABLES)
        return pd.read_parquet(self.stored.trace_path(table, self.stored.key(scheduler, drop, at)))

    def __repr__(self) -> str:
        return f"{as_table(self)}\n\n{where_to_look(self)}"

    def _repr_html_(self) -> str:
        notes = [f"<p>Note: {html.escape(note)}</p>" for note in text.notes(self.summary, self.stored.by("drops"))]
        return "\n".join([text.readable(self.summary, self.stored.by("drops")).to_html(index=False), *notes])

    @property
    def _metrics(self) -> list[str]:
        return [name for name in self.drops if name not in (*LABELS, *self.stored.swept("drops"))]


def as_table(results: Results) -> str:
    summary, by = results.summary, results.stored.by("drops")
    notes = [textwrap.fill(f"Note: {note}", 100) for note in text.notes(summary, by)]
    return "\n".join([text.readable(summary, by).to_string(index=False), *notes])


def where_to_look(results: Results) -> str:
    paths = {
        "Results": results.folder,
        "Plot": results.folder / files.OVERVIEW,
        "Report": results.folder / files.REPORT,
    }
    return "\n".join(f"{name}: {path}" for name, path in paths.items() if path.exists())
