"""Figures that compare schedulers."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from netsim.core.arrays import Array
from netsim.core.checks.arguments import spellchecked
from netsim.core.errors import InputError, unknown
from netsim.report import style
from netsim.results import delays, labels, statistics, units
from netsim.results.results import Results

# A distribution drawn from more rows looks no different.
MOST_ROWS = 100_000


def varied(results: Results) -> list[str]:
    """The swept names that take more than one value."""
    manifest, points = results.stored.manifest, results.stored.points()
    return [name for name in manifest.sweep if len({manifest.points[p].values[name] for p in points}) > 1]


def varied_for(results: Results, scheduler: str) -> list[str]:
    """Those of `varied` that change any result of this scheduler. Another scheduler's parameter does not."""
    drops, manifest = results.drops[results.drops["scheduler"] == scheduler], results.stored.manifest
    columns = dict(zip(manifest.sweep, results.stored.swept("drops"), strict=True))
    metrics = [name for name in ("throughput_bps", "satisfaction", "rate_p5_bps") if name in drops]

    def matters(name: str) -> bool:
        others = [column for other, column in columns.items() if other != name]
        return bool((drops.groupby([*others, "drop"], dropna=False)[metrics].nunique() > 1).any(axis=None))

    return list(filter(matters, varied(results)))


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
    """A metric against a swept value, with a line for each scheduler and 95% intervals.

    Args:
        results: A study's results.
        metric: A column of `summary` or `service_summary`; or one of `ues`, whose mean in each drop is taken.
        x: The swept name to run along; by default the first that varies.
        service: The name of a service, to count only its UEs.
        at: Fixes other swept values, as in {"mos": 4}. Those left free get lines of their own.
        ax: The axes to draw on; by default a new figure.
    """
    style.check_results(results)
    at = at or {}
    rows, columns, metric, service = means_of(results, metric, service, at)
    means = statistics.metrics_in(rows)
    if x is not None and x not in columns:
        raise unknown("swept value", x, columns)
    free = [name for name in varied(results) if name not in at]
    x = x or next(iter(free), None)
    others, ax, unit = [name for name in free if name != x], style.axes(ax), units.unit(metric)

    along, x_unit = rows[columns[x] if x else "scheduler"], labels.swept_unit(x or "")
    numeric = along.dtype.kind in "if"
    places, ticks = (along * x_unit.factor, []) if numeric else pd.factorize(along)
    rows, names, handles = rows.assign(**{" x": places}), list(rows["scheduler"].unique()), []
    spots, bars, column = np.unique(places), [], means.get(metric, metric)
    spacing = (
        _scale_x(ax, spots, along.dtype.kind == "i" and x_unit.factor == 1, len(names)) if numeric else 0.6 * bool(x)
    )
    for name in names:
        own = rows[rows["scheduler"] == name].sort_values(" x")
        lines = own.groupby([columns[other] for other in others]) if others else [((), own)]
        for number, (values, line) in enumerate(lines):
            mean, low, high = (line[column + end].to_numpy() * unit.factor for end in ("", "_low", "_high"))
            # Side by side, so that no interval hides another.
            nudge = spacing * ((names.index(name) + 0.5) / len(names) - 0.5)
            spot = line[" x"] * 10**nudge if ax.get_xscale() == "log" else line[" x"] + nudge
            label = style.caption(results, dict(zip(others, values, strict=True)), name)
            dash = style.DASHES[number % len(style.DASHES)] if numeric else "none"
            look = style.look(results, name, label=style.plain(label), linestyle=dash)
            handles += ax.plot(spot, mean, linewidth=1.3, **look)
            bars.append((np.repeat(spot, 3), np.c_[low, high, high * np.nan].ravel(), look["color"]))
    # Error bars are drawn as lines, because matplotlib places a legend so as to avoid lines.
    for spots_thrice, ends, colour in bars:
        ax.plot(spots_thrice, ends, color=colour, linewidth=0.8)
    if not numeric:
        short = style.short_names(results) if x is None else labels.short(results.stored.manifest.column(x))
        texts = [style.plain(short[str(tick)]) for tick in ticks]
        slant = (
            {"rotation": 90} if len(texts) > 10 else {"rotation": 30, "ha": "right"} if len("".join(texts)) > 32 else {}
        )
        ax.set_xticks(range(len(texts)), texts, fontsize=8, **slant)
        ax.set_xlim(-0.5, len(texts) - 0.5)
    ax.ticklabel_format(axis="y", useOffset=False)
    style.within(ax, unit.least, unit.most)
    x_label = x_unit.label if numeric else x_unit.title
    return style.finish(ax, x_label, unit.label, style.caption(results, at, service), handles if x else None)


class Means(NamedTuple):
    """Rows of a summary that has one metric."""

    rows: pd.DataFrame
    columns: dict[str, str]  # the column of each swept name
    metric: str
    service: str | None


def means_of(results: Results, metric: str, service: str | None, at: dict[str, Any]) -> Means:
    """The rows with the swept values `at`, from the summary that has this metric. The arguments are as in `curves`."""
    if metric in ("mos", "mean_mos"):
        metric, services = "mean_mos", results.service_summary["service"].unique()
        if service is None and len(services) > 1:
            raise InputError(f"MOS is drawn for one service. Choose service= from: {', '.join(services)}.")
        service = service or services[0]
    table = "drops" if service is None else "services"
    rows = results.summary if service is None else _of_service(results.service_summary, service)
    if metric not in (means := statistics.metrics_in(rows)):
        table, rows = "ues", _over_ues(results, metric, service, list(means))
    if metric == "mean_mos" and rows[metric].isna().all():
        raise _no_mos(f"Service {service!r}")
    columns = dict(zip(results.stored.manifest.sweep, results.stored.swept(table), strict=True))
    for name in at:
        rows = rows[rows[columns[name]] == results.stored.manifest.column(name)[results.stored.points(at)[0]]]
    return Means(rows, columns, metric, service)


