"""Figures of one run: where its UEs stood, and what happened in each TTI."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch

from netsim.core.checks.arguments import spellchecked
from netsim.core.errors import InputError
from netsim.core.values import checked
from netsim.radio.uplink.settings import Direction
from netsim.report import style
from netsim.report.maps import draw_sites
from netsim.results.folder import files
from netsim.results.results import Results

MET, MISSED = "#0072B2", "#D55E00"
MOST_LINES = 200
MOST_STEPS = 500
# The default of `rb_grid`'s `ttis`. Unlike a range that the user gives, it counts from the end of the warm-up.
_FIRST_MEASURED = range(200)


@spellchecked
def drop_map(
    results: Results, scheduler: str, *, drop: int = 0, at: dict[str, Any] | None = None, ax: Axes | None = None
) -> Axes:
    """The sites and UEs of one drop, and who was satisfied.

    Args:
        results: A study's results.
        scheduler: The scheduler's name.
        drop: Which of its drops.
        at: The sweep point, as in {"ues": 20}.
        ax: The axes to draw on; by default a new figure.
    """
    style.check_results(results)
    ues = results.stored.rows_of("ues", results.stored.key(scheduler, drop, at))
    if "x_m" not in ues or ues["x_m"].isna().any():
        raise InputError("A channel given as data has no positions to map.")
    ax, size = style.axes(ax), 18 if len(ues) < 200 else 8
    judged = ues["judged"] if "judged" in ues else ues["satisfied"].notna()
    handles = [
        ax.scatter(part["x_m"], part["y_m"], size, colour, marker=marker, label=f"{word} ({len(part)})")
        for part, colour, marker, word in (
            (ues[~judged], "grey", ".", "not judged"),
            (ues[judged & ues["satisfied"]], MET, "o", "satisfied"),
            (ues[judged & ~ues["satisfied"]], MISSED, "x", "not satisfied"),
        )
        if len(part)
    ]
    handles.append(draw_sites(results, at, ax))
    style.finish(ax, "x (m)", "y (m)", style.caption(results, at or {}, scheduler))
    return style.with_map_legend(ax, handles)


@spellchecked
def route_map(
    results: Results, scheduler: str, *, drop: int = 0, at: dict[str, Any] | None = None, ax: Axes | None = None
) -> Axes:
    """The routes of the UEs in one drop, with their handovers and link failures.

    Args:
        results: A study's results.
        scheduler: The scheduler's name.
        drop: Which of its drops.
        at: The sweep point, as in {"ues": 20}.
        ax: The axes to draw on; by default a new figure.
    """
    style.check_results(results)
    routes = results.stored.rows_of("routes", results.stored.key(scheduler, drop, at))
    if routes.empty or routes["x_m"].isna().any():
        raise InputError("This run has no routes to map. Give a service a mobility.")
    ax, segments = style.axes(ax), []
    for _, route in routes.groupby("ue"):
        points = route[["x_m", "y_m"]].to_numpy()
        steps_m = np.hypot(*np.diff(points, axis=0).T)
        # A UE that wraps round jumps across the map.
        segments += np.split(
            points, np.flatnonzero(steps_m > np.ptp(routes["x_m"]) / 2 + 3 * np.median([0, *steps_m])) + 1
        )
    handles: list[Any] = [ax.add_collection(LineCollection(segments, colors="grey", linewidths=0.7, label="route"))]
    for event, colour, marker in (("handover", MET, "o"), ("ping-pong", "#009E73", "s"), ("failure", MISSED, "x")):
        if len(part := routes[routes["event"] == event]):
            handles.append(ax.scatter(part["x_m"], part["y_m"], 9, colour, marker=marker, label=event, zorder=3))
    handles.append(draw_sites(results, at, ax))
    title = style.caption(results, at or {}, "Routes in one drop")
    return style.with_map_legend(style.finish(ax, "x (m)", "y (m)", title), handles)


@spellchecked
def running_rates(
    results: Results, scheduler: str, *, drop: int = 0, at: dict[str, Any] | None = None, ax: Axes | None = None
) -> Axes:
    """Each UE's running average rate over its requirement, from the run's trace.

    Args:
        results: A study's results.
        scheduler: The scheduler's name.
        drop: Which of its drops.
        at: The sweep point, as in {"ues": 20}.
        ax: The axes to draw on; by default a new figure.
    """
    style.check_results(results)
    key = results.stored.key(scheduler, drop, at)
    path = results.stored.trace_path("ues", key)
    # In format 1 a UE has one flow, and no column for it.
    flow = "flow" if "flow" in pq.read_schema(path).names else "ue"
    ues = results.stored.rows_of("ues", key).set_index(flow)
    ues = ues[ues["rate_bps"].notna()]  # without the absent ones
    relative = (ues["required_bps"] > 0).any()
    ues = (ues[ues["required_bps"] > 0] if relative else ues).head(MOST_LINES)
    trace = pd.read_parquet(path, columns=["time_s", flow, "avg_rate_bps"], filters=[(flow, "in", [-1, *ues.index])])
    # A flow with several legs has the same average on each.
    rates = trace.drop_duplicates(["time_s", flow]).pivot(index="time_s", columns=flow, values="avg_rate_bps")
    rates = rates.iloc[:: len(rates) // MOST_STEPS + 1] / (ues["required_bps"] if relative else 1e6)
    ax, handles = style.axes(ax), []
    for met, colour, dash, word in ((True, MET, "-", "satisfied"), (False, MISSED, "--", "not")):
        if len(chosen := ues.index[ues["satisfied"] == met]):
            lines = ax.plot(rates.index, rates[chosen], dash, color=colour, linewidth=0.6, alpha=0.6, label=word)
            handles.append(lines[0])
    if relative:
        handles.append(ax.axhline(1, color="black", linewidth=1, label="target"))
        ax.set_ylim(0, float(np.clip(1.2 * rates.iloc[-1].quantile(0.9), 2, 50)))
    label = "Average rate / target" if relative else "Average rate (Mbit/s)"
    return style.finish(ax, "Time (s)", label, style.caption(results, at or {}, scheduler), handles)


@spellchecked
def rb_grid(
    results: Results,
    scheduler: str,
    *,
    drop: int = 0,
    cell: int = 0,
    ttis: range = _FIRST_MEASURED,
    at: dict[str, Any] | None = None,
    ax: Axes | None = None,
    direction: Direction | None = None,
) -> Axes:
    """Which UE held each RB of one cell over `ttis`, from the run's trace. Idle RBs are white.

    Args:
        results: A study's results.
        scheduler: The scheduler's name.
        drop: Which of its drops.
        cell: Which cell.
        ttis: The TTIs to show, numbered as in the trace. By default the first 200 after the warm-up.
        at: The sweep point, as in {"ues": 20}.
        ax: The axes to draw on; by default a new figure.
        direction: "downlink" or "uplink". By default it is the downlink, unless the run has only an uplink.
    """
    style.check_results(results)
    key = results.stored.key(scheduler, drop, at)
    if ttis is _FIRST_MEASURED:
        first = _warmup_ttis(results, key, cell)
        ttis = range(first, first + len(ttis))
    span: list[tuple[str, str, object]] = [("cell", "=", cell), ("tti", ">=", ttis.start), ("tti", "<", ttis.stop)]
    path = results.stored.trace_path("grants", key)
    title, direction = style.caption(results, at or {}, scheduler), checked("direction", direction, Direction | None)
    # Older traces have only the downlink.
    if direction == "uplink" or "direction" in pq.read_schema(path).names:
        sent = set(results.stored.rows_of("services", key).query("ue_count > 0").get("direction", ["downlink"]))
        direction = direction or ("uplink" if sent == {"uplink"} else "downlink")
        if sent and direction not in sent:
            raise InputError(f"This run has no {direction}. Leave out direction, or give a service that direction.")
        span.append(("direction", "=", direction))
        title += f", {direction}" * ("uplink" in sent)
    grants, ax = pd.read_parquet(path, columns=["tti", "rb", "ue"], filters=span), style.axes(ax)
    if len(grants):
        grid = np.full((grants["rb"].max() + 1, grants["tti"].max() + 1 - ttis.start), np.nan)
        # Of the UEs that share an RB, the first is shown.
        grants = grants.drop_duplicates(["tti", "rb"])
        colour, ues = pd.factorize(grants["ue"], sort=True)
        palette = colormaps["tab10" if len(ues) <= 10 else "tab20"]
        grid[grants["rb"], grants["tti"] - ttis.start] = colour % palette.N
        extent = ttis.start - 0.5, grants["tti"].max() + 0.5, -0.5, len(grid) - 0.5
        looks: dict[str, Any] = {"aspect": "auto", "origin": "lower", "interpolation": "none"}
        ax.imshow(grid, palette, vmin=-0.5, vmax=palette.N - 0.5, extent=extent, **looks)
        if len(ues) <= palette.N:
            style.beside(ax, [Patch(color=palette(i)) for i in range(len(ues))], [f"UE {ue}" for ue in ues])
        else:
            title += f" ({len(ues)} UEs in {palette.N} colours)"
    style.finish(ax, "TTI", "RB", title).grid(False)
    return ax


def _warmup_ttis(results: Results, key: files.Key, cell: int) -> int:
    warmup_s = float(results.stored.manifest.points[key.point].setup.get("warmup_s", 0))
    batches = pq.ParquetFile(results.stored.trace_path("ues", key)).iter_batches(columns=["tti", "time_s", "cell"])
    for times in (batch.to_pandas().query(f"tti > 0 and cell == {cell}") for batch in batches):
        if len(times):
            return round(warmup_s * times["tti"].iloc[0] / times["time_s"].iloc[0])
    return 0
