"""From a scenario's services to its UEs and flows: how many there are, where they are, and which tiers they use."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from netsim.core.errors import InputError, unknown
from netsim.radio.geometry.drop import Placement
from netsim.radio.geometry.ground import Ground
from netsim.radio.geometry.places import rows_from
from netsim.radio.mobility.travel import Plan
from netsim.radio.network import given_ues, tti_range_s
from netsim.radio.tiers.connectivity import ServiceTiers, resolve
from netsim.radio.tiers.topology import Topology
from netsim.service import Service, counts_in_all

if TYPE_CHECKING:
    from netsim.scenario import Scenario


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


def outline(scenario: "Scenario") -> Outline:
    """Count a scenario's TTIs, UEs and flows. UEs are numbered service by service, skipping `same_ues_as`."""
    network, services, (tti_s, longest_tti_s) = scenario.network, scenario.services, tti_range_s(scenario.network)
    owners = [service for service in services if service.same_ues_as is None]
    each, given = sum(service.ues for service in owners), given_ues(network)
    cells = 1 if given == each else network.layout.cells
    copies = [1 if counts_in_all(owner_of(service, services)) else cells for service in services]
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
        first_ue=[first[owner_of(service, services).name] for service in services],
        ues=ues,
    )


def plans_of(scenario: "Scenario") -> list[Plan]:
    """How each UE moves."""
    return [
        None if service.mobility is None else (service.mobility, service.name, index)
        for service, count in zip(scenario.services, outline(scenario).flows, strict=True)
        for index in range(count if service.same_ues_as is None else 0)
    ]


def placement_of(scenario: "Scenario") -> Placement:
    """What the services say of where each UE is."""
    size = outline(scenario)
    rows_m, in_any_cell = np.full((size.ues, 3), np.nan), np.zeros(size.ues, bool)
    for service, first, count in zip(scenario.services, size.first_ue, size.flows, strict=True):
        in_any_cell[first : first + count] |= not service.per_cell and service.same_ues_as is None
        if service.at_m is not None:
            given = rows_from(Ground.of(scenario.network.layout).origin_deg, "at_m", service.at_m)
            rows_m[first : first + count, : given.shape[1]] = given
    return Placement(rows_m[:, 0] + 1j * rows_m[:, 1], rows_m[:, 2], in_any_cell)


def owner_of(service: Service, services: Sequence[Service]) -> Service:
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


def service_tiers(scenario: "Scenario", topology: Topology) -> list[ServiceTiers]:
    services = scenario.services
    return resolve(topology, [(one.name, one.connectivity, owner_of(one, services).name) for one in services])


def may_use(tiers: ServiceTiers, tier: int) -> bool:
    return not tiers.of_flows or tier in tiers.of_flows
