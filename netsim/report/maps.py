"""Figures of a whole network: its coverage, where its UEs fail, and the load on its cells."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from netsim import radio
from netsim.core.checks.arguments import spellchecked
from netsim.core.errors import InputError
from netsim.report import style
from netsim.results import statistics
from netsim.results.causes import CAUSES
from netsim.results.folder import files
from netsim.results.results import Results

NO_CELLS = "These results are from before the table `cells`. Run the study into a new folder."
# A map with more cells has no room for their numbers, and one with more satisfied UEs looks no different.
MOST_NUMBERED, MOST_DOTS = 60, 3000


@spellchecked
def sinr_map(results: Results, *, at: dict[str, Any] | None = None, ax: Axes | None = None) -> Axes:
    """The SINR over a network at full load: the median over shadowing, without the loss into buildings.

    Args:
        results: A study's results.
        at: The sweep point, as in {"ues": 20}.
        ax: The axes to draw on; by default a new figure.
    """
    return _level_map(results, at, ax, "sinr_db", "SINR (dB)", "SINR at full load")


@spellchecked
def coverage_map(results: Results, *, at: dict[str, Any] | None = None, ax: Axes | None = None) -> Axes:
    """The strongest cell's RSRP over a network: the median over shadowing, without the loss into buildings.

    Args:
        results: A study's results.
        at: The sweep point, as in {"ues": 20}.
        ax: The axes to draw on; by default a new figure.
    """
    return _level_map(results, at, ax, "rsrp_dbm", "RSRP (dBm)", "Strongest signal")


@spellchecked
def server_map(results: Results, *, at: dict[str, Any] | None = None, ax: Axes | None = None) -> Axes:
    """The best server: the cell that is strongest at each point, on average over shadowing.

    Args:
        results: A study's results.
        at: The sweep point, as in {"ues": 20}.
        ax: The axes to draw on; by default a new figure.
    """
    grid, ax, palette = _grid(results, at, "cell"), style.axes(ax), colormaps["tab20"]
    ax.pcolormesh(
        grid.columns,
        grid.index,
        grid % palette.N,
        cmap=palette,
        vmin=-0.5,
        vmax=palette.N - 0.5,
        alpha=0.7,
        rasterized=True,
    )
    areas = grid.stack().rename("cell").reset_index().groupby("cell")
    for cell, points in areas if areas.ngroups <= MOST_NUMBERED else ():
        # At the cell's own point nearest to its middle, which with wrap-around may be in another cell.
        middle = np.hypot(*(points[axis] - points[axis].median() for axis in ("x_m", "y_m"))).idxmin()
        ax.annotate(
            f"{cell:.0f}", tuple(points.loc[middle, ["x_m", "y_m"]]), (4, 4), textcoords="offset points", fontsize=7
        )
    draw_sites(results, at, ax)
    style.finish(ax, "x (m)", "y (m)", "Best server, by cell number").grid(False)
    return ax


@spellchecked
def cause_map(results: Results, scheduler: str, *, at: dict[str, Any] | None = None, ax: Axes | None = None) -> Axes:
    """Where the unsatisfied UEs of all drops started, marked by the cause of their failure.

    Args:
        results: A study's results.
        scheduler: The scheduler's name.
        at: The sweep point, as in {"ues": 20}.
        ax: The axes to draw on; by default a new figure.
    """
    style.check_results(results)
    stored, key, columns = results.stored, results.stored.key(scheduler, 0, at), ["x_m", "y_m", "judged", "cause"]
    if not set(columns) <= set(stored.tables.schema("ues").names) or not stored.manifest.points[key.point].sites_m:
        raise InputError("These runs have no positions, or no column `cause`. Use drop_map, or run the study again.")
    ues = stored.read("ues", [*columns, "satisfied"], lambda rows: rows["point"].to_numpy() == key.point)
    ues, ax = ues[(ues["scheduler"] == scheduler) & ues["judged"].ne(False)], style.axes(ax)
    met = ues[ues["satisfied"]]
    shown = met.head(MOST_DOTS)
    handles = [ax.scatter(shown["x_m"], shown["y_m"], 4, "silver", linewidths=0, label=f"satisfied ({len(met):,})")]
    for cause, colour, marker in zip(CAUSES, style.COLOURS, style.MARKERS.replace("^", ""), strict=False):
        if len(part := ues[ues["cause"] == cause]):
            look: dict[str, Any] = {"marker": marker, "linewidths": 0, "label": f"{cause} ({len(part):,})"}
            handles.append(ax.scatter(part["x_m"], part["y_m"], 16 if len(ues) - len(met) < 300 else 5, colour, **look))
    handles.append(draw_sites(results, at, ax))
    title = style.caption(results, at or {}, scheduler) + ": failures in all drops"
    return style.with_map_legend(style.finish(ax, "x (m)", "y (m)", title), handles)


def cell_loads(results: Results, point: int) -> pd.DataFrame:
    """A summary with a row for each direction, cell and scheduler at one sweep point."""
    cells = results.stored.read("cells", keep=lambda rows: rows["point"].to_numpy() == point)
    if cells.empty:
        raise InputError(NO_CELLS)
    return statistics.intervals(cells, ["direction", "cell", "scheduler"], ["rb_share", "throughput_bps", "flows"])


@spellchecked
def cell_load(results: Results, *, at: dict[str, Any] | None = None, ax: Axes | None = None) -> Axes:
    """The share of its RBs that each cell granted, with 95% intervals. The uplink has open markers.

    Args:
        results: A study's results.
        at: The sweep point, as in {"ues": 20}.
        ax: The axes to draw on; by default a new figure.
    """
    style.check_results(results)
    loads, ax, handles = cell_loads(results, results.stored.point(at)), style.axes(ax), []
    lines = loads.groupby(["direction", "scheduler"], sort=False)
    for place, ((direction, scheduler), rows) in enumerate(lines):
        label = style.short_names(results)[scheduler] + f", {direction}" * (loads["direction"].nunique() > 1)
        look = style.look(results, scheduler, linestyle="none", label=style.plain(label))
        spots = rows["cell"] + 0.6 * ((place + 0.5) / lines.ngroups - 0.5)
        handles += ax.plot(spots, 100 * rows["rb_share"], fillstyle="none" if direction == "uplink" else "full", **look)
        ax.vlines(spots, 100 * rows["rb_share_low"], 100 * rows["rb_share_high"], look["color"], linewidth=0.8)
    ax.xaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
    ax.set(xlim=(-0.5, loads["cell"].max() + 0.5), ylim=(0, max(ax.get_ylim()[1], 103)))
    style.beside(ax, handles, [str(handle.get_label()) for handle in handles])
    return style.finish(ax, "Cell", "RBs granted (%)", style.caption(results, at or {}))


def draw_sites(results: Results, at: dict[str, Any] | None, ax: Axes) -> Any:
    """Draw the sites, and the outline of a hall or an area. Returns the sites' handle for a legend."""
    point = results.stored.manifest.points[results.stored.point(at)]
    for outline in point.outlines_m:
        ax.plot(*np.array(outline).T, color="black", linewidth=0.8)
    ax.set_aspect("equal")
    x, y = np.array(point.sites_m).T
    return ax.scatter(x, y, 45, "black", marker="^", edgecolors="white", linewidths=0.6, label="site")


