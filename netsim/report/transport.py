"""TCP over time, from a run's trace."""

from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
from matplotlib.axes import Axes

from netsim.core.checks.arguments import spellchecked
from netsim.core.errors import InputError
from netsim.core.values import checked
from netsim.report import style
from netsim.results.results import Results

Quantity = Literal["cwnd_bytes", "rtt_s", "backlog_bits", "rate_bps"]
# The axis of each, and the factor to its unit.
QUANTITIES: dict[Quantity, tuple[str, float]] = {
    "cwnd_bytes": ("Congestion window (kB)", 1e-3),
    "rtt_s": ("Smoothed RTT (ms)", 1e3),
    "backlog_bits": ("Queue (kB)", 1e-3 / 8),
    "rate_bps": ("Rate (Mbit/s)", 1e-6),
}
MOST_FLOWS, STEPS, RATE_STEPS = 6, 500, 60


@spellchecked
def tcp_over_time(
    results: Results,
    scheduler: str,
    quantity: Quantity = "cwnd_bytes",
    *,
    flows: list[int] | None = None,
    drop: int = 0,
    at: dict[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The window, RTT, queue or rate of some TCP flows over one traced run, warm-up included.

    Args:
        results: A study's results.
        scheduler: The scheduler's name.
        quantity: "cwnd_bytes", "rtt_s", "backlog_bits" or "rate_bps".
        flows: Their numbers; by default the first six that have TCP.
        drop: Which of its drops.
        at: The sweep point, as in {"ues": 20}.
        ax: The axes to draw on; by default a new figure.
    """
    style.check_results(results)
    (title, factor), key = QUANTITIES[checked("quantity", quantity, Quantity)], results.stored.key(scheduler, drop, at)
    path, ues = results.stored.trace_path("ues", key), results.stored.rows_of("ues", key)
    if "cwnd_bytes" not in pq.read_schema(path).names:
        raise InputError("This run has no TCP. Give a service traffic=TCP(...).")
    with_tcp = ues.loc[ues["tcp_retransmits"].notna(), "flow"].tolist()
    flows = checked("flows", flows, list[int] | None) or with_tcp[:MOST_FLOWS]
    if not set(flows) <= set(with_tcp):
        raise InputError(f"flows={flows} should be among those with TCP, which are {with_tcp}.")
    column = "delivered_bits" if quantity == "rate_bps" else quantity
    trace = pd.read_parquet(path, columns=["time_s", "flow", column], filters=[("flow", "in", [-1, *flows])])
    times_s, ax, lines = np.sort(trace["time_s"].unique()), style.axes(ax), []
    tti_s = np.diff(times_s).min(initial=1e-3)
    step_s = tti_s * max(len(times_s) // (RATE_STEPS if quantity == "rate_bps" else STEPS), 1)
    trace["step"] = (trace["time_s"] / step_s + 1e-6).astype(int)
    for index, (flow, rows) in enumerate(trace.groupby("flow")):
        by_step = rows.groupby("step")[column]
        # The last step may be shorter than the others.
        values = (by_step.sum() / step_s).iloc[:-1] if quantity == "rate_bps" else by_step.mean()
        colour = style.COLOURS[index % len(style.COLOURS)]
        lines += ax.plot((values.index + 0.5) * step_s, factor * values, color=colour, lw=1, label=f"flow {flow}")
    ax.set_ylim(bottom=0)
    return style.finish(ax, "Time (s)", title, style.caption(results, at or {}, scheduler), lines)
