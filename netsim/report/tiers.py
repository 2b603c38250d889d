"""Figures of a network with several tiers."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from netsim.core.checks.arguments import spellchecked
from netsim.core.errors import InputError
from netsim.report import style
from netsim.report.maps import NO_CELLS
from netsim.results import statistics
from netsim.results.results import Results


@spellchecked
def tier_map(
    results: Results, scheduler: str, *, drop: int = 0, at: dict[str, Any] | None = None, ax: Axes | None = None
) -> Axes:
    """The sites of each tier in one drop, and the UEs in the colour of the tier that delivered most to them.

    Args:
        results: A study's results.
        scheduler: The scheduler's name.
        drop: Which of its drops.
        at: The sweep point, as in {"ues": 20}.
        ax: The axes to draw on; by default a new figure.
    """
    style.check_results(results)
    key = results.stored.key(scheduler, drop, at)
    ues, cells, legs = (results.stored.rows_of(name, key) for name in ("ues", "cells", "legs"))
    if cells.empty:
        raise InputError(NO_CELLS)
    if cells["x_m"].isna().any():
        raise InputError("A channel given as data has no positions to map.")
    ues = ues.drop_duplicates("ue").set_index("ue")
    by_tier = legs.groupby(["ue", "tier"], sort=False)["delivered_bits"].sum().sort_values(kind="stable").reset_index()
    ues.update(by_tier[by_tier["delivered_bits"] > 0].drop_duplicates("ue", keep="last").set_index("ue")["tier"])
    ax, handles = style.axes(ax), []
    for index, (tier, sites) in enumerate(cells.groupby("tier", sort=False)):
        colour, own, name = style.COLOURS[index % len(style.COLOURS)], ues[ues["tier"] == tier], style.plain(tier)
        # Later tiers are smaller, so that those on one site all show.
        look: dict[str, Any] = {"marker": "^", "edgecolors": "black", "linewidths": 0.5, "zorder": 3}
        handles.append(ax.scatter(sites["x_m"], sites["y_m"], 70 / (1 + 2 * index), colour, label=name, **look))
        handles.append(ax.scatter(own["x_m"], own["y_m"], 6, colour, linewidths=0, label=f"its UEs ({len(own)})"))
    ax.set_aspect("equal")
    style.finish(ax, "x (m)", "y (m)", style.caption(results, at or {}, scheduler))
    return style.with_map_legend(ax, handles)


@spellchecked
def tier_throughput(results: Results, *, at: dict[str, Any] | None = None, ax: Axes | None = None) -> Axes:
    """What each tier carries under each scheduler: the mean over the drops, with its 95% interval.

    Args:
        results: A study's results.
        at: The sweep point, as in {"ues": 20}.
        ax: The axes to draw on; by default a new figure.
    """
    style.check_results(results)
    point = results.stored.point(at)
    cells = results.stored.read("cells", keep=lambda rows: rows["point"].to_numpy() == point)
    if cells.empty:
        raise InputError(NO_CELLS)
    tiers, names = list(cells["tier"].unique()), style.short_names(results)
    by_drop = cells.groupby(["scheduler", "tier", "drop"], as_index=False)["throughput_bps"].sum()
    means = statistics.intervals(by_drop, ["scheduler", "tier"], ["throughput_bps"]).set_index(["scheduler", "tier"])
    schedulers = [name for name in names if name in means.index]
    ax, bars, width = style.axes(ax), [], 0.8 / len(schedulers)
    for index, scheduler in enumerate(schedulers):
        mean, low, high = means.loc[scheduler].loc[tiers].iloc[:, -3:].to_numpy().T / 1e6
        places, colour = np.arange(len(tiers)) - 0.4 + width * (index + 0.5), style.look(results, scheduler)["color"]
        ends = np.nan_to_num([mean - low, high - mean]).clip(0)
        bars.append(ax.bar(places, mean, width, yerr=ends, color=colour, label=style.plain(names[scheduler])))
    ax.set_xticks(range(len(tiers)), [style.plain(tier) for tier in tiers])
    style.beside(ax, bars, [str(bar.get_label()) for bar in bars])
    return style.finish(ax, "Tier", "Throughput (Mbit/s)", style.caption(results, at or {}))
