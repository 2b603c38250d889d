"""Metrics as people read them."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from netsim.core.atomic import replacing


class Unit(NamedTuple):
    title: str
    symbol: str = ""
    factor: float = 1.0
    decimals: int = 2

    @property
    def label(self) -> str:
        return f"{self.title} ({self.symbol})" if self.symbol else self.title


UNITS = {
    "satisfaction": Unit("Satisfied", "%", 100, 1),
    "outage": Unit("Outage", "%", 100, 1),
    "throughput_bps": Unit("Throughput", "Mbit/s", 1e-6, 2),
    "gap": Unit("Under bound", "%", 100, 1),
    "solver_gap": Unit("Unproven", "%", 100, 2),
    "offered_bps": Unit("Offered", "Mbit/s", 1e-6, 2),
    "loss": Unit("Loss", "%", 100, 1),
    "delay_p95_s": Unit("P95 delay", "ms", 1e3, 1),
    "rate_p5_bps": Unit("P5 rate", "Mbit/s", 1e-6, 2),
    "jain": Unit("Jain"),
    "rb_use": Unit("RB use", "%", 100, 0),
    "bler": Unit("BLER", "%", 100, 1),
    "rate_bps": Unit("UE rate", "Mbit/s", 1e-6),
    "delay_s": Unit("Packet delay", "ms", 1e3),
    "mos": Unit("MOS"),
    "mean_mos": Unit("Mean MOS"),
}
_WITH_INTERVAL = ("satisfaction", "throughput_bps", "gap")


def unit(metric: str) -> Unit:
    return UNITS.get(metric, Unit(metric))


def readable(
    summary: pd.DataFrame, by: Sequence[str], all_intervals: bool = False, paired: bool = False
) -> pd.DataFrame:
    """A summary as text in handy units, narrow enough for a terminal unless `all_intervals`."""
    table = summary[[*by, *filter(summary.__contains__, ("drops", "drawn", "undecided"))]].astype(str)
    for metric, (title, symbol, factor, decimals) in UNITS.items():
        if f"{metric}_low" not in summary or (metric == "bler" and not (summary[metric].abs() > 1e-3).any()):
            continue
        cells = []
        for mean, low, high in summary[[metric, f"{metric}_low", f"{metric}_high"]].to_numpy() * factor:
            cell = "" if pd.isna(mean) else f"{mean:.{decimals}f}"
            if not pd.isna(low) and (all_intervals or metric in _WITH_INTERVAL):
                uneven = not paired and (
                    metric == "outage" or (metric == "satisfaction" and not 0 <= low <= high <= 100)
                )
                low, high = (max(low, 0), min(high, 100)) if uneven else (low, high)
                cell += f" [{low:.1f}, {high:.1f}]" if uneven else f" ±{(high - low) / 2:.{decimals}f}"
            cells.append(cell)
        table[symbol if metric == "throughput_bps" and not all_intervals else f"{title} {symbol}".strip()] = cells
    return table


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """A spreadsheet would run text that starts like a formula, so such text gets a leading apostrophe."""

    def as_text(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value

    with replacing(path) as partial:
        table.map(as_text).rename(columns=as_text).to_csv(partial, index=False)
