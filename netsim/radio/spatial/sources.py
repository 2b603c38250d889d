"""The paths between any UE and cell of a drop, by its fading model. A pair always gets the same draws."""

from typing import Protocol

import numpy as np

from netsim.core.arrays import Array, Ints
from netsim.core.streams import Stream, stream
from netsim.radio.channels.fading import Links, OneRing, doppler_hz, draw_ring
from netsim.radio.channels.tapped import TDL, taps_of
from netsim.radio.geometry.drop import Drop
from netsim.radio.link_budget import cell_antennas
from netsim.radio.network import Network
from netsim.radio.spatial.clusters import Clusters
from netsim.radio.spatial.paths import LinkAngles, PathSet, Rays, from_clusters, independent

INDEPENDENT_PATHS = 32


class Source(Protocol):
    speed_mps: Array  # of each UE, unless its mobility is faster

    def between(self, drop: Drop, ue: Ints, cell: Ints) -> PathSet:
        """The paths from each `cell` to its `ue`, normalised to a mean power of 1."""


def paths_of(network: Network) -> int:
    """The number of paths of each link."""
    model = network.fading
    return model.strongest + 1 if isinstance(model, Clusters) else getattr(model, "scatterers", INDEPENDENT_PATHS)


def source_for(network: Network, drop: Drop, seed: int) -> Source:
    if isinstance(network.fading, Clusters):
        return _Clustered(network, network.fading, drop, seed)
    return _Plain(network, drop, seed)


class _Clustered:
    def __init__(self, network: Network, model: Clusters, drop: Drop, seed: int) -> None:
        self._network, self._antennas = network, cell_antennas(network)
        rng, ues = stream(seed, Stream.FADING), len(drop.cell)
        self._rays = Rays(rng)
        self._facing, self._heading = rng.uniform(0, 2 * np.pi, (ues, 2)).T
        outdoor_mps = model.speed_mps if model.outdoor_speed_mps is None else model.outdoor_speed_mps
        self.speed_mps = np.where(drop.facts["indoor"], model.speed_mps, outdoor_mps)

    def between(self, drop: Drop, ue: Ints, cell: Ints) -> PathSet:
        coverage = drop.coverage
        assert coverage is not None
        site = cell // (self._network.layout.cells // coverage.clusters.shape[1])
        offset_m, bearing = coverage.offset_m[ue, cell], coverage.bearing[ue, site]
        depression = np.arctan2(coverage.below_m[ue, cell], abs(offset_m))
        heading = np.where(drop.velocity[ue] != 0, np.angle(drop.velocity[ue]), self._heading[ue])
        angles = LinkAngles(np.angle(offset_m), depression, self._facing[ue] - bearing, heading - bearing)
        clusters, found, links = coverage.clusters[ue, site], [], []
        for antenna, cells in self._antennas:
            if len(own := np.flatnonzero(np.isin(cell, cells))):
                own_angles = LinkAngles(*(angle[own] for angle in angles))
                found.append(from_clusters(clusters[own], own_angles, antenna, self._network.ue_antennas, self._rays))
                links.append(own)
        order = np.argsort(np.concatenate(links))
        return PathSet(*(np.concatenate(parts)[order] for parts in zip(*found, strict=True)))


class _Plain:
    """For `OneRing`, `TDL` and `Rayleigh`."""

    def __init__(self, network: Network, drop: Drop, seed: int) -> None:
        self._network, self._seed, model = network, seed, network.fading
        # Independent Rayleigh fading is imitated by a speed and delays so great that TTIs and RBs are uncorrelated.
        decorrelating_mps = 1000 / network.carrier.tti_s / doppler_hz(1, network.carrier)
        self.speed_mps = np.full(len(drop.cell), getattr(model, "speed_mps", decorrelating_mps))

    def between(self, drop: Drop, ue: Ints, cell: Ints) -> PathSet:
        each = [self._one(drop, *pair) for pair in zip(ue.tolist(), cell.tolist(), strict=True)]
        return PathSet(*map(np.concatenate, zip(*each, strict=True)))

    def _one(self, drop: Drop, ue: int, cell: int) -> PathSet:
        network, model = self._network, self._network.fading
        rng = stream(self._seed, Stream.LINK, ue * network.layout.cells + cell)
        shape = 1, network.ue_antennas, network.antenna.ports
        if isinstance(model, TDL):
            return independent(*taps_of(model), shape, INDEPENDENT_PATHS, rng)
        if not isinstance(model, OneRing):
            delay_s = rng.uniform(0, 100 / network.carrier.rb_hz, INDEPENDENT_PATHS)
            return independent(
                delay_s, np.full(INDEPENDENT_PATHS, 1 / INDEPENDENT_PATHS), shape, INDEPENDENT_PATHS, rng
            )
        assert drop.coverage is not None
        links = Links(drop.coverage.position_m(np.array([ue]), np.array([cell])), network.antenna, network.carrier)
        ring = draw_ring(model, links, rng)
        # The UE's antennas are half a wavelength apart, across its motion.
        received = np.exp(1j * np.pi * ring.doppler_sin[..., None] * np.arange(network.ue_antennas))
        matrices = received[..., None] * ring.amplitude.swapaxes(1, 2)[:, :, None]
        return PathSet(matrices.astype(np.complex64), ring.delay_s, ring.doppler_cos)
