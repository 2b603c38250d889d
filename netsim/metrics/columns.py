"""The names of the columns that a run will measure, so that a user's own can be refused before it is spent."""

from typing import Any

import numpy as np

from netsim.core.arrays import Array
from netsim.core.checks.names import check_column
from netsim.core.errors import InputError
from netsim.radio.network import Network
from netsim.radio.nr.settings import NRLink
from netsim.radio.tiers.settings import Tier
from netsim.scenario import Scenario
from netsim.scenario.parts import sends_in
from netsim.service import has_packets, has_tcp

_LOSSES = "offered_bps loss bit_loss packet_loss delay_p95_s"
_HANDOVERS = "handovers ping_pongs failures interruption_s"
_COLUMNS = {
    "drops": {
        # `seed` and `drops` are a study's.
        "always": "seed drops throughput_bps satisfaction quota_met outage jain rate_p5_bps rb_use bler windows_met "
        "starved ues_per_tti longest_gap_s power_w bits_per_joule",
        "packets": f"{_LOSSES} idle_ues",
        "nr": "spectral_efficiency spectral_efficiency_p5 rank ues_per_rb",
        "motion": _HANDOVERS,
        "uplink": "downlink_bps uplink_bps iot_db",
    },
    "ues": {
        "always": "ue flow cell service required_bps rate_bps mos satisfied judged rbs bler delivered_bits windows_met "
        "longest_gap_s handovers",
        "packets": f"{_LOSSES} offered_bits dropped_bits queued_bits goodput_bps packets on_time hol_delay_s "
        "delay_mean_s delay_p50_s delay_p99_s longest_late_run",
        "tcp": "rtt_mean_s tcp_retransmits",
        "aqm": "marks",
        "nr": "spectral_efficiency rank",
        "motion": _HANDOVERS,
        "uplink": "direction tx_power_dbm pusch_sinr_db",
        "tiers": "tier",
        "gains": "gain_db mean_sinr_db",
        "geometry": "x_m y_m height_m indoor",
    },
}


def own_columns(table: str, scenario: Scenario) -> frozenset[str]:
    """Of "drops" or "ues". A name that this scenario does not measure is free for the user."""
    network, services = scenario.network, scenario.services
    tiers: list[Network | Tier] = [network, *network.tiers]
    changing_gains = any(tier.gains is not None and len(tier.gains.gain_db) > 1 for tier in tiers)
    applies = {
        "always": True,
        "packets": any(map(has_packets, services)),
        "nr": any(isinstance(tier.link, NRLink) for tier in tiers),
        "tcp": any(map(has_tcp, services)),
        "aqm": any(service.aqm is not None for service in services),
        "tiers": bool(network.tiers),
        "motion": changing_gains or any(service.mobility is not None for service in services),
        "uplink": sends_in(scenario, "uplink"),
        "gains": network.replayed is None,
        "geometry": network.replayed is None and network.gains is None,
    }
    return frozenset(name for kind, names in _COLUMNS[table].items() if applies[kind] for name in names.split())


class CheckedReport(dict[str, float]):
    """A `flow.report` that refuses a name at the line that sets it."""

    def __init__(self, taken: frozenset[str]) -> None:
        self._taken = taken

    def __setitem__(self, name: str, value: float) -> None:
        check_column("flow.report", name, self._taken)
        super().__setitem__(name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def reported_columns(reports: dict[int, dict[str, float]], flows: int, taken: frozenset[str]) -> dict[str, Array]:
    """What the sources reported, by flow, as columns of `ues`. A flow that did not report a name has NaN."""
    columns: dict[str, Array] = {}
    for flow, report in reports.items():
        for name, value in report.items():
            if name not in columns:
                check_column("flow.report", name, taken)
                columns[name] = np.full(flows, np.nan)
            try:
                columns[name][flow] = value
            except (TypeError, ValueError):
                raise InputError(f"flow.report[{name!r}] is {value!r}. Give one number.") from None
    return columns
