"""A study's results as tables."""

import html
import math
import shutil
import textwrap
from collections.abc import Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from netsim.core.checks.arguments import Spellchecked, spellchecked
from netsim.core.errors import InputError, unknown
from netsim.core.values import Count, checked
from netsim.results import capacities, choices, console, delays, export, statistics, text, warning_summary
from netsim.results.export import Format
from netsim.results.folder import files
from netsim.results.folder.manifest import Manifest
from netsim.results.runs import COUNTS, LABELS, Runs
from netsim.results.services import service_rows
from netsim.results.verdicts import verdicts

if TYPE_CHECKING:
    from netsim.results.explain.account import Explanation


# The greatest width of a printed table, in characters.
WIDTH = 120


@spellchecked
def load(folder: str | PathLike[str]) -> "Results":
    """Open a study's folder, finished or not. It runs none of the scenario's code.

    Examples:
        >>> load("logs/quickstart").summary

    Args:
        folder: A folder that a study wrote, in this release or an earlier one.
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
        """A row for each flow of each run."""
        return self.stored.read("ues").drop(columns="point")

    @cached_property
    def services(self) -> pd.DataFrame:
        """A row for each service of each run."""
        return self.stored.read("services").drop(columns="point")

    @cached_property
    def cells(self) -> pd.DataFrame:
        """A row for each cell and direction of each run."""
        return self.stored.read("cells").drop(columns="point")

    @cached_property
    def legs(self) -> pd.DataFrame:
        """A row for each flow of each run, and each cell that served it."""
        return self.stored.read("legs").drop(columns="point")

    @cached_property
    def delays(self) -> pd.DataFrame:
        """The histogram of packet delays, for each service of each run."""
        return self.stored.read("delays").drop(columns="point")

    @cached_property
    def records(self) -> pd.DataFrame:
        """What the scenario's processes recorded, in every run."""
        return self.stored.read("records").drop(columns="point")

    @cached_property
    def routes(self) -> pd.DataFrame:
        """Some points of each moving UE's route, and its first handovers and failures, in every run."""
        return self.stored.read("routes").drop(columns="point")

    @cached_property
    def warnings(self) -> pd.DataFrame:
        """Each run's warnings, with those raised while its scenario and scheduler were built."""
        columns = [*self.stored.by("warnings"), "drop", "message", "source"]
        return self.stored.read("warnings").reindex(columns=columns).astype({"message": str, "source": str})

    @cached_property
    def capacity(self) -> pd.DataFrame:
        """What the folder's capacity searches found: a row for each search and scheduler."""
        return capacities.table(self.stored.manifest.capacities)

    @cached_property
    def best(self) -> pd.DataFrame:
        """What `Study.tune` found: a row for each search and scheduler."""
        return choices.table(self.stored.manifest.choices)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each sweep point and scheduler: means over the drops, with 95% intervals."""
        by = self.stored.by("drops")
        summary = statistics.intervals(drops_with_flows(self), by, _metrics(self))
        for count in filter(self.drops.__contains__, COUNTS):
            summary[count] = self.drops.groupby(by, sort=False, dropna=False)[count].sum().to_numpy()
        return summary

    @cached_property
    def service_summary(self) -> pd.DataFrame:
        """As `summary`, for each service."""
        rows, metrics = service_rows(self.stored)
        return statistics.intervals(rows, [*self.stored.by("services"), "service"], metrics)

    def verdict(self) -> pd.DataFrame:
        """Whether each service meets its quota: a row for each sweep point, scheduler and service.

        `verdict` is "pass", "fail" or "undecided", and `reason` says why, or what would decide it. `quota` is the
        service's `satisfy`, and `cause` the most common one among its unsatisfied flows.
        """
        return verdicts(self.stored).drop(columns="point")

    def explain(self, flow: int, scheduler: str, drop: int = 0, at: dict[str, Any] | None = None) -> "Explanation":
        """Why one flow was or was not satisfied. Print what it returns, and call its `plot()` for the timeline.

        If the drop has no trace, it is run again. That repeats whatever the scenario's processes do.

        Args:
            flow: Its number in the column `flow` of `ues`.
            scheduler: A scheduler's name.
            drop: Which of its drops.
            at: The sweep point, as in {"ues": 20}.
        """
        from netsim.results.explain.account import Explanation

        return Explanation(self.stored, self.stored.key(scheduler, checked("drop", drop, Count), at), flow)

    def paired(self, baseline: str, service: str | None = None, *, at: dict[str, Any] | None = None) -> pd.DataFrame:
        """Each other scheduler minus `baseline`, drop by drop: mean differences with 95% intervals.

        Args:
            baseline: A scheduler's name.
            service: A service's name, to compare its metrics of `service_summary` instead of those of `summary`.
            at: Swept values that fix the baseline, as in {"alpha": 1}. It is then compared with every scheduler at
                every value of those, itself included.
        """
        stored, (rows, metrics, table) = self.stored, metric_rows(self, service)
        if baseline not in set(rows["scheduler"]):
            raise unknown("scheduler", baseline, rows["scheduler"].unique())
        is_base = (rows["scheduler"] == baseline) & rows["point"].isin(stored.points(at))
        swept = dict(zip(stored.manifest.sweep, stored.swept(table), strict=True))
        keys = [*(swept[name] for name in swept if name not in (at or {})), "drop"]
        base = rows[is_base].set_index(keys)
        pairs = rows[~is_base].set_index(keys)
        pairs = pairs[pairs.index.isin(base.index)]
        if pairs.empty:
            raise InputError(f"No other run has a drop in common with {baseline}. {self._pairing_remedy(baseline)}")
        pairs[metrics] = pairs[metrics].to_numpy(float) - base.loc[pairs.index, metrics].to_numpy(float)
        by = stored.by(table) + ["service"] * (service is not None)
        return statistics.intervals(pairs.reset_index(), by, metrics, paired=True)

    def table(
        self,
        columns: str | Sequence[str],
        format: Format = "markdown",
        *,
        service: str | None = None,
        baseline: str | None = None,
        at: dict[str, Any] | None = None,
        baseline_at: dict[str, Any] | None = None,
    ) -> str:
        """A table for a paper, with a row for each sweep point and scheduler, and each metric with its 95% interval.

        Examples:
            >>> print(results.table(["service", "satisfaction", "delay_p95_s"], format="latex"))

        Args:
            columns: Metrics of `summary`. With "service" or "verdict" among them, or a metric that only
                `service_summary` has, there is a row for each service.
            format: "latex" for a `tabular`, or "markdown".
            service: A service's name, to show only its rows.
            baseline: A scheduler's name, to show the paired differences from it instead.
            at: Swept values, to show only their rows, as in {"ues": 20}.
            baseline_at: Swept values that fix the baseline, as `at` of `paired` does. It compares settings.
        """
        if baseline_at and baseline is None:
            raise InputError("baseline_at needs a baseline. Give the name of its scheduler as baseline=.")
        columns = [columns] if isinstance(columns, str) else list(checked("columns", columns, list[str]))
        return export.table(self, columns, checked("format", format, Format), service, baseline, at or {}, baseline_at)

    def _pairing_remedy(self, baseline: str) -> str:
        manifest, points = self.stored.manifest, self.stored.points()
        first = manifest.points[points[0]].values
        at = {
            name: value
            for name, value in first.items()
            if any(manifest.points[p].values[name] != value for p in points)
        }
        if not at:
            return "Add a scheduler to the study."
        return f"To compare its sweep points, name one as the baseline: paired({baseline!r}, at={at})."

    def cdf(self, column: str, *, count_lost: bool = False) -> pd.DataFrame:
        """The distribution of a column of `drops` or `ues`, or of `delay_s`, for each point and scheduler.

        Args:
            column: Its name.
            count_lost: For `delay_s`: lost and overdue packets count too, as never arriving. The last `share` is then
                that of the packets received. By default only those count, and it is 1.
        """
        table = self.stored.table_of(column)
        if table != "delays":
            if count_lost:
                raise InputError(f"count_lost is for delay_s, not for {column}. Leave it out.")
            return statistics.cumulative(getattr(self, table), self.stored.by(table), column)
        rows = delays.with_undelivered(self.stored) if count_lost else self.delays
        if rows is None:
            raise InputError(
                f"{self.folder} has runs that did not count their lost and overdue packets, as netsim did not before "
                "0.3. Run the study again with --on-change redo, or leave out count_lost."
            )
        steps = statistics.cumulative(rows, [*self.stored.by(table), "service"], column, "packets")
        return steps[steps[column] < math.inf].reset_index(drop=True)

    def trace(
        self, scheduler: str, table: str = "ues", *, drop: int = 0, at: dict[str, Any] | None = None
    ) -> pd.DataFrame:
        """One run's trace at the sweep point `at`: the per-TTI table "ues" or "grants", or "packets"."""
        if table not in files.TRACE_TABLES:
            raise unknown("trace table", table, files.TRACE_TABLES)
        return pd.read_parquet(self.stored.trace_path(table, self.stored.key(scheduler, drop, at)))

    def __repr__(self) -> str:
        return f"{as_table(self)}\n\n{where_to_look(self)}"

    def _repr_html_(self) -> str:
        tables = [table.to_html(index=False) for table, _ in console.tables(self)]
        return "\n".join([*tables, *(f"<p>{html.escape(line)}</p>" for line in _remarks(self))])


