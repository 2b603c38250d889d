"""The figures of searches: a metric over two swept parameters, and the loads of a capacity search."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from netsim.core.checks.arguments import spellchecked
from netsim.core.errors import InputError, unknown
from netsim.report import style
from netsim.report.comparisons import means_of, varied, varied_for
from netsim.results import labels, statistics, units
from netsim.results.results import Results
from netsim.results.verdicts import verdicts_against

# A larger grid has no room for its numbers, and a longer axis none for all its labels.
MOST_NUMBERS, MOST_TICKS = 64, 12


@spellchecked
def heat_map(
    results: Results,
    metric: str = "satisfaction",
    *,
    x: str | None = None,
    y: str | None = None,
    scheduler: str | None = None,
    service: str | None = None,
    at: dict[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One scheduler's mean of a metric, over two swept values. It has no intervals: `curves` draws those.

    Args:
        results: A study's results.
        metric: As in `curves`.
        x: The swept name along the x axis; by default the first that varies.
        y: The one along the y axis; by default the next.
        scheduler: A scheduler's name; by default the first.
        service: The name of a service, to count only its UEs.
        at: Fixes the other swept values, as in {"ues": 20}.
        ax: The axes to draw on; by default a new figure.
    """
    style.check_results(results)
    at = at or {}
    rows, columns, metric, service = means_of(results, metric, service, at)
    for name in (name for name in (x, y) if name is not None and name not in columns):
        raise unknown("swept value", name, columns)
    free = [name for name in varied(results) if name not in (x, y, *at)]
    x, y = (name or (free.pop(0) if free else None) for name in (x, y))
    if x is None or y is None or x == y:
        raise InputError("A heat map needs two swept names with several values. For one, use curves.")
    scheduler = scheduler or rows["scheduler"].iloc[0]
    results.stored.scheduler(scheduler)
    for name in free:
        if name in varied_for(results, scheduler):
            raise InputError(f"{name} is swept too. Choose one of its values, as in at={{{name!r}: ...}}.")
        rows = rows[rows[columns[name]] == rows[columns[name]].iloc[0]]
    unit, column, rows = units.unit(metric), statistics.metrics_in(rows)[metric], rows[rows["scheduler"] == scheduler]
    grid = rows.pivot(index=columns[y], columns=columns[x], values=column) * unit.factor
    ax = style.axes(ax)
    image = ax.imshow(grid, "viridis", origin="lower", aspect="auto", interpolation="none")
    if np.ptp(image.get_clim()) == 0:
        # Matplotlib would widen the scale to both sides, and so beyond 100%.
        image.set_clim(min(image.get_clim()[0], unit.least), None)
    ax.figure.colorbar(image, ax=ax, label=style.plain(unit.label))
    for (row, place), value in np.ndenumerate(grid.to_numpy() if grid.size <= MOST_NUMBERS else np.zeros((0, 0))):
        if not np.isnan(value):
            colour = "black" if value > np.mean(image.get_clim()) else "white"
            ax.text(place, row, f"{value:.3g}", color=colour, fontsize=7, ha="center", va="center")
    titles = _label_ticks(ax.xaxis, x, grid.columns), _label_ticks(ax.yaxis, y, grid.index)
    lead = style.short_names(results)[scheduler] + f", {service}" * bool(service)
    style.finish(ax, *titles, style.caption(results, at, lead)).grid(False)
    return ax


def _label_ticks(axis: Any, name: str, values: Any) -> str:
    """Label an axis with the values of this swept name, and return its title."""
    unit, is_number, step = labels.swept_unit(name), values.dtype.kind in "if", -(-len(values) // MOST_TICKS)
    texts = [f"{value * unit.factor:g}" for value in values] if is_number else list(labels.short(values).values())
    slant = {"rotation": 30, "ha": "right"} if axis.axis_name == "x" and len("".join(texts[::step])) > 32 else {}
    axis.set_ticks(range(0, len(texts), step), [style.plain(text) for text in texts[::step]], fontsize=8, **slant)
    return unit.label if is_number else unit.title


def capacity_curves(results: Results, ax: Axes) -> Axes:
    """For the latest capacity search: the satisfaction of the service that is worst off, with the quota."""
    manifest, handles = results.stored.manifest, []
    first = manifest.capacities[0]
    judged = verdicts_against(results.stored, first.share).dropna(subset=["quota", "satisfaction"])
    judged["load"] = np.array(manifest.column(first.parameter))[judged["point"]]
    judged["margin"] = judged["satisfaction"] - judged["quota"]
    worst = judged.sort_values(["load", "margin"]).drop_duplicates(["load", "scheduler"])
    for found in (one for one in manifest.capacities if (one.parameter, one.share) == (first.parameter, first.share)):
        own, name = worst[worst["scheduler"] == found.scheduler], style.short_names(results)[found.scheduler]
        look = style.look(results, found.scheduler, label=style.plain(f"{name}: {found.capacity}"))
        handles += ax.plot(own["load"], 100 * own["satisfaction"], linewidth=1.3, **look)
        ax.vlines(own["load"], 100 * own["satisfaction_low"], 100 * own["satisfaction_high"], look["color"], alpha=0.4)
        ax.axvline(found.capacity, color=look["color"], linestyle=":", linewidth=1)
    quotas = [ax.axhline(100 * one, color="black", linewidth=0.8, label="quota") for one in worst["quota"].unique()]
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    x_label = labels.swept_unit(first.parameter).label
    return style.finish(ax, x_label, "Satisfied in the worst service (%)", "Capacity", handles + quotas[:1])
