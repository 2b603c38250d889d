"""From coupling gains to SNRs: what a carrier's cells send, and on which RBs."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, from_db
from netsim.radio.antenna import Antenna
from netsim.radio.bands import usable_rbs
from netsim.radio.geometry.ground import Ground
from netsim.radio.geometry.layout import TierSites
from netsim.radio.geometry.positions import Positions
from netsim.radio.network import Network, co_channel_tiers, noise_dbm


def mean_snr(network: Network, gain_db: Array, band: Mask) -> Array:
    """UE × cell: the linear SNR on an RB at equal power, without fast fading.

        SNR = P G / (N share), for a cell that spreads its power P over a share of the carrier's RBs

    Args:
        network: Gives P, and the noise N over the whole carrier.
        gain_db: G, the coupling gain, UE × cell.
        band: Cell × RB: where each cell may send.
    """
    return from_db(gain_db + cell_power_dbm(network) - noise_dbm(network)) / band.mean(axis=1)


def by_cell(network: Network, value: Callable[[Network], Any]) -> Array:
    """For each cell of one carrier, the `value` of its tier."""
    tiers = co_channel_tiers(network)
    return np.repeat([value(tier) for tier in tiers], [tier.layout.cells for tier in tiers], axis=0)


def cell_power_dbm(network: Network) -> Array:
    """Each cell's power: that of its site list, or else that of its tier."""
    powers = []
    for tier in co_channel_tiers(network):
        listed = Ground.of(tier.layout).cell_list.power_dbm if isinstance(tier.layout, Positions | TierSites) else None
        powers.append(np.full(tier.layout.cells, tier.power_dbm) if listed is None else listed)
    return np.concatenate(powers)


def cell_antennas(network: Network) -> list[tuple[Antenna, Ints]]:
    """Each antenna of one carrier's cells, with the cells that have it. A site list may give each its own tilt."""
    found, first = list[tuple[Antenna, Ints]](), 0
    for tier in co_channel_tiers(network):
        listed, cells = Ground.of(tier.layout).cell_list._asdict(), np.arange(first, first := first + tier.layout.cells)
        names = [name for name in ("tilt_deg", "pitch_deg") if listed[name] is not None and hasattr(tier.antenna, name)]
        if not names:
            found.append((tier.antenna, cells))
            continue
        tilts, kind_of_cell = np.unique([listed[name] for name in names], axis=1, return_inverse=True)
        for kind, values in enumerate(tilts.T.tolist()):
            antenna = tier.antenna.replace(**dict(zip(names, values, strict=True)))
            found.append((antenna, cells[kind_of_cell.ravel() == kind]))
    return found


def blank_cells(network: Network) -> Mask:
    """TTI × cell, over one period of all patterns: the cells that send no data in that TTI."""
    period = math.lcm(*(len(tier.blank_subframes) or 1 for tier in co_channel_tiers(network)))
    return by_cell(network, lambda tier: np.resize([mark == "1" for mark in tier.blank_subframes or "0"], period)).T


def cell_bands(network: Network) -> Mask:
    """Cell × RB: where each cell may send, whole RB groups at a time."""
    return usable_rbs(network.bands, network.layout.cells, network.carrier)


def cells_on(network: Network) -> Mask:
    """The cells that send at the start of a run."""
    return ~_among(network.switched_off, network.layout.cells)


def cells_always_on(network: Network) -> Mask:
    """The cells that send on all their RBs even when they have no data."""
    listed, cells = network.always_on, network.layout.cells
    return _among(listed, cells) if isinstance(listed, tuple) else np.full(cells, listed)


def _among(listed: tuple[int, ...], cells: int) -> Mask:
    return np.array([cell in listed for cell in range(cells)])
