"""Figures that compare schedulers."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from netsim.core.arguments import spellchecked
from netsim.core.errors import InputError, unknown
from netsim.report import style
from netsim.results import statistics, text
from netsim.results.results import Results

SHARES = (
    "quota_met",
    "windows_met",
    "satisfaction",
    "outage",
    "rb_use",
    "loss",
    "bit_loss",
    "packet_loss",
    "jain",
    "bler",
)
# A distribution drawn from more rows looks no different.
MOST_ROWS = 100_000


def varied(results: Results) -> list[str]:
    """The swept names that take more than one value."""
    manifest, points = results.stored.manifest, results.stored.points()
    return [name for name in manifest.sweep if len({manifest.points[p].values[name] for p in points}) > 1]


@spellchecked
def curves(
    results: Results,
    metric: str = "throughput_bps",
    *,
    x: str | None = None,
    service: str | None = None,
    at: dict[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A metric of `summary` against the swept value `x`, with 95% intervals. `at` fixes other swept values."""
    if metric in ("mos", "mean_mos"):
        metric, services = "mean_mos", results.service_summary["service"].unique()
        if service is None and len(services) > 1:
            raise InputError(f"MOS is drawn for one service. Choose service= from: {', '.join(services)}.")
        service = service or services[0]
    at, table = at or {}, "drops" if service is None else "services"
    rows = results.summary if service is None else _of_service(results.service_summary, service)
    if f"{metric}_low" not in rows:
        raise unknown("metric", metric, [name[:-4] for name in rows if name.endswith("_low")])
    columns = dict(zip(results.stored.manifest.sweep, results.stored.swept(table), strict=True))
    if x is not None and x not in columns:
        raise unknown("swept value", x, columns)
    for name in at:
        rows = rows[rows[columns[name]] == results.stored.manifest.column(name)[results.stored.points(at)[0]]]
    free = [name for name in varied(results) if name not in at]
    x = x or next(iter(free), None)
    others, ax, unit = [name for name in free if name != x], style.axes(ax), text.unit(metric)

    along = rows[columns[x] if x else "scheduler"]
    numeric = along.dtype.kind in "if"
    places, labels = (along, []) if numeric else pd.factorize(along)
    rows, names, handles = rows.assign(**{" x": places}), list(rows["scheduler"].unique()), []
    for name in names:
        own = rows[rows["scheduler"] == name].sort_values(" x")
        lines = own.groupby([columns[other] for other in others]) if others else [((), own)]
        for number, (values, line) in enumerate(lines):
            mean, low, high = (line[metric + end].to_numpy() for end in ("", "_low", "_high"))
            if metric in SHARES:
                high = high.clip(mean, 1)
            # With few drops an interval can reach under zero, where only a gap can be.
            low = low if metric == "gap" else low.clip(0, mean)
            nudge = 0 if numeric or not x else 0.5 * ((names.index(name) + 0.5) / len(names) - 0.5)
            label = style.caption(dict(zip(others, values, strict=True)), name)
            bars = np.nan_to_num([mean - low, high - mean]) * unit.factor
            dash = style.DASHES[number % len(style.DASHES)] if numeric else "none"
            look = style.look(results, name, label=style.plain(label), linestyle=dash)
            handles += ax.plot(line[" x"] + nudge, mean * unit.factor, linewidth=1.3, **look)
            if np.isfinite(low).any():
                ax.errorbar(line[" x"] + nudge, mean * unit.factor, bars, fmt="none", ecolor=look["color"], lw=0.8)
    if not numeric:
        slant: dict[str, Any] = {"rotation": 25, "ha": "right"} if sum(len(str(label)) for label in labels) > 32 else {}
        ax.set_xticks(range(len(labels)), [style.plain(label) for label in labels], **slant)
        ax.set_xlim(-0.5, len(labels) - 0.5)
    elif along.dtype.kind == "i":
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="y", useOffset=False)
    return style.finish(ax, x or "", unit.label, style.caption(at, service), handles if x else None)


@spellchecked
def cdf(
    results: Results,
    column: str = "rate_bps",
    *,
    service: str | None = None,
    at: dict[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The distribution of a column of `drops` or `ues`, or of `delay_s`, at the sweep point `at`."""
    table, point = results.stored.table_of(column), results.stored.point(at)
    if service is not None and table == "drops":
        table = "services"
        if column not in results.stored.tables.schema(table).names:
            raise InputError(f"{column} is a figure of whole drops. Leave out service=.")
    rows = _sample(results, table, column, point)
    rows = rows if service is None else _of_service(rows, service)
    steps = statistics.cumulative(rows, ["scheduler"], column, "packets" if table == "delays" else None)
    ax, unit, handles = style.axes(ax), text.unit(column), []
    for name, line in steps.groupby("scheduler", sort=False):
        values, shares = line[column].to_numpy() * unit.factor, line["share"].to_numpy()
        marked = np.unique(np.searchsorted(shares, np.linspace(0.1, 0.9, 5))) + 1
        look = style.look(results, name, label=style.plain(name), markevery=marked.tolist())
        handles += ax.step(np.r_[values[0], values], np.r_[0, shares], where="post", linewidth=1.3, **look)
    positive = steps[column][steps[column] > 0]
    if len(positive) and (positive.max() > 50 * positive.median() or column == "delay_s"):
        ax.set_xscale("log")
    what = {"ues": "UEs", "delays": "packets"}.get(table, "drops")
    return style.finish(ax, unit.label, f"Share of {what}", style.caption(at or {}, service), handles)


def _sample(results: Results, table: str, column: str, point: int) -> pd.DataFrame:
    """The point's rows, from as many of the first drops as fit in MOST_ROWS."""
    columns = [name for name in (column, "service", "packets") if name in results.stored.tables.schema(table).names]
    drops = np.inf
    if table == "ues":
        first = results.stored.read(table, [], lambda r: (r["point"].to_numpy() == point) & (r["drop"].to_numpy() == 0))
        drops = MOST_ROWS / max(len(first), 1)
    return results.stored.read(
        table, columns, lambda r: (r["point"].to_numpy() == point) & (r["drop"].to_numpy() < drops)
    )


def _of_service(rows: pd.DataFrame, service: str) -> pd.DataFrame:
    if not (chosen := rows["service"] == service).any():
        raise unknown("service", service, rows["service"].unique())
    return rows[chosen]
