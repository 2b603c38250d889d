"""What is refused before a run that has an uplink."""

import math

import numpy as np

from netsim.core.errors import InputError
from netsim.radio.link_budget import cell_bands
from netsim.radio.network import Network
from netsim.radio.uplink.settings import ConfiguredGrant
from netsim.radio.uplink.timing import UplinkTiming
from netsim.radio.uplink.transport import block_table


def check_uplink(network: Network) -> None:
    UplinkTiming(network.link, network.carrier, network.uplink.k2_ttis)
    for cell, band in enumerate(cell_bands(network)):
        if (np.diff(np.flatnonzero(band)) > 1).any():
            raise InputError(f"Network: bands gives cell {cell} RBs with gaps. With an uplink, give it adjacent RBs.")


def configured_share(network: Network, grant: ConfiguredGrant, target_bler: float | None, service: str) -> float:
    """The least share of a cell's RBs that one UE's configured grant takes. One that cannot fit a slot is refused."""
    carrier, link, rbs = network.carrier, network.link, int(cell_bands(network).sum(axis=1).min())
    timing = UplinkTiming(link, carrier, network.uplink.k2_ttis)
    full = [tti for tti in range(2 * len(carrier.tdd)) if timing.is_full(tti)]
    # Grants whose times fall between two uplink slots are sent together in the second.
    together = math.ceil(np.diff(full).max() * carrier.tti_s / grant.period_s - 1e-9)
    table = block_table(link, carrier, max(timing.res), np.array([target_bler or link.target_bler]))
    most_bits = table.bits[0, : rbs + 1].max(axis=1)
    if 8 * grant.packet_bytes * together > most_bits.max():
        raise InputError(
            f"Service {service!r}: a configured grant of {grant.packet_bytes:,} bytes every {grant.period_s:g} s "
            f"cannot fit, as an uplink slot holds at most {int(most_bits.max()) // 8:,} bytes and would need "
            f"{grant.packet_bytes * together:,}. Lower packet_bytes, lengthen period_s, or widen the carrier."
        )
    needed_rbs = (most_bits >= 8 * grant.packet_bytes * together).argmax() / together
    full_slots_per_s = len(full) / (2 * len(carrier.tdd) * carrier.tti_s)
    return float(needed_rbs / grant.period_s / (rbs * full_slots_per_s))
