"""The figure of one flow over time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from netsim.results.terms import Terms

# Okabe and Ito's colours, as in the report.
BLUE, RED, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
RATE_WINDOW_S = 0.1
# Traces give a link with no signal this SINR or less.
NO_SIGNAL_DB = -200


def timeline(
    title: str, slots: pd.DataFrame, packets: pd.DataFrame, terms: Terms, required_bps: float, warmup_s: float
) -> Figure:
    """Panels over one time axis. `slots` and `packets` are the flow's rows of the traces."""
    has_packets = len(packets) > 0
    figure, axes = pyplot.subplots(
        3 + has_packets, sharex=True, figsize=(9, 5.6 + 1.6 * has_packets), layout="constrained"
    )
    figure.suptitle(title.replace("$", r"\$"), fontsize=11, wrap=True)
    _sinr(axes[0], slots)
    _grants(axes[1], slots)
    if has_packets:
        queue_bits = slots.groupby("time_s")["backlog_bits"].max()
        axes[2].plot(queue_bits.index, queue_bits / 8e3, color=BLUE, linewidth=0.7)
        axes[2].set_ylabel("Queue (kB)")
        _delays(axes[3], packets, terms.delay_budget_s)
    else:
        _rate(axes[2], slots, required_bps)
    for ax in axes:
        _interruptions(ax, slots, named=ax is axes[0])
        if warmup_s:
            ax.axvspan(0, warmup_s, color="grey", alpha=0.12, linewidth=0, label="warm-up" * (ax is axes[0]))
        if ax.get_legend_handles_labels()[0]:
            ax.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(alpha=0.25, linewidth=0.5)
    axes[-1].set_xlabel("Time (s)")
    return figure


def _sinr(ax: Axes, slots: pd.DataFrame) -> None:
    """A line for each serving cell, so that a handover shows as a change of colour."""
    for cell, rows in slots.groupby("cell"):
        steps_s = rows["time_s"].diff()
        # The line is broken where the flow was in another cell.
        is_drawn = (rows["sinr_db"] > NO_SIGNAL_DB) & ~(steps_s > 1.5 * steps_s.min())
        ax.plot(rows["time_s"], rows["sinr_db"].where(is_drawn), linewidth=0.8, label=f"cell {cell}")
    ax.set_ylabel("SINR (dB)")


def _grants(ax: Axes, slots: pd.DataFrame) -> None:
    sent = slots[slots["rbs"] > 0]
    for rows, colour, marker, label in (
        (sent[~sent["retransmission"]], BLUE, ".", "new"),
        (sent[sent["retransmission"]], ORANGE, "s", "retransmission"),
        (sent[sent["nack"]], "black", "x", "failed"),
    ):
        if len(rows):
            ax.scatter(rows["time_s"], rows["rbs"], 12, colour, marker=marker, linewidths=0.7, label=label)
    ax.set(ylabel="RBs granted", ylim=(0, None))


def _rate(ax: Axes, slots: pd.DataFrame, required_bps: float) -> None:
    bits = slots.groupby("time_s")["delivered_bits"].sum()
    step_s = np.diff(bits.index).min() if len(bits) > 1 else np.nan
    window = max(round(RATE_WINDOW_S / step_s), 1) if len(bits) > 1 else 1
    rate_bps = bits.rolling(window, min_periods=1).mean() / step_s
    ax.plot(rate_bps / 1e6, color=BLUE, linewidth=0.9, label=f"mean over {RATE_WINDOW_S * 1e3:g} ms")
    if required_bps:
        ax.axhline(required_bps / 1e6, color="black", linewidth=1, label="target")
    ax.set(ylabel="Rate (Mbit/s)", ylim=(0, None))


def _delays(ax: Axes, packets: pd.DataFrame, budget_s: float | None) -> None:
    """Packets that never arrived have no delay, and are marked along the top."""
    for status, colour in (("on time", GREEN), ("late", RED)):
        if len(rows := packets[packets["status"] == status]):
            ax.scatter(rows["arrival_s"], rows["delay_s"] * 1e3, 6, colour, label=status if budget_s else "received")
    if len(rows := packets[packets["status"].isin(["lost", "overdue"])]):
        top, place = np.full(len(rows), 0.97), ax.get_xaxis_transform()
        ax.plot(rows["arrival_s"], top, "x", color="black", markersize=4, transform=place, label="lost or overdue")
    if budget_s:
        ax.axhline(budget_s * 1e3, color="black", linewidth=1, label="budget")
    ax.set(ylabel="Packet delay (ms)", ylim=(0, None))


def _interruptions(ax: Axes, slots: pd.DataFrame, named: bool) -> None:
    """Shade the times at which the flow could not be scheduled, between its first and its last active slot."""
    active = slots.groupby("time_s")["active"].any()
    interrupted = ~active & active.cummax() & active[::-1].cummax()[::-1]
    if interrupted.any():
        look: dict[str, Any] = {
            "color": ORANGE,
            "alpha": 0.25,
            "linewidth": 0,
            "label": "handover or link failure" * named,
        }
        ax.fill_between(active.index, 0, 1, where=interrupted, transform=ax.get_xaxis_transform(), **look)
