"""A scenario in words, for the report."""

from typing import Any

import numpy as np

from netsim.radio import (
    A3,
    TDL,
    Antenna,
    Clusters,
    Hall,
    Hexagonal,
    IdealLink,
    InF,
    InH,
    LogDistance,
    NRLink,
    OneRing,
    Positions,
    Rayleigh,
    RMa,
    Routes,
    SectorAntenna,
    UMa,
    UMi,
)
from netsim.radio.carrier import overhead_share
from netsim.radio.geometry.ground import Ground
from netsim.radio.link_budget import cell_power_dbm
from netsim.radio.network import Network, all_cells, has_geometry
from netsim.results.labels import counted
from netsim.results.terms import rate_in_words
from netsim.scenario import Scenario
from netsim.scenario.parts import sends_in
from netsim.scenario.population import outline
from netsim.service import Service, has_packets, has_tcp
from netsim.traffic.closed_loop import application

_PATH_LOSSES = {UMa: "urban macro", UMi: "urban micro", RMa: "rural macro", InH: "indoor office", InF: "indoor factory"}
_CLUTTER = {"S": "sparse", "D": "dense"}
_TRAFFIC = {
    "CBR": "a constant stream of packets",
    "Poisson": "packets at random times",
    "XR": "a stream of video frames",
    "VoIP": "a voice call",
    "FTP": "file transfers",
    "WebBrowsing": "web browsing",
    "AdaptiveStreaming": "adaptive video streaming",
    "NGMNVideo": "streamed video",
    "RealTimeVideo": "live video whose rate follows the network",
    "Gaming": "an online game",
    "Trace": "recorded traffic",
    "Reply": "replies to another service's packets",
    "FullBuffer": "more data than it can ever be served",
}


def in_words(scenario: Scenario) -> list[tuple[str, str]]:
    """Headings, each with its sentences."""
    network, flows = scenario.network, outline(scenario).flows
    at_random = has_geometry(network) and Ground.of(network.layout).ues is None
    parts = [
        ("Cells", _cells(network)),
        ("Carrier", _carrier(network)),
        ("Propagation", _propagation(network)),
        ("Link", _link(network)),
        ("Uplink", _uplink(network) if sends_in(scenario, "uplink") else ""),
        ("Handover", _handover(network) if any(one.mobility for one in scenario.services) else ""),
        *(
            (f"Service {one.name}", _service(one, count, at_random))
            for one, count in zip(scenario.services, flows, strict=True)
        ),
        ("Time", _time(scenario)),
    ]
    return [(heading, words) for heading, words in parts if words]


def _cells(network: Network) -> str:
    layout, cells = network.layout, counted(network.layout.cells, "cell")
    if not has_geometry(network):
        return f"The network has {cells}. Its channel is given as data, so nothing has a position."
    ground, power_dbm = Ground.of(layout), cell_power_dbm(network)
    if isinstance(layout, Hexagonal):
        where = f"at {counted(layout.sites, 'site')} on a hexagonal grid, {layout.spacing_m:g} m apart"
    elif isinstance(layout, Hall):
        where = f"in a hall of {layout.length_m:g} by {layout.width_m:g} m"
    elif isinstance(layout, Positions):
        where = f"at {counted(len(ground.sites), 'given site')}"
        where += f", in an area of {ground.region.shape.area:,.0f} m²" if ground.region else ""
    else:
        where = f"with a radius of {ground.reach_m:g} m"
    kind = {Antenna: "omnidirectional", SectorAntenna: "directional"}.get(type(network.antenna), "custom")
    words = (
        f"The network has {cells} {where}. A cell sends {_span(power_dbm)} dBm from "
        f"{counted(network.antenna.ports, f'{kind} antenna')}, at a height of {_span(ground.site_height_m)} m. "
        f"A user's device (UE) has {counted(network.ue_antennas, 'antenna')}."
    )
    if ground.origin_deg:
        words += f" The maps' point (0, 0) is at latitude {ground.origin_deg[0]}, longitude {ground.origin_deg[1]}."
    if network.tiers:
        more = counted(all_cells(network) - layout.cells, "further cell")
        words += f" There are {more} in other tiers ({', '.join(t.name for t in network.tiers)}), as the set-up lists."
    return words


def _span(values: Any) -> str:
    low, high = (f"{round(float(extreme(values)), 1):g}" for extreme in (np.min, np.max))
    return low if low == high else f"{low} to {high}"


