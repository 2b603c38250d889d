"""What is refused before a run, of the tiers and their blank subframes."""

from collections.abc import Iterator
from contextlib import contextmanager

from netsim.core.errors import InputError, unknown
from netsim.radio.mobility.rules import InterFrequency
from netsim.radio.network import Network, check_arrays, has_arrays
from netsim.radio.tiers.topology import Topology, downlink_data_slots, tier_error


@contextmanager
def naming_tier(topology: Topology, tier: int) -> Iterator[None]:
    """Say in an error which tier it is about, if there are several."""
    try:
        yield
    except InputError as error:
        if len(topology.names) == 1:
            raise
        raise tier_error(topology.names[tier], error) from None


def check_topology(network: Network, topology: Topology) -> None:
    for index, tier in enumerate(topology.tiers):
        with naming_tier(topology, index):
            check_arrays(tier)
            if "1" in tier.blank_subframes:
                _check_blank_subframes(tier)
    for name in network.handover.a4_dbm if isinstance(network.handover, InterFrequency) else ():
        if name not in topology.names:
            raise unknown("tier in a4_dbm", name, topology.names)


def _check_blank_subframes(tier: Network) -> None:
    tdd, blank = tier.carrier.tdd, tier.blank_subframes
    if has_arrays(tier):
        raise InputError(
            "Network: NRLink's arrays keep one interference covariance, so they cannot have blank_subframes. "
            "Use PracticalLink, or one antenna at each end."
        )
    if not any(downlink_data_slots(tier)):
        raise InputError(f"Network: blank_subframes={blank!r} covers every downlink slot of {tdd!r}. Leave one at 0.")