def has_map(results: Results, point: int, column: str) -> bool:
    path = files.map_path(results.folder, point)
    return path.exists() and column in pq.read_schema(path).names


def _grid(results: Results, at: dict[str, Any] | None, column: str) -> pd.DataFrame:
    style.check_results(results)
    if not has_map(results, point := results.stored.point(at), column):
        raise InputError(
            f"{results.folder} has no such map. A study stores one for a Hexagonal, Hall or Positions layout with no "
            "further tiers. If it is from an older netsim, run it into a new folder."
        )
    return pd.read_parquet(files.map_path(results.folder, point)).pivot(index="y_m", columns="x_m", values=column)


def _level_map(
    results: Results, at: dict[str, Any] | None, ax: Axes | None, column: str, label: str, title: str
) -> Axes:
    grid, ax = _grid(results, at, column), style.axes(ax)
    mesh = ax.pcolormesh(grid.columns, grid.index, grid, cmap="viridis", rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=label, shrink=min(1, 0.3 + 0.6 * np.ptp(grid.index) / np.ptp(grid.columns)))
    draw_sites(results, at, ax)
    # Only a path loss of the user's can have walls between two points outdoors.
    is_ours = (
        results.stored.manifest.points[results.stored.point(at)].setup["path_loss"].partition("(")[0] in radio.__all__
    )
    style.finish(ax, "x (m)", "y (m)", title + ", without wall loss" * is_ours).grid(False)
    return ax
