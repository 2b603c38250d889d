"""What to simulate."""

import copy
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from netsim.core.errors import InputError, unknown
from netsim.core.limits import check_limit
from netsim.core.values import NonNegative, Positive, Value, plain_signatures
from netsim.core.warning import warn
from netsim.radio.geometry.drop import Placement
from netsim.radio.geometry.ground import Ground
from netsim.radio.geometry.places import rows_from
from netsim.radio.mobility.area import Area
from netsim.radio.mobility.routes import Routes, check_area
from netsim.radio.mobility.travel import Plan
from netsim.radio.network import Network, given_ues, has_arrays, has_geometry, tti_range_s
from netsim.radio.propagation.ranges import warn_of_ranges
from netsim.radio.spatial.channel import check_size
from netsim.radio.tiers.checks import check_topology, naming_tier
from netsim.radio.tiers.connectivity import ServiceTiers, resolve
from netsim.radio.tiers.settings import MAIN
from netsim.radio.tiers.topology import Topology
from netsim.radio.uplink.checks import check_uplink, configured_share
from netsim.radio.uplink.settings import UPLINK, Direction
from netsim.service import Service, counts_in_all, has_own_times, has_packets, spans_s
from netsim.traffic.closed_loop import TCP, Reply, application

# A UE that the user places no farther outside the layout than this is taken to be on its wall, and gets no warning.
ON_THE_WALL_M = 1.0


@dataclass(frozen=True)
class Scenario(Value):
    """A network and its services. A snapshot is a scenario of one TTI.

    Examples:
        >>> Scenario(presets.sector_500m(), [Service("web", 40, target_mos=4.0)], duration_s=0.5)

    Args:
        network: The cells and their channel; see `netsim.presets`.
        services: What the UEs ask for.
        duration_s: The time that is measured.
        warmup_s: A time that is simulated before it, and not measured.
        average_window_s: The time constant of the average rate that schedulers see. None is the mean since the start.
        processes: Generator functions `f(sim)` that run beside the drop, to probe it or to change it.
    """

    network: Network
    services: Sequence[Service]
    duration_s: Positive = 1.0
    _: KW_ONLY
    warmup_s: NonNegative = 0.0
    average_window_s: Positive | None = None
    processes: Sequence[Callable[..., Any]] = ()

    def _check(self) -> None:
        self._set("services", tuple(self.services))
        self._set("processes", tuple(self.processes))
        names = [service.name for service in self.services]
        if not names or len(set(names)) < len(names):
            raise InputError(f"Scenario: services are named {names}; give at least one, each with its own name.")
        tti_s, longest_tti_s = tti_range_s(self.network)
        check_limit("TTIs", (self.warmup_s + self.duration_s) / tti_s, "Shorten duration_s, which is in seconds.")
        if self.duration_s < longest_tti_s * (1 - 1e-9):
            raise InputError(f"Scenario: duration_s={self.duration_s:g} is less than one TTI, {longest_tti_s:g} s.")
        topology = Topology(self.network)
        check_topology(self.network, topology)
        size = outline(self)
        check_limit("UEs", sum(size.flows), "Use fewer UEs per cell, or fewer cells. A further flow counts as a UE.")
        for carrier in topology.carriers:
            if has_arrays(carrier.network):
                check_size(carrier.network, size.ues)
        for service in self.services:
            self._check_times(service, size.warmup_ttis * tti_s, (size.ttis - 1) * tti_s)
            self._check_mobility(service, size.ttis * tti_s)
            _check_replies(service, self.services)
            _check_places(service, _owner(service, self.services), self.network)
        tiers = service_tiers(self, topology)
        self._check_attachment(topology, tiers, size)
        for index, tier in enumerate(topology.tiers):
            flows = [count * may_use(own, index) for count, own in zip(size.flows, tiers, strict=True)]
            # A UE that may choose among the tiers need not be in this one.
            bound = [bool(own.of_flows) or len(topology.tiers) == 1 for own in tiers]
            with naming_tier(topology, index):
                self._check_directions(tier, flows, bound)
            _check_steps(tier, size.ttis * tti_s)
            warn_of_ranges(tier)

    def _check_attachment(self, topology: Topology, tiers: list[ServiceTiers], size: "Outline") -> None:
        listed = self.network.attachment if isinstance(self.network.attachment, tuple) else ()
        for service, own, first, count in zip(self.services, tiers, size.first_ue, size.flows, strict=True):
            for ue, cell in enumerate(listed[first : first + count] if own.of_ues else (), first):
                if topology.tier_of_cell[cell] != own.of_ues[0]:
                    raise InputError(
                        f"Network: attachment puts UE {ue} in cell {cell}, but its service {service.name!r} has its "
                        f"primary cell in the tier {topology.names[own.of_ues[0]]!r}. Give it a cell of that tier."
                    )

    def _check_directions(self, network: Network, flows_in_tier: list[int], bound: list[bool]) -> None:
        recorded, load = getattr(network.replayed, "direction", None), 0.0
        if any(flows and s.direction == UPLINK for s, flows in zip(self.services, flows_in_tier, strict=True)):
            check_uplink(network)
        for service, flows, is_bound in zip(self.services, flows_in_tier, bound, strict=True):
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

    def _check_mobility(self, service: Service, until_s: float) -> None:
        if service.mobility is not None and not has_geometry(self.network):
            raise InputError(
                f"Service {service.name!r} has mobility, but a channel given as data has no positions. Leave it out, "
                "and let the data change over time."
            )
        if isinstance(routes := service.mobility, Routes):
            if service.ues > len(routes):
                raise InputError(
                    f"Service {service.name!r} has {service.ues} UEs for {len(routes)} routes. Give it fewer."
                )
            comes = [start_s < min(stop_s, until_s) for start_s, stop_s in spans_s(service)]
            check_area(routes, Area(self.network.layout), comes, until_s)

    def _measured_spans_s(self, service: Service, first_s: float, last_s: float) -> list[tuple[float, float]]:
        """The start and stop of each UE that is active in the measured time. Warns of the others."""
        spans, measured = spans_s(service), f"the measured {first_s:g} to {first_s + self.duration_s:g} s"

        def is_measured(span: tuple[float, float]) -> bool:
            return span[0] <= last_s + 1e-9 and span[1] > max(first_s + 1e-9, span[0])

        kept = list(filter(is_measured, spans))
        if len(kept) == len(spans):
            return kept
        # A file of routes usually covers more time than a run, so absent UEs are no sign of a mistake there.
        from_routes = has_own_times(service) and isinstance(_owner(service, self.services).mobility, Routes)
        start_s, stop_s = next(span for span in spans if not is_measured(span))
        problem = f"Service {service.name!r} has a UE active from {start_s:g} to {stop_s:g} s, outside {measured}."
        anybody = any(is_measured(span) for other in self.services for span in spans_s(other))
        if not kept and not (from_routes and anybody):
            options = "the routes' from_s" if from_routes else "start_s, stop_s"
            raise InputError(f"{problem} None of its UEs would be there. Change {options} or duration_s.")
        if not kept or not from_routes:
            warn(f"{problem} {len(spans) - len(kept)} of its {len(spans)} UEs are absent, and count in no figure.")
        return kept

    def _check_times(self, service: Service, first_s: float, last_s: float) -> None:
        spans = self._measured_spans_s(service, first_s, last_s)
        if (service.window_s or math.inf) < tti_range_s(self.network)[1]:
            raise InputError(
                f"Service {service.name!r}: window_s={service.window_s:g} is less than a TTI. Lengthen it."
            )
        if (service.window_s or 0) > self.duration_s * (1 + 1e-9):
            warn(f"Service {service.name!r}: the run is shorter than its window_s.")
        budget_s, end_s = service.delay_budget_s or 0, self.warmup_s + self.duration_s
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


