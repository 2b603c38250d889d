"""Metrics as people read them."""

import math
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from netsim.core.atomic import replacing
from netsim.results import labels, statistics
from netsim.results.labels import Unit

UNITS = {
    "satisfaction": Unit("Satisfied", "%", 100, 1),
    "outage": Unit("Outage", "%", 100, 1),
    "throughput_bps": Unit("Throughput", "Mbit/s", 1e-6, 2),
    "spectral_efficiency": Unit("Cell", "bit/s/Hz"),
    "spectral_efficiency_p5": Unit("P5 UE", "bit/s/Hz", decimals=3),
    "rank": Unit("Rank"),
    "ues_per_rb": Unit("UEs an RB"),
    "quota_met": Unit("Of required", "%", 100, 1),
    "windows_met": Unit("Windows met", "%", 100, 1),
    "longest_gap_s": Unit("Longest gap", "ms", 1e3, 0),
    "gap": Unit("Under bound", "%", 100, 1, -math.inf),
    "solver_gap": Unit("Unproven", "%", 100, 2),
    "offered_bps": Unit("Offered", "Mbit/s", 1e-6, 2),
    "loss": Unit("Bit loss", "%", 100, 1),
    "bit_loss": Unit("Bit loss", "%", 100, 1),
    "packet_loss": Unit("Packet loss", "%", 100, 1),
    "idle_ues": Unit("Idle UEs", decimals=1),
    "delay_p95_s": Unit("P95 delay", "ms", 1e3, 1),
    "rate_p5_bps": Unit("P5 rate", "Mbit/s", 1e-6, 2),
    "jain": Unit("Jain"),
    "rb_use": Unit("RB use", "%", 100, 0),
    "rb_share": Unit("RBs", "%", 100, 1),
    "power_w": Unit("Power", "W", decimals=0),
    "bits_per_joule": Unit("Energy efficiency", "kbit/J", 1e-3, 1),
    "handovers": Unit("Handovers", decimals=1),
    "ping_pongs": Unit("Ping-pongs", decimals=1),
    "failures": Unit("Link failures", decimals=1),
    "interruption_s": Unit("Interrupted", "ms", 1e3, 0),
    "bler": Unit("BLER", "%", 100, 1),
    "rate_bps": Unit("UE rate", "Mbit/s", 1e-6),
    "delay_s": Unit("Packet delay", "ms", 1e3),
    "mos": Unit("MOS", least=1),
    "mean_mos": Unit("Mean MOS", least=1),
    "stall_s": Unit("Time stalled", "s"),
    "startup_s": Unit("Start-up delay", "s"),
    "video_bps": Unit("Video bit rate", "Mbit/s", 1e-6),
    "page_load_s": Unit("Page load time", "s"),
}
_WITH_INTERVAL = ("satisfaction", "throughput_bps", "gap", "spectral_efficiency")
# Columns that are left out while they stay under these values.
_NEGLIGIBLE = {"bler": 1e-3, "idle_ues": 0.0}
MOST_NAMED = 4


def unit(metric: str) -> Unit:
    if metric.startswith("slice_"):
        return Unit(f"RBs of {metric.removeprefix('slice_')}", "%", 100, 1)
    return UNITS.get(metric, Unit(metric, least=-math.inf))


def readable(
    summary: pd.DataFrame, by: Sequence[str], all_intervals: bool = False, paired: bool = False
) -> pd.DataFrame:
    """A summary as text in handy units, narrow enough for a terminal unless `all_intervals`."""
    table = summary[[*by, *filter(summary.__contains__, ("drops", "drawn", "undecided"))]].astype(str)
    for name in by:
        table[name] = table[name].map(labels.short(table[name])) if table[name].str.len().max() > 40 else table[name]
    for metric in [*UNITS, *(name for name in summary if name.startswith("slice_"))]:
        title, symbol, factor, decimals, least = unit(metric)
        if not _is_shown(summary, metric, all_intervals):
            continue
        cells = []
        for mean, low, high in summary[[metric, f"{metric}_low", f"{metric}_high"]].to_numpy() * factor:
            cell = "" if pd.isna(mean) else f"{mean:.{decimals}f}"
            if not pd.isna(low) and (all_intervals or metric in _WITH_INTERVAL):
                # With few drops an interval can reach where no value can be.
                most = unit(metric).most
                limits = (least - most, most - least) if paired else (least, most)
                uneven = (metric == "outage" and not paired) or not limits[0] <= low <= high <= limits[1]
                if uneven and most < math.inf:
                    cell += f" [{max(low, limits[0]):.{decimals}f}, {min(high, limits[1]):.{decimals}f}]"
                else:
                    cell += f" ±{(high - low) / 2:.{decimals}f}"
            cells.append(cell)
        table[symbol if metric == "throughput_bps" and not all_intervals else f"{title} {symbol}".strip()] = cells
    return table


def _is_shown(summary: pd.DataFrame, metric: str, wide: bool) -> bool:
    if f"{metric}_low" not in summary:
        return False
    if metric in ("quota_met", "power_w", "bits_per_joule", "interruption_s"):
        return wide
    if metric in _NEGLIGIBLE:
        return bool((summary[metric].abs() > _NEGLIGIBLE[metric]).any())
    if metric == "bit_loss" and "loss_low" in summary:
        return False
    return metric not in ("bit_loss", "packet_loss") or (wide and bool(summary[metric].notna().any()))


def notes(summary: pd.DataFrame, by: Sequence[str]) -> list[str]:
    """What a reader must know to take the summary of `drops` rightly."""
    found = []
    if (alike := statistics.alike(summary)).any():
        found.append(
            f"Every drop gave the same results{_where(summary, by, alike)}. An interval of ±0 is then no measure of "
            "precision: if nothing in the scenario is drawn from the seed, such as positions, fading, arrivals or a "
            "replay's offsets, more drops only repeat the first."
        )
    if "satisfaction" in summary and (unjudged := summary["satisfaction"].isna()).any():
        found.append(f"Satisfaction is blank{_where(summary, by, unjudged)}, as no UE could be judged.")
    return found


def _where(summary: pd.DataFrame, by: Sequence[str], chosen: pd.Series) -> str:
    """Names the chosen rows, unless they are all."""
    if chosen.all():
        return ""
    names = []
    for *values, scheduler in summary.loc[chosen, list(by)].head(MOST_NAMED).itertuples(index=False):
        point = ", ".join(f"{name}={value}" for name, value in zip(by, values, strict=False))
        names.append(f"{scheduler} at {point}" if point else scheduler)
    more = int(chosen.sum()) - len(names)
    return f" for {'; '.join(names)}" + (f" and {more} more" if more else "")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """A spreadsheet would run text that starts like a formula, so such text gets a leading apostrophe."""

    def as_text(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value

    with replacing(path) as partial:
        table.map(as_text).rename(columns=as_text).to_csv(partial, index=False)
