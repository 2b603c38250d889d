"""The title, the unit and the range of each metric."""

import math

from netsim.results.labels import Unit, cut

UNITS = {
    "satisfaction": Unit("Satisfied", "%", 100, 1),
    "outage": Unit("Outage", "%", 100, 1),
    "starved": Unit("Starved", "%", 100, 1),
    "throughput_bps": Unit("Throughput", "Mbit/s", 1e-6, 2),
    "downlink_bps": Unit("Downlink", "Mbit/s", 1e-6, 2),
    "uplink_bps": Unit("Uplink", "Mbit/s", 1e-6, 2),
    "iot_db": Unit("IoT", "dB", decimals=1),
    "spectral_efficiency": Unit("Cell", "bit/s/Hz"),
    "spectral_efficiency_p5": Unit("P5 UE", "bit/s/Hz", decimals=3),
    "rank": Unit("Rank"),
    "ues_per_rb": Unit("UEs an RB"),
    "ues_per_tti": Unit("UEs a TTI", decimals=1),
    "quota_met": Unit("Required UEs satisfied", "%", 100, 1),
    "windows_met": Unit("Windows met", "%", 100, 1),
    "longest_gap_s": Unit("Longest gap", "ms", 1e3, 0),
    "gap": Unit("Under bound", "%", 100, 1, -math.inf),
    "solver_gap": Unit("Unproven", "%", 100, 2),
    "offered_bps": Unit("Offered", "Mbit/s", 1e-6, 2),
    "loss": Unit("Bit loss", "%", 100, 1),
    "bit_loss": Unit("Bit loss", "%", 100, 1),
    "packet_loss": Unit("Packet loss", "%", 100, 1),
    "idle_ues": Unit("Idle UEs", decimals=1),
    "delay_p95_s": Unit("P95 delay of packets received", "ms", 1e3, 1),
    "delay_p50_s": Unit("Median delay of packets received", "ms", 1e3, 1),
    "delay_p99_s": Unit("P99 delay of packets received", "ms", 1e3, 1),
    "delay_mean_s": Unit("Mean delay of packets received", "ms", 1e3, 1),
    "on_time": Unit("On time", "%", 100, 1),
    "satisfied": Unit("Satisfied", "%", 100, 1),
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
    "mean_sinr_db": Unit("Wideband SINR", "dB", decimals=1, least=-math.inf),
    "pusch_sinr_db": Unit("PUSCH SINR", "dB", decimals=1, least=-math.inf),
    "tx_power_dbm": Unit("UE transmit power", "dBm", decimals=1, least=-math.inf),
    "gain_db": Unit("Coupling gain", "dB", decimals=1, least=-math.inf),
    "mos": Unit("MOS", least=1),
    "mean_mos": Unit("Mean MOS", least=1),
    "stall_s": Unit("Time stalled", "s"),
    "startup_s": Unit("Start-up delay", "s"),
    "video_bps": Unit("Video bit rate", "Mbit/s", 1e-6),
    "page_load_s": Unit("Page load time", "s"),
    "goodput_bps": Unit("Goodput", "Mbit/s", 1e-6),
    "alone_bps": Unit("Rate with the cell to itself", "Mbit/s", 1e-6),
    "rtt_mean_s": Unit("Mean RTT", "ms", 1e3, 0),
}
# Amounts that no table shows, and that cannot be negative.
_AMOUNTS = (
    "bound_bps",
    "tcp_retransmits",
    "marks",
    "retransmissions",
    "cell_demand",
    "longest_late_run",
    "required_bps",
    "hol_delay_s",
    "played_s",
    "stalls",
    "packets",
    "rbs",
    "delivered_bits",
    "offered_bits",
    "dropped_bits",
    "queued_bits",
)


# The metrics whose titles do not fit in a sentence.
_PHRASES = {
    "satisfaction": "share of satisfied UEs",
    "quota_met": "share of the required UEs that are satisfied",
    "on_time": "share of packets on time",
    "starved": "share of starved UEs",
    "windows_met": "share of windows met",
    "rate_p5_bps": "5th percentile of rates",
    "delay_p95_s": "95th percentile of delay",
    "delay_p99_s": "99th percentile of delay",
    "jain": "fairness index",
    "spectral_efficiency": "spectral efficiency",
    "spectral_efficiency_p5": "5th percentile of spectral efficiency",
    "failures": "number of link failures",
    "ping_pongs": "number of ping-pongs",
    "handovers": "number of handovers",
}
_LESS_IS_BETTER = {"outage", "starved", "longest_gap_s", "gap", "loss", "bit_loss", "packet_loss", "bler", "power_w"}
_LESS_IS_BETTER |= {"handovers", "ping_pongs", "failures", "interruption_s", "iot_db"}


def in_words(metric: str) -> str:
    title = unit(metric).title
    return _PHRASES.get(metric, title[0].lower() + title[1:] if title[1:2].islower() else title)


def less_is_better(metric: str) -> bool:
    return metric in _LESS_IS_BETTER or metric.startswith("delay_")


def unit(metric: str) -> Unit:
    if metric.startswith("slice_"):
        return Unit(f"RBs of {cut(metric.removeprefix('slice_'))}", "%", 100, 1)
    return UNITS.get(metric, Unit(metric, least=0.0 if metric in _AMOUNTS else -math.inf))