def service_tiers(scenario: Scenario, topology: Topology) -> list[ServiceTiers]:
    services = scenario.services
    return resolve(topology, [(one.name, one.connectivity, _owner(one, services).name) for one in services])


def may_use(tiers: ServiceTiers, tier: int) -> bool:
    return not tiers.of_flows or tier in tiers.of_flows


def on_network(scenario: Scenario, network: Network) -> Scenario:
    """A copy of the scenario whose network is that of one carrier or tier.

    It skips the scenario's checks, because its services still count the UEs of the whole network.
    """
    if network is scenario.network:
        return scenario
    part = copy.copy(scenario)
    vars(part)["network"] = network
    return part


def tier_scenarios(scenario: Scenario) -> dict[str, Scenario]:
    """For a scheduler's `check_scenario`: by tier, a scenario with its network and the services that may use it."""
    if not scenario.network.tiers:
        return {getattr(scenario, "tier", MAIN): scenario}
    topology, parts = Topology(scenario.network), {}
    tiers = service_tiers(scenario, topology)
    for index, (name, network) in enumerate(zip(topology.names, topology.tiers, strict=True)):
        services = tuple(one for one, own in zip(scenario.services, tiers, strict=True) if may_use(own, index))
        parts[name] = on_network(scenario, network)
        vars(parts[name]).update(services=services, all_services=scenario.services, tier=name, whole=scenario.network)
    return parts


def whole_network(scenario: Scenario) -> Network:
    """The network with all its tiers, even if `tier_scenarios` has cut the scenario down to one."""
    return getattr(scenario, "whole", scenario.network)


def sends_in(scenario: Scenario, direction: Direction) -> bool:
    """Whether any service with UEs has this direction."""
    return any(service.direction == direction and service.ues for service in scenario.services)


