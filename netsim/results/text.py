"""Summaries as text tables, notes and CSV files."""

import math
from collections.abc import Collection, Sequence
from pathlib import Path

import pandas as pd

from netsim.core.atomic import replacing
from netsim.results import labels, statistics
from netsim.results.units import UNITS, unit

_WITH_INTERVAL = ("satisfaction", "throughput_bps", "gap", "spectral_efficiency")
# Columns that are left out while they stay under these values.
_NEGLIGIBLE = {"bler": 1e-3, "idle_ues": 0.0, "starved": 0.0, "iot_db": 0.0}
# These are shown only if both directions carry something.
_BY_DIRECTION = "downlink_bps", "uplink_bps"
MOST_NAMED = 4
# Of the columns that name a row in a terminal, in characters.
WIDEST_KEYS = 60


def readable(
    summary: pd.DataFrame, by: Sequence[str], all_intervals: bool = False, hidden: Collection[str] = ()
) -> pd.DataFrame:
    """A summary as text in handy units: with fewer metrics and intervals, for a terminal, unless `all_intervals`."""
    table = summary[[*by, *filter(summary.__contains__, ("drops", "drawn", "undecided"))]].astype(str)
    widths = {name: table[name].str.len().max() for name in by}
    for name in by:
        if widths[name] > 40 or (sum(widths.values()) > WIDEST_KEYS and not all_intervals):
            table[name] = table[name].map(labels.short(table[name]))
    columns = statistics.metrics_in(summary)
    for metric in [*UNITS, *(name for name in columns if name.startswith("slice_"))]:
        if metric not in columns or metric in hidden or not _is_shown(summary, metric, all_intervals):
            continue
        title, symbol, factor, decimals, _ = unit(metric)
        values = summary[[columns[metric] + end for end in ("", "_low", "_high")]].to_numpy() * factor
        if not all_intervals and metric not in _WITH_INTERVAL:
            values[:, 1:] = math.nan
        heading = symbol if metric == "throughput_bps" and not all_intervals else f"{title} {symbol}".strip()
        cells = [with_interval(mean, low, high, decimals) for mean, low, high in values]
        table.insert(table.shape[1], heading, cells, allow_duplicates=True)
    return table


def with_interval(mean: float, low: float, high: float, decimals: int, sign: str = "") -> str:
    """As "3.0 ±0.5", or as "99.0 [96.1, 100.0]" if the interval is longer on one side. `sign` may be "+"."""
    if pd.isna(mean):
        return ""
    number = f"{mean:{sign}z.{decimals}f}"
    if pd.isna(low):
        return number
    if math.isclose(mean - low, high - mean, rel_tol=1e-6, abs_tol=1e-9):
        return f"{number} ±{(high - low) / 2:.{decimals}f}"
    return f"{number} [{low:z.{decimals}f}, {high:z.{decimals}f}]"


def amount(mean: float, low: float, high: float, shown: labels.Unit, difference: bool = False) -> str:
    """For a sentence, as "3.0 ±0.5 Mbit/s" or "99.0% (96.1 to 100.0)". A `difference` of shares is in points."""
    words = with_interval(mean * shown.factor, low * shown.factor, high * shown.factor, shown.decimals)
    number, _, ends = words.partition(" [")
    symbol = (" points" if difference else "%") if shown.symbol == "%" else f" {shown.symbol}".rstrip()
    return number + symbol + f" ({ends[:-1].replace(', ', ' to ')})" * bool(ends)


def folded(table: pd.DataFrame, keys: int, width: int) -> str:
    """The table in blocks of at most `width` characters, each of which starts with its first `keys` columns."""

    def block(columns: list[int]) -> str:
        return table.iloc[:, [*range(keys), *columns]].to_string(index=False)

    blocks: list[list[int]] = [[]]
    for column in range(keys, table.shape[1]):
        if blocks[-1] and len(block([*blocks[-1], column]).partition("\n")[0]) > width:
            blocks.append([])
        blocks[-1].append(column)
    return "\n\n".join(map(block, blocks))


def _is_shown(summary: pd.DataFrame, metric: str, wide: bool) -> bool:
    """Whether a metric gets a column. `wide` is for the report, which has more room than a terminal."""
    if metric in ("mean_mos", "on_time", "delay_mean_s", "delay_p50_s", "delay_p99_s"):
        return bool(summary[metric].notna().any())
    if metric in ("quota_met", "power_w", "bits_per_joule", "interruption_s", "ues_per_tti"):
        return wide
    if metric in _BY_DIRECTION:
        return all(name in summary and (summary[name] > 0).any() for name in _BY_DIRECTION)
    if metric in _NEGLIGIBLE:
        return bool((summary[metric].abs() > _NEGLIGIBLE[metric]).any())
    if metric == "bit_loss" and "loss_low" in summary:
        return False
    return metric not in ("bit_loss", "packet_loss") or (wide and bool(summary[metric].notna().any()))


def notes(summary: pd.DataFrame, by: Sequence[str], alike: pd.Series) -> list[str]:
    """Caveats to print under the summary. `alike` comes from `statistics.alike`."""
    found = []
    if alike.any():
        found.append(
            f"Every drop gave the same results{_where(summary, by, alike)}. The intervals are then no measure of "
            "precision: if nothing in the scenario is drawn from the seed, such as positions, fading, arrivals or a "
            "replay's offsets, more drops only repeat the first."
        )
    if "satisfaction" in summary and (unjudged := summary["satisfaction"].isna()).any():
        found.append(f"Satisfaction is blank{_where(summary, by, unjudged)}, as no UE could be judged.")
    return found


def _where(summary: pd.DataFrame, by: Sequence[str], chosen: pd.Series) -> str:
    """A phrase that names the chosen rows, or nothing if all are chosen."""
    return "" if chosen.all() else f" for {named(summary[chosen], by)}"


def named(rows: pd.DataFrame, by: Sequence[str]) -> str:
    """The first few rows, as in "Pace at ues=20; Pace at ues=40". `by` ends with the scheduler."""
    names = []
    for *values, scheduler in rows[list(by)].head(MOST_NAMED).itertuples(index=False):
        point = ", ".join(f"{name}={value}" for name, value in zip(by, values, strict=False))
        names.append(f"{scheduler} at {point}" if point else scheduler)
    more = len(rows) - len(names)
    return "; ".join(names) + (f" and {more} more" if more else "")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """A spreadsheet would run text that starts like a formula, so such text gets a leading apostrophe."""

    def as_text(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value

    with replacing(path) as partial:
        table.map(as_text).rename(columns=as_text).to_csv(partial, index=False)
