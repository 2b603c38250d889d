"""Draw the figures of models/traffic.md and models/qoe.md: `python docs/scripts/traffic_figures.py`."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from netsim import Network, Scenario, Service, Simulation
from netsim.core.arrays import Array
from netsim.qoe import EModel, RateMOS, StreamingMOS
from netsim.report.style import COLOURS
from netsim.schedulers import MaxRate
from netsim.traffic import CBR, FTP, XR, AdaptiveStreaming, Flow, Gaming, NGMNVideo, Poisson, VoIP, WebBrowsing
from netsim.traffic.source import Packets, Source

FIGURES = Path(__file__).parents[1] / "figures"
BLUE, RED = COLOURS[:2]


def arrivals(source: Source, span_s: float, link_bps: float = np.inf) -> Iterator[tuple[float, float]]:
    """The time and size of each packet. A closed-loop source waits for a link of constant rate."""
    flow, sent_s = Flow(np.random.default_rng(0)), 0.0
    for after_s, size_bytes, *wait in source(flow):
        flow.now_s += after_s
        if flow.now_s >= span_s:
            return
        yield flow.now_s, size_bytes
        sent_s = max(sent_s, flow.now_s) + 8 * size_bytes / link_bps
        if any(wait):
            flow.now_s = sent_s


def draw_sources() -> Figure:
    panels = {
        "CBR(1e6)": (CBR(1e6), 0.2),
        "Poisson(1e6)": (Poisson(1e6), 0.2),
        "FTP()": (FTP(), 10),
        "VoIP()": (VoIP(), 6),
        "NGMNVideo()": (NGMNVideo(), 0.5),
        "Gaming()": (Gaming(), 1),
        "XR()": (XR(), 0.2),
        "WebBrowsing(), on 5 Mbit/s": (WebBrowsing(), 200),
        "AdaptiveStreaming(), on 5 Mbit/s": (AdaptiveStreaming(), 60),
    }
    figure = Figure(figsize=(9, 5.6), layout="constrained")
    for ax, (title, (source, span_s)) in zip(figure.subplots(3, 3).flat, panels.items(), strict=True):
        times_s, sizes_bytes = np.array(list(arrivals(source, span_s, 5e6))).T
        ax.vlines(times_s, 0, sizes_bytes / 1e3, color=BLUE, linewidth=1.2)
        ax.set(xlim=(0, span_s), ylim=(0, None))
        ax.set_title(title, fontsize=10)
    figure.supxlabel("Arrival time (s)", fontsize=10)
    figure.supylabel("Packet size (kB)", fontsize=10)
    return figure


def first_sizes(source: Source, count: int = 50_000) -> Array:
    return np.array([packet[1] for packet in islice(source(Flow(np.random.default_rng(0))), count)])


def draw_sizes() -> Figure:
    figure = Figure(figsize=(6.4, 2.9), layout="constrained")
    ax = figure.subplots()
    for source, colour in zip((VoIP(), NGMNVideo(), Gaming(), WebBrowsing(), XR()), COLOURS, strict=False):
        ax.ecdf(first_sizes(source), color=colour, label=f"{type(source).__name__}()")
    ax.set(xscale="log", xlabel="Packet size (bytes)", ylabel="Share of packets at or under")
    ax.grid(alpha=0.3)
    ax.legend(loc="lower right", fontsize=8)
    return figure


def draw_due_bits() -> Figure:
    """Two bursts of 200 kbit, a target of 1 Mbit/s, and a link that is in a fade from 0.5 to 0.75 s."""

    def bursts(flow: Flow) -> Packets:
        yield from ((0.05, 25_000), (0.45, 25_000))

    snr_db = np.full((20, 1, 2), 30.0)
    snr_db[10:15] = -30
    service = Service("bursts", 1, traffic=bursts, target_bps=1e6)
    simulation = Simulation(Scenario(Network.replay(snr_db, step_s=0.05), [service], 1.0))
    scheduler, rows = MaxRate(), []
    while slots := simulation.slots:
        (slot,) = slots
        delivered = slot.delivered_bits[0]
        rows.append((slot.tti * slot.tti_s, delivered + slot.backlog_bits[0], slot.due_bits[0], delivered))
        simulation.step([scheduler.allocate(slot)])
    time_s, offered, due, delivered = np.array(rows).T

    figure = Figure(figsize=(6.4, 2.9), layout="constrained")
    ax = figure.subplots()
    ax.axvspan(0.5, 0.75, color="0.92", label="Deep fade")
    ax.plot(time_s, offered / 1e3, ":", color="black", label="Offered")
    ax.plot(time_s, due / 1e3, "--", color=RED, label="Due, at 1 Mbit/s")
    ax.plot(time_s, delivered / 1e3, color=BLUE, label="Delivered")
    ax.set(xlim=(0, 1), xlabel="Time (s)", ylabel="Total so far (kbit)")
    ax.legend(loc="upper left", fontsize=8)
    return figure


def draw_mos() -> Figure:
    figure = Figure(figsize=(9, 2.9), layout="constrained")
    rate, voice, video = figure.subplots(1, 3, sharey=True)

    rate_bps = np.linspace(0, 2e6, 200)
    rate.plot(rate_bps / 1e3, RateMOS().mos({"rate_bps": rate_bps}), color=BLUE)
    rate.set(title="RateMOS", xlabel="Mean rate (kbit/s)", ylabel="MOS", ylim=(0.7, 5))

    delay_s = np.linspace(0.1, 0.5, 200)
    for loss, colour in zip((0, 0.02, 0.05), COLOURS, strict=False):
        voice.plot(1e3 * delay_s, EModel().score(delay_s, loss), color=colour, label=f"{loss:.0%} lost or late")
    voice.set(title="EModel", xlabel="Mouth-to-ear delay (ms)")

    quality = np.linspace(0, 1, 50)
    for stalls, colour in zip((0, 1, 4), COLOURS, strict=False):
        playback = {"startup_s": 0.5, "played_s": 60.0, "stalls": stalls, "stall_s": 2.0 * stalls}
        ues = {name: np.full(len(quality), value) for name, value in playback.items()} | {"quality": quality}
        video.plot(quality, StreamingMOS().mos(ues), color=colour, label=f"Stalls: {stalls}")
    video.set(title="StreamingMOS", xlabel="Quality q")

    for ax in (rate, voice, video):
        ax.grid(alpha=0.3)
    voice.legend(loc="upper right", fontsize=8)
    video.legend(loc="upper left", fontsize=8)
    return figure


if __name__ == "__main__":
    drawings = {
        "traffic-sources": draw_sources,
        "traffic-sizes": draw_sizes,
        "qoe-due-bits": draw_due_bits,
        "qoe-mos": draw_mos,
    }
    FIGURES.mkdir(exist_ok=True)
    for name, draw in drawings.items():
        draw().savefig(FIGURES / f"{name}.png", dpi=100)