def all_services(scenario: Scenario) -> Sequence[Service]:
    """Its services, with those that `only_directions` has left out."""
    return getattr(scenario, "all_services", scenario.services)


def shares_uplink_ues(scenario: Scenario) -> bool:
    """Whether any UE has several flows in the uplink."""
    services = all_services(scenario)
    owners = [_owner(one, services).name for one in scenario.services if one.direction == UPLINK and one.ues]
    return len(set(owners)) < len(owners)


def only_directions(scenario: Scenario, directions: Collection[Direction]) -> Scenario:
    """For a scheduler's `check_scenario`: the scenario with only the services of these directions.

    It is not checked again, since a service may share the UEs of one that is left out.
    """
    part = copy.copy(scenario)
    vars(part).setdefault("all_services", scenario.services)
    vars(part)["services"] = tuple(service for service in scenario.services if service.direction in directions)
    return part


def check_scenario(scenario: object) -> None:
    if not isinstance(scenario, Scenario):
        hint = "Call the function: scenario()." if callable(scenario) else "Build one with Scenario(...)."
        raise InputError(f"Expected a Scenario, got {scenario!r}. {hint}")


@dataclass(frozen=True)
class Outline:
    """A scenario's size in TTIs, UEs and flows. Lists have an entry for each service."""

    tti_s: float  # the shortest of any carrier
    warmup_ttis: int
    ttis: int  # with the warm-up
    copies: list[int]  # how many times each service's `ues` are placed: once for each cell, or once in all
    flows: list[int]
    first_ue: list[int]
    ues: int


def outline(scenario: Scenario) -> Outline:
    """Count a scenario's TTIs, UEs and flows. UEs are numbered service by service, skipping `same_ues_as`."""
    network, services, (tti_s, longest_tti_s) = scenario.network, scenario.services, tti_range_s(scenario.network)
    owners = [service for service in services if service.same_ues_as is None]
    each, given = sum(service.ues for service in owners), given_ues(network)
    cells = 1 if given == each else network.layout.cells
    copies = [1 if counts_in_all(_owner(service, services)) else cells for service in services]
    first, ues = {}, 0
    for service, times in zip(services, copies, strict=True):
        first[service.name], ues = ues, ues + times * service.ues * (service.same_ues_as is None)
    if given not in (None, ues):
        raise InputError(f"The network has {given} UEs, but the services have {each}. Make them agree.")
    # The warm-up and the run end with a whole slot on every carrier.
    ratio = round(longest_tti_s / tti_s)
    warmup_ttis = ratio * round(scenario.warmup_s / longest_tti_s)
    return Outline(
        tti_s=tti_s,
        warmup_ttis=warmup_ttis,
        ttis=warmup_ttis + ratio * round(scenario.duration_s / longest_tti_s),
        copies=copies,
        flows=[times * service.ues for service, times in zip(services, copies, strict=True)],
        first_ue=[first[_owner(service, services).name] for service in services],
        ues=ues,
    )


def plans_of(scenario: Scenario) -> list[Plan]:
    """How each UE moves."""
    return [
        None if service.mobility is None else (service.mobility, service.name, index)
        for service, count in zip(scenario.services, outline(scenario).flows, strict=True)
        for index in range(count if service.same_ues_as is None else 0)
    ]


def placement_of(scenario: Scenario) -> Placement:
    """What the services say of where each UE is."""
    size = outline(scenario)
    rows_m, in_any_cell = np.full((size.ues, 3), np.nan), np.zeros(size.ues, bool)
    for service, first, count in zip(scenario.services, size.first_ue, size.flows, strict=True):
        in_any_cell[first : first + count] |= not service.per_cell and service.same_ues_as is None
        if service.at_m is not None:
            given = rows_from(Ground.of(scenario.network.layout).origin_deg, "at_m", service.at_m)
            rows_m[first : first + count, : given.shape[1]] = given
    return Placement(rows_m[:, 0] + 1j * rows_m[:, 1], rows_m[:, 2], in_any_cell)


def _owner(service: Service, services: Sequence[Service]) -> Service:
    """The service whose UEs these are."""
    by_name, chain = {other.name: other for other in services}, [service]
    while (name := chain[-1].same_ues_as) is not None:
        if name not in by_name:
            raise unknown("service in same_ues_as", name, by_name.keys() - {chain[-1].name})
        if name in [link.name for link in chain]:
            raise InputError(f"Service {service.name!r}: same_ues_as leads round in a circle. Leave it out of one.")
        if chain[-1].ues > by_name[name].ues:
            raise InputError(
                f"Service {chain[-1].name!r} has ues={chain[-1].ues}, but {name!r}, whose UEs it shares, has "
                f"{by_name[name].ues}. Give it as many or fewer."
            )
        chain.append(by_name[name])
    return chain[-1]


plain_signatures(Scenario)
