"""The part of a scenario that one tier or one direction serves, so that its scheduler can check just that."""

import copy
from collections.abc import Collection, Sequence

from netsim.radio.network import Network
from netsim.radio.tiers.settings import MAIN
from netsim.radio.tiers.topology import Topology
from netsim.radio.uplink.settings import UPLINK, Direction
from netsim.scenario import Scenario
from netsim.scenario.population import may_use, owner_of, service_tiers
from netsim.service import Service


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
    owners = [owner_of(one, services).name for one in scenario.services if one.direction == UPLINK and one.ues]
    return len(set(owners)) < len(owners)


def only_directions(scenario: Scenario, directions: Collection[Direction]) -> Scenario:
    """For a scheduler's `check_scenario`: the scenario with only the services of these directions.

    It is not checked again, since a service may share the UEs of one that is left out.
    """
    part = copy.copy(scenario)
    vars(part).setdefault("all_services", scenario.services)
    vars(part)["services"] = tuple(service for service in scenario.services if service.direction in directions)
    return part
