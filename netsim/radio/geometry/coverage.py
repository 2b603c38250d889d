"""Large-scale fading: the coupling gain between each cell and each UE."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from netsim.core.arrays import Array, Ints, Mask, Records, numbers, to_db
from netsim.core.errors import InputError
from netsim.core.streams import Stream, stream
from netsim.radio.antenna import pattern_db
from netsim.radio.geometry.ground import Ground, Points
from netsim.radio.link_budget import cell_antennas
from netsim.radio.network import Network
from netsim.radio.propagation.pathloss import Paths
from netsim.radio.spatial.clusters import CLUSTER, Clusters, cluster_gains, draw_clusters
from netsim.radio.spatial.parameters import Model

# Distances are raised to this, since path loss formulas diverge at zero.
NEAREST_M = 1.0


class Coverage(NamedTuple):
    """The geometry and the large-scale gain of every link."""

    gain_db: Array  # UE × cell: the coupling gain, with antenna gain and shadowing
    offset_m: Points  # UE × cell: the UE's position relative to the antenna, with the boresight along x
    below_m: Array  # UE × cell: how far the UE is below the antenna
    bearing: Array  # UE × site: the direction from the site to the UE, in radians
    clusters: Records  # UE × site × cluster; empty unless the fading is `Clusters`

    @classmethod
    def of(cls, network: Network, ues: Points, height_m: Array, indoor: Mask, rng: Generator) -> "Coverage":
        ground, model = Ground.of(network.layout), network.path_loss
        offset = ground.offsets(ues)
        site_points = ues[:, None] - offset
        offset[abs(offset) < NEAREST_M] = NEAREST_M
        site_m = ground.site_height_m
        seed = getattr(network.layout, "building_seed", None)
        buildings = None if seed is None else stream(seed, Stream.SHADOWING)
        where = ues.real[:, None], ues.imag[:, None], site_points.real, site_points.imag
        frequency_hz = network.carrier.frequency_hz
        paths = Paths(abs(offset), site_m, height_m[:, None], indoor[:, None], frequency_hz, buildings, *where)
        site, boresight = ground.cell_list.site, ground.cell_list.boresight
        local_offset = offset.take(site, axis=1) * np.exp(-1j * boresight)
        below_m = (np.take(site_m, site, axis=1) if np.ndim(site_m) else site_m) - height_m[:, None]
        azimuth, depression = np.angle(local_offset), np.arctan2(below_m, abs(local_offset))
        antenna_db = np.empty(local_offset.shape)
        if isinstance(network.fading, Clusters):
            assert isinstance(model, Model)
            loss_db, los = model.draw(paths, rng)
            clusters = draw_clusters(model, paths, los, network.fading.strongest, rng)
            for antenna, cells in cell_antennas(network):
                gains = cluster_gains(antenna, clusters[:, site[cells]], azimuth[:, cells], depression[:, cells])
                antenna_db[:, cells] = to_db(gains.sum(axis=2, dtype=float))
        else:
            loss_db = numbers("The path loss in dB", model(paths, rng), -100, np.inf)
            clusters = np.zeros((*offset.shape, 0), CLUSTER)
            for antenna, cells in cell_antennas(network):
                antenna_db[:, cells] = pattern_db(antenna, azimuth[:, cells], depression[:, cells])
        if loss_db.shape != offset.shape:
            raise InputError(f"path_loss returned shape {loss_db.shape}; return UE × site, {offset.shape}.")
        gain_db, below_m = antenna_db - loss_db.take(site, axis=1), np.broadcast_to(below_m, local_offset.shape)
        # A site list may give its sites different numbers of cells. Each cell then counts as a site.
        bearing = np.angle(offset)
        if not np.array_equal(site, np.arange(len(site)) // (len(site) // len(ground.sites))):
            bearing, clusters = bearing[:, site], clusters[:, site]
        return cls(gain_db, local_offset, below_m, bearing, clusters)

    @classmethod
    def joined(cls, tiers: list["Coverage"]) -> "Coverage":
        """That of several tiers on one carrier. They may differ in their sectors, so each cell counts as a site."""

        def by_cell(part: Array, tier: Coverage) -> Array:
            return np.repeat(part, tier.gain_db.shape[1] // part.shape[1], axis=1)

        each = [[by_cell(part, tier) for part in tier] for tier in tiers]
        return cls(*(np.concatenate(parts, axis=1) for parts in zip(*each, strict=True)))

    def position_m(self, ue: Ints, cell: Ints) -> Array:
        """Link × (x, y, z): each `ue` relative to the antenna of its `cell`, with the boresight along x."""
        offset = self.offset_m[ue, cell]
        return np.column_stack([offset.real, offset.imag, -self.below_m[ue, cell]])
