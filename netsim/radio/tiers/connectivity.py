"""The tiers that a service's flows use: one at a time, or several at once."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

from pydantic import StrictBool

from netsim.core.errors import InputError, unknown
from netsim.core.values import Decibels, NonNegative, Positive, Share, Value
from netsim.radio.tiers.steering import Bearers
from netsim.radio.tiers.topology import Topology


@dataclass(frozen=True, init=False)
class CarrierAggregation(Value):
    """Carrier aggregation (CA): one cell of each tier serves a flow, from one queue.

    Each carrier has its own CSI, OLLA and HARQ. A secondary cell (SCell) is active from the start. On the sites of
    the primary cell (PCell) it is that cell's twin, and elsewhere the strongest of its tier.

    Examples:
        >>> Service("phones", 10, connectivity=CarrierAggregation("main", "n78"))

    Args:
        *tiers: Their names, each on its own frequency. The first has the PCell.
        joint: Schedulers see the flow's average rate over all carriers, which makes proportional fair joint PF. With
            False they see its average on their own carrier.
    """

    tiers: tuple[str, ...]
    joint: StrictBool = True

    def __init__(self, *tiers: str, joint: bool = True) -> None:
        self._set("tiers", tiers)
        self._set("joint", joint)
        self.__post_init__()

    def _check(self) -> None:
        if len(self.tiers) < 2:
            raise InputError(f"CarrierAggregation got the tiers {list(self.tiers)}. Name two or more.")

    def replace(self, **changes: Any) -> "CarrierAggregation":
        """A copy with some fields changed."""
        tiers = changes.pop("tiers", self.tiers)
        return CarrierAggregation(*tiers, **{"joint": self.joint} | changes)


@dataclass(frozen=True)
class DualConnectivity(Value):
    """Dual connectivity (DC) with a split bearer: two nodes serve a flow, each from a queue of its own (TS 37.340).

    The master node's PDCP numbers the packets, and forwards some over the backhaul. The receiver puts them back in
    order, and a packet's delay ends after that. A full buffer has no packets, so both nodes always have data for it.

    Examples:
        >>> Service("phones", 10, traffic=FTP(), connectivity=DualConnectivity("main", "nr", backhaul_s=0.01))

    Args:
        master: The tier of the master node.
        secondary: The tier of the secondary node, on another frequency.
        backhaul_s: The one-way delay between the two (X2 or Xn).
        steering: None is flow control, which lets both legs finish at the same time. A number is the secondary's fixed
            share of the arriving bits, and of the target. A function of `Bearers` returns the bits to forward now.
        duplicate: Both legs carry every packet, and the first copy counts.
        reordering_s: t-Reordering: the longest that a packet is held for an earlier one.
        add_dbm: Event B1: the secondary is used while its RSRP is above this. It is released 3 dB lower (A2).
    """

    master: str
    secondary: str
    _: KW_ONLY
    backhaul_s: NonNegative = 0.005
    steering: Share | Callable[[Bearers], Any] | None = None
    duplicate: StrictBool = False
    reordering_s: Positive = 0.1
    add_dbm: Decibels = -125.0

    def _check(self) -> None:
        if self.duplicate and self.steering is not None:
            raise InputError("DualConnectivity: with duplicate=True both legs carry everything. Leave out steering.")


Connectivity = str | CarrierAggregation | DualConnectivity | None


class ServiceTiers(NamedTuple):
    """The tiers of one service, by number. Both are empty if its UEs choose the best cell of any tier."""

    of_flows: tuple[int, ...]
    of_ues: tuple[int, ...]  # with those of the UEs' other services. The first has the primary cell.


def named_tiers(connectivity: Connectivity) -> tuple[str, ...]:
    if isinstance(connectivity, DualConnectivity):
        return connectivity.master, connectivity.secondary
    if isinstance(connectivity, CarrierAggregation):
        return connectivity.tiers
    return () if connectivity is None else (connectivity,)


def resolve(topology: Topology, services: Sequence[tuple[str, Connectivity, str]]) -> list[ServiceTiers]:
    """From each service's name, its connectivity, and the name of the service whose UEs it is on.

    A flow that names no tier, on a UE that has one that does, is served by the UE's primary cell.
    """
    of_owner: dict[str, list[int]] = {owner: [] for _, _, owner in services}
    own = {}
    for name, connectivity, owner in sorted(services, key=lambda service: service[0] != service[2]):
        own[name] = tuple(_tier_number(topology, name, tier) for tier in named_tiers(connectivity))
        _check_legs(topology, name, own[name])
        of_owner[owner] += [tier for tier in own[name] if tier not in of_owner[owner]]
        _check_legs(topology, name, of_owner[owner])
    return [ServiceTiers(own[name] or (*of_owner[owner][:1],), (*of_owner[owner],)) for name, _, owner in services]


def _tier_number(topology: Topology, service: str, tier: str) -> int:
    if tier not in topology.names:
        raise unknown(f"tier in the connectivity of service {service!r}", tier, topology.names)
    return topology.names.index(tier)


def _check_legs(topology: Topology, service: str, tiers: Sequence[int]) -> None:
    seen: dict[int, int] = {}
    for tier in tiers:
        if (carrier := int(topology.carrier_of_tier[tier])) in seen:
            raise InputError(
                f"Service {service!r} would give a UE legs in both {topology.names[seen[carrier]]!r} and "
                f"{topology.names[tier]!r}, but a UE has one cell on each frequency. Name tiers on different ones."
            )
        seen[carrier] = tier
