"""The checks of a scenario as a whole, before any run."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from netsim.core.errors import InputError, unknown
from netsim.core.limits import check_limit
from netsim.core.warning import warn
from netsim.radio.geometry.ground import Ground
from netsim.radio.geometry.places import rows_from
from netsim.radio.mobility.area import Area
from netsim.radio.mobility.routes import Routes, check_area
from netsim.radio.network import Network, has_arrays, has_geometry, tti_range_s
from netsim.radio.propagation.ranges import warn_of_ranges
from netsim.radio.spatial.channel import check_size
from netsim.radio.tiers.checks import check_topology, naming_tier
from netsim.radio.tiers.connectivity import ServiceTiers
from netsim.radio.tiers.topology import Topology
from netsim.radio.uplink.checks import check_uplink, configured_share
from netsim.radio.uplink.settings import UPLINK
from netsim.scenario.population import Outline, may_use, outline, owner_of, service_tiers
from netsim.service import Service, counts_in_all, has_own_times, has_packets, spans_s
from netsim.traffic.closed_loop import TCP, Reply, application

if TYPE_CHECKING:
    from netsim.scenario import Scenario

# A UE that the user places no farther outside the layout than this is taken to be on its wall, and gets no warning.
ON_THE_WALL_M = 1.0


def check_consistency(scenario: "Scenario") -> None:
    """Refuse a scenario whose network, services and times do not fit together, and warn of likely mistakes."""
    names = [service.name for service in scenario.services]
    if not names or len(set(names)) < len(names):
        raise InputError(f"Scenario: services are named {names}; give at least one, each with its own name.")
    tti_s, longest_tti_s = tti_range_s(scenario.network)
    check_limit("TTIs", (scenario.warmup_s + scenario.duration_s) / tti_s, "Shorten duration_s, which is in seconds.")
    if scenario.duration_s < longest_tti_s * (1 - 1e-9):
        raise InputError(f"Scenario: duration_s={scenario.duration_s:g} is less than one TTI, {longest_tti_s:g} s.")
    topology = Topology(scenario.network)
    check_topology(scenario.network, topology)
    size = outline(scenario)
    check_limit("UEs", sum(size.flows), "Use fewer UEs per cell, or fewer cells. A further flow counts as a UE.")
    for carrier in topology.carriers:
        if has_arrays(carrier.network):
            check_size(carrier.network, size.ues)
    for service in scenario.services:
        _check_times(scenario, service, size.warmup_ttis * tti_s, (size.ttis - 1) * tti_s)
        _check_mobility(scenario, service, size.ttis * tti_s)
        _check_replies(service, scenario.services)
        _check_places(service, owner_of(service, scenario.services), scenario.network)
    tiers = service_tiers(scenario, topology)
    _check_attachment(scenario, topology, tiers, size)
    for index, tier in enumerate(topology.tiers):
        flows = [count * may_use(own, index) for count, own in zip(size.flows, tiers, strict=True)]
        # A UE that may choose among the tiers need not be in this one.
        bound = [bool(own.of_flows) or len(topology.tiers) == 1 for own in tiers]
        with naming_tier(topology, index):
            _check_directions(scenario, tier, flows, bound)
        _check_steps(tier, size.ttis * tti_s)
        warn_of_ranges(tier)


def _check_attachment(scenario: "Scenario", topology: Topology, tiers: list[ServiceTiers], size: "Outline") -> None:
    listed = scenario.network.attachment if isinstance(scenario.network.attachment, tuple) else ()
    for service, own, first, count in zip(scenario.services, tiers, size.first_ue, size.flows, strict=True):
        for ue, cell in enumerate(listed[first : first + count] if own.of_ues else (), first):
            if topology.tier_of_cell[cell] != own.of_ues[0]:
                raise InputError(
                    f"Network: attachment puts UE {ue} in cell {cell}, but its service {service.name!r} has its "
                    f"primary cell in the tier {topology.names[own.of_ues[0]]!r}. Give it a cell of that tier."
                )


def _check_directions(scenario: "Scenario", network: Network, flows_in_tier: list[int], bound: list[bool]) -> None:
    recorded, load = getattr(network.replayed, "direction", None), 0.0
    if any(flows and s.direction == UPLINK for s, flows in zip(scenario.services, flows_in_tier, strict=True)):
        check_uplink(network)
    for service, flows, is_bound in zip(scenario.services, flows_in_tier, bound, strict=True):
        if recorded not in (None, service.direction) and flows:
            raise InputError(
                f"Service {service.name!r} sends in the {service.direction}, but the log was read for the "
                f"{recorded}. Give drive_test direction={service.direction!r}, and run one direction at a time."
            )
        if service.grant is not None and flows:
            share = configured_share(network, service.grant, service.target_bler, service.name)
            # UEs that come and go need their grants only while they are there.
            if service.start_s == 0 and service.stop_s is None and is_bound:
                load += share * flows / network.layout.cells
    if load > 1 + 1e-9:
        raise InputError(
            f"The configured grants cannot fit: even at the highest MCS they take {load:.0%} of a cell's uplink. "
            "Use fewer UEs, a longer period_s, or a wider carrier."
        )


def _check_mobility(scenario: "Scenario", service: Service, until_s: float) -> None:
    if service.mobility is not None and not has_geometry(scenario.network):
        raise InputError(
            f"Service {service.name!r} has mobility, but a channel given as data has no positions. Leave it out, "
            "and let the data change over time."
        )
    if isinstance(routes := service.mobility, Routes):
        if service.ues > len(routes):
            raise InputError(f"Service {service.name!r} has {service.ues} UEs for {len(routes)} routes. Give it fewer.")
        comes = [start_s < min(stop_s, until_s) for start_s, stop_s in spans_s(service)]
        check_area(routes, Area(scenario.network.layout), comes, until_s)


def _measured_spans_s(
    scenario: "Scenario", service: Service, first_s: float, last_s: float
) -> list[tuple[float, float]]:
    """The start and stop of each UE that is active in the measured time. Warns of the others."""
    spans, measured = spans_s(service), f"the measured {first_s:g} to {first_s + scenario.duration_s:g} s"

    def is_measured(span: tuple[float, float]) -> bool:
        return span[0] <= last_s + 1e-9 and span[1] > max(first_s + 1e-9, span[0])

    kept = list(filter(is_measured, spans))
    if len(kept) == len(spans):
        return kept
    # A file of routes usually covers more time than a run, so absent UEs are no sign of a mistake there.
    from_routes = has_own_times(service) and isinstance(owner_of(service, scenario.services).mobility, Routes)
    start_s, stop_s = next(span for span in spans if not is_measured(span))
    problem = f"Service {service.name!r} has a UE active from {start_s:g} to {stop_s:g} s, outside {measured}."
    anybody = any(is_measured(span) for other in scenario.services for span in spans_s(other))
    if not kept and not (from_routes and anybody):
        options = "the routes' from_s" if from_routes else "start_s, stop_s"
        raise InputError(f"{problem} None of its UEs would be there. Change {options} or duration_s.")
    if not kept or not from_routes:
        warn(f"{problem} {len(spans) - len(kept)} of its {len(spans)} UEs are absent, and count in no figure.")
    return kept


def _check_times(scenario: "Scenario", service: Service, first_s: float, last_s: float) -> None:
    spans = _measured_spans_s(scenario, service, first_s, last_s)
    if (service.window_s or math.inf) < tti_range_s(scenario.network)[1]:
        raise InputError(f"Service {service.name!r}: window_s={service.window_s:g} is less than a TTI. Lengthen it.")
    if (service.window_s or 0) > scenario.duration_s * (1 + 1e-9):
        warn(f"Service {service.name!r}: the run is shorter than its window_s.")
    budget_s, end_s = service.delay_budget_s or 0, scenario.warmup_s + scenario.duration_s
    if budget_s > end_s:
        warn(f"Service {service.name!r}: the run ends before any packet can be late.")
    elif any(budget_s > min(stop_s, end_s) - start_s for start_s, stop_s in spans):
        warn(f"Service {service.name!r}: some UEs leave before any packet can be late.")


def _check_places(service: Service, owner: Service, network: Network) -> None:
    name = f"Service {service.name!r}"
    if not service.per_cell and not counts_in_all(owner) and network.layout.cells > 1:
        raise InputError(f"{name} is on the UEs of {owner.name!r}, which counts per cell. Give both per_cell=False.")
    if service.at_m is None:
        return
    if not has_geometry(network) or Ground.of(network.layout).ues is not None:
        raise InputError(f"{name} has at_m, but the network already gives every UE's position or gains. Keep one.")
    area = Area(network.layout)
    points = rows_from(area.ground.origin_deg, f"{name}: at_m", service.at_m)[:, :2] @ [1, 1j]
    outside = area.beyond_m(points) > ON_THE_WALL_M if service.mobility is None else ~area.contains(points)
    for point in points[outside][:1]:
        problem = (
            f"{name}: at_m has ({point.real:g}, {point.imag:g}), which is outside the layout. That spans x from "
            f"{area.low.real:g} to {area.high.real:g} m, and y from {area.low.imag:g} to {area.high.imag:g} m."
        )
        if service.mobility is not None:
            raise InputError(f"{problem} Let UEs that move start inside it.")
        warn(problem)


def _check_replies(service: Service, services: Sequence[Service]) -> None:
    by_name, name = {other.name: other for other in services}, f"Service {service.name!r}"
    if isinstance(reply := application(service.traffic), Reply):
        if reply.to not in by_name:
            raise unknown("service in Reply", reply.to, by_name.keys() - {service.name})
        if service.same_ues_as != reply.to:
            raise InputError(f"{name} replies to {reply.to!r}, and so is on its UEs. Leave out same_ues_as.")
        if not has_packets(by_name[reply.to]):
            raise InputError(
                f"{name} replies to {reply.to!r}, a full buffer. Give that traffic, such as CBR(1e5, 100)."
            )
    if isinstance(tcp := service.traffic, TCP) and tcp.acks is not None:
        if tcp.acks not in by_name:
            raise unknown("service in acks", tcp.acks, by_name.keys() - {service.name})
        acks = by_name[tcp.acks]
        replies = isinstance(acks.traffic, Reply) and acks.traffic.to == service.name
        if not replies or acks.ues != service.ues or acks.direction == service.direction:
            raise InputError(
                f"{name} has its ACKs in {acks.name!r}. Give that service ues={service.ues}, the other direction, and "
                f"traffic=Reply({service.name!r}, 40)."
            )


def _check_steps(network: Network, run_s: float) -> None:
    """Warn of a recording that ends early, or never reaches its second step and so was probably given in ms."""
    gains, replayed = network.gains, network.replayed
    if gains and gains.step_s and 1 < len(gains.gain_db) < run_s / gains.step_s - 1:
        warn(f"The gains end at {len(gains.gain_db) * gains.step_s:g} s; the last then hold.")
    steps = len(gains.gain_db) if gains else len(replayed.snr_db) if replayed and replayed.offset_s == 0 else 1
    step_s = gains.step_s if gains else replayed.step_s if replayed else None
    if steps > 1 and step_s is not None and step_s > run_s * (1 + 1e-9):
        warn(
            f"Each step of the channel lasts {step_s:g} s, so a run of {run_s:g} s sees only the first. "
            f"If you mean {step_s:g} ms, write step_s={step_s / 1e3:g}; else lengthen duration_s."
        )