def _carrier(network: Network) -> str:
    carrier = network.carrier
    words = (
        f"It is at {carrier.frequency_hz / 1e9:g} GHz, and has {counted(carrier.rbs, 'resource block')} (RBs), which "
        f"span {carrier.rbs * carrier.rb_hz / 1e6:.3g} MHz. They are shared out anew every {carrier.tti_s * 1e3:g} ms."
    )
    if carrier.tdd != "D":
        words += f" The downlink (D) and the uplink (U) take turns, in the pattern {carrier.tdd}."
    if not isinstance(network.link, NRLink):
        share = overhead_share(carrier)
        words += f" Control signals take {share:.0%} of it." if share else " Nothing is set aside for control signals."
    if network.bands != 1:
        parts = f"{network.bands} parts" if isinstance(network.bands, int) else "parts"
        words += f" It is split into {parts} (frequency reuse), and each cell uses only its own."
    if network.pdcch is not None:
        words += f" A cell sends to at most {counted(network.pdcch.max_ues, 'UE')} at a time."
    return words


def _propagation(network: Network) -> str:
    model, words = network.path_loss, []
    if has_geometry(network):
        if type(model) in _PATH_LOSSES:
            clutter = f", with {_CLUTTER[model.kind[0]]} clutter" if isinstance(model, InF) else ""
            words.append(f"The path loss is that of 3GPP's {_PATH_LOSSES[type(model)]} model (TR 38.901){clutter}.")
        elif isinstance(model, LogDistance):
            words.append(f"The path loss grows by {model.slope_db:g} dB for each tenfold distance.")
        else:
            words.append("The path loss is the scenario's own model.")
        if type(model) in (*_PATH_LOSSES, LogDistance):
            words.append("It is a statistical model, which knows nothing of the walls and obstacles of a real place.")
        if network.layout.indoor:
            words.append(f"Of the UEs, {network.layout.indoor:.0%} are in buildings.")
    fadings = {
        TDL: f"follows the profile {getattr(network.fading, 'profile', '')}",
        Clusters: "follows 3GPP's model of clusters",
        OneRing: "follows the one-ring model",
        Rayleigh: "is drawn anew for each RB and slot",
        type(None): "is left out" if has_geometry(network) else "is only what the data have",
    }
    return " ".join([*words, f"Fast fading {fadings.get(type(network.fading), 'follows a model of the scenario')}."])


def _link(network: Network) -> str:
    if isinstance(link := network.link, IdealLink):
        return "It is ideal: a cell knows each UE's channel at once, so the rates are higher than a real cell's."
    return (
        f"UEs report their channel every {link.cqi_period_s * 1e3:g} ms, and a report takes "
        f"{link.cqi_delay_s * 1e3:g} ms to arrive. A cell picks rates at which {link.target_bler * 100:g}% of first "
        f"transmissions fail, and sends a block at most {counted(link.transmissions, 'time')}."
    )


def _uplink(network: Network) -> str:
    uplink = network.uplink
    request = f"A UE without a standing grant can ask for one every {uplink.sr_period_s * 1e3:g} ms."
    knowledge = "A cell is taken to know its UEs' queues without being told." if uplink.true_queues else request
    return f"A UE sends with at most {uplink.max_power_dbm:g} dBm. {knowledge}"


def _handover(network: Network) -> str:
    if network.handover is None:
        return "There is none: a UE keeps its first cell."
    interruption_s = getattr(network.handover, "interruption_s", A3.interruption_s)
    return f"A UE that changes cell cannot send or receive for {interruption_s * 1e3:g} ms."


def _service(service: Service, flows: int, placed_at_random: bool) -> str:
    source = application(service.traffic)
    traffic = _TRAFFIC.get(type(source).__name__, "traffic of the scenario's own")
    if has_packets(service) and (mean_bps := getattr(source, "mean_bps", 0)):
        traffic += f", at {rate_in_words(mean_bps)}"
    place = "are placed at random in each drop" if service.at_m is None else "are at given places"
    if not placed_at_random and service.at_m is None:
        place = "have given positions or channels"
    if service.same_ues_as is not None:
        place = f"are those of {service.same_ues_as}"
    elif isinstance(service.mobility, Routes):
        place = "follow given routes"
    elif service.mobility is not None:
        speed_mps = getattr(service.mobility, "speed_mps", None)
        place = "move" + (f" at {speed_mps:.3g} m/s" if speed_mps is not None else "")
    words = f"It has {counted(flows, 'UE')} in all. The UEs {place}. In the {service.direction}, each has {traffic}"
    words += ", over TCP." if has_tcp(service) else "."
    words += f" Each has a standing grant every {service.grant.period_s * 1e3:g} ms." if service.grant else ""
    words += " What the link gives up on is sent again (acknowledged RLC)." if service.rlc else ""
    return words + (
        f" Its first transmissions aim at {service.target_bler * 100:g}% failures." if service.target_bler else ""
    )


def _time(scenario: Scenario) -> str:
    warmup = f", after a warm-up of {scenario.warmup_s:g} s" * bool(scenario.warmup_s)
    measured = f"It is measured for {scenario.duration_s:g} s{warmup}."
    return f"Each drop draws new random positions, fading and traffic. {measured}"