def _scale_x(ax: Axes, spots: Array, whole: bool, lines: int) -> float:
    """Choose a linear or logarithmic x axis.

    Returns the width over which the schedulers' markers at one point are spread; in decades on a logarithmic axis.
    """
    if len(spots) > 2 and spots[0] > 0 and spots[-1] >= 30 * spots[0] and np.median(spots) < spots[-1] / 5:
        ax.set_xscale("log")
        ax.set_xticks(spots[:: -(-len(spots) // 9)], [f"{spot:g}" for spot in spots[:: -(-len(spots) // 9)]])
        ax.minorticks_off()
        spots = np.log10(spots)
    elif whole:
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    return float(min(0.012 * lines * np.ptp(spots), 0.5 * min(np.diff(spots), default=0)))


def _over_ues(results: Results, column: str, service: str | None, others: list[str]) -> pd.DataFrame:
    """A summary of a column of `ues`: its mean in each drop, averaged over the drops, with intervals."""
    stored, by = results.stored, results.stored.by("ues")
    known = [field.name for field in stored.tables.schema("ues") if str(field.type) != "string"]
    if column not in known:
        raise unknown("metric", column, [*others, *known])
    rows = stored.read("ues", [*by, "service", column])
    rows = rows if service is None else _of_service(rows, service)
    groups = rows.groupby([*by, "drop"], sort=False, dropna=False)[column]
    counts = dict.fromkeys((statistics.FLOWS, statistics.JUDGED), groups.count())
    means = pd.DataFrame({column: groups.mean().astype(float)} | counts).reset_index()
    return statistics.intervals(means, by, [column])


@spellchecked
def cdf(
    results: Results,
    column: str = "rate_bps",
    *,
    service: str | None = None,
    at: dict[str, Any] | None = None,
    ax: Axes | None = None,
    count_lost: bool = True,
) -> Axes:
    """A distribution, with a line for each scheduler.

    Args:
        results: A study's results.
        column: One of `drops` or `ues`, or "delay_s" for the packets' delays.
        service: The name of a service, to count only its UEs or packets.
        at: The sweep point, as in {"ues": 20}.
        ax: The axes to draw on; by default a new figure.
        count_lost: For "delay_s": lost and overdue packets count as never arriving, so that a line levels off at the
            share received. With False, and for runs from before netsim 0.3, only the packets received count.
    """
    style.check_results(results)
    table, point = results.stored.table_of(column), results.stored.point(at)
    if service is not None and table == "drops":
        table = "services"
        if column not in results.stored.tables.schema(table).names:
            raise InputError(f"{column} is a figure of whole drops. Leave out service=.")
    counted = delays.with_undelivered(results.stored, point) if table == "delays" and count_lost else None
    rows = _sample(results, table, column, point) if counted is None else counted
    rows = rows if service is None else _of_service(rows, service)
    if column == "mos" and rows[column].isna().all():
        raise _no_mos("The study" if service is None else f"Service {service!r}")
    steps = statistics.cumulative(rows, ["scheduler"], column, "packets" if table == "delays" else None)
    ax, unit = style.axes(ax), units.unit(column)
    steps = steps.rename(columns={statistics.value_name(column): "value"})
    steps["value"] = steps["value"] * unit.factor
    drawn = steps["value"] if counted is None else steps["value"][np.isfinite(steps["value"])]
    # If no packet arrived, the axis runs from 1 ms to 1 s.
    span = (drawn.min(), drawn.max()) if len(drawn) else (1.0, 1e3)
    handles = []
    for name, line in steps.groupby("scheduler", sort=False):
        values, shares = line["value"].to_numpy(), line["share"].to_numpy()
        if counted is not None and np.isinf(values[-1]):
            values, shares = _levelled_off(values[:-1], shares[:-1], span)
        marked = np.unique(np.searchsorted(shares, np.linspace(0.1, 0.9, 5) * shares[-1])) + 1
        look = style.look(results, name, label=style.plain(style.short_names(results)[name]), markevery=marked.tolist())
        handles += ax.step(np.r_[values[0], values], np.r_[0, shares], where="post", linewidth=1.3, **look)
    positive = drawn[drawn > 0]
    if table == "delays" or (len(positive) and positive.max() > 50 * positive.median()):
        ax.set_xscale("log")
    elif len(steps) and ax.get_xlim()[1] > unit.most:
        ax.set_xlim(right=unit.most * 1.002)
    ax.set_ylim(0, 1.002)
    what = {"ues": "UEs", "delays": "packets received" if counted is None else "all packets"}.get(table, "drops")
    return style.finish(ax, unit.label, f"Share of {what}", style.caption(results, at or {}, service), handles)


def _levelled_off(values: Array, shares: Array, span: tuple[float, float]) -> tuple[Array, Array]:
    """Extend a CDF that never reaches 1 beyond the longest delay drawn, so that its final level can be read."""
    if not len(values):
        values, shares = np.array([span[0]]), np.zeros(1)
    return np.r_[values, 2 * span[1]], np.r_[shares, shares[-1]]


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


def _no_mos(who: str) -> InputError:
    return InputError(
        f"{who} has no MOS, as the default model, by rate, does not describe its traffic. Give it a qoe=."
    )


def _of_service(rows: pd.DataFrame, service: str) -> pd.DataFrame:
    if not (chosen := rows["service"] == service).any():
        raise unknown("service", service, rows["service"].unique())
    return rows[chosen]