def drops_with_flows(results: Results) -> pd.DataFrame:
    """`drops` with `point`, and with the counts of flows that intervals need."""
    return results.stored.with_flows(results.stored.read("drops"))


def metric_rows(results: Results, service: str | None) -> tuple[pd.DataFrame, list[str], str]:
    """A row for each run, of the whole drop or of one service; the metrics in it; and the table that it is from."""
    if service is None:
        return drops_with_flows(results), _metrics(results), "drops"
    rows, metrics = service_rows(results.stored)
    if service not in set(rows["service"]):
        raise unknown("service", service, rows["service"].unique())
    return rows[rows["service"] == service], metrics, "services"


def _metrics(results: Results) -> list[str]:
    return [name for name in results.drops if name not in (*LABELS, *results.stored.swept("drops"))]


def notes(results: Results) -> list[str]:
    by = results.stored.by("drops")
    return text.notes(results.summary, by, statistics.alike(results.drops, by, _metrics(results)))


def _warnings_note(results: Results) -> list[str]:
    """A resumed or loaded study does not raise the warnings of its stored runs again."""
    count = len(warning_summary.kinds(results.stored))
    note = f"The runs had {count} kind{'s' * (count > 1)} of warning. See the report, or `warnings` of the results."
    return [note] if count else []


def _remarks(results: Results) -> list[str]:
    """The sentences under the printed tables."""
    all_notes = console.undecided_note(results) + notes(results) + _warnings_note(results)
    return [*map(choices.sentence, results.stored.manifest.choices), *(f"Note: {note}" for note in all_notes)]


def as_table(results: Results) -> str:
    width = min(shutil.get_terminal_size((WIDTH, 0)).columns, WIDTH)
    tables = "\n\n".join(text.folded(table, keys, width) for table, keys in console.tables(results))
    return "\n".join([tables, *(textwrap.fill(line, min(width, 100)) for line in _remarks(results))])


def write_tables(results: Results) -> None:
    """The folder's CSV files."""
    text.write_csv(results.summary, results.folder / files.SUMMARY)
    if len(results.capacity):
        text.write_csv(results.capacity, results.folder / files.CAPACITY)


def where_to_look(results: Results) -> str:
    paths = {
        "Results": results.folder,
        "Plot": results.folder / files.OVERVIEW,
        "Report": results.folder / files.REPORT,
    }
    return "\n".join(f"{name}: {path}" for name, path in paths.items() if path.exists())
