"""Large-scale fading: the coupling gain between each cell and each UE."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from netsim.core.arrays import Array, Ints, Mask, Records, from_db, numbers, to_db
from netsim.core.errors import InputError
from netsim.core.fresh import fresh
from netsim.core.streams import Stream, stream
from netsim.radio.antenna import pattern_db
from netsim.radio.bands import overlap, usable_rbs
from netsim.radio.channels.fading import Rayleigh
from netsim.radio.geometry.ground import Ground, Points
from netsim.radio.network import Network, noise_dbm
from netsim.radio.propagation.pathloss import Paths
from netsim.radio.spatial.clusters import CLUSTER, Clusters, cluster_gains, draw_clusters
from netsim.radio.spatial.parameters import Model

# Distances are raised to this, since path loss formulas diverge at zero.
NEAREST_M = 1.0
MAP_STEPS = 70
MAP_DRAWS = 9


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
        offset[abs(offset) < NEAREST_M] = NEAREST_M
        site_m = ground.site_height_m
        seed = getattr(network.layout, "building_seed", None)
        buildings = None if seed is None else stream(seed, Stream.SHADOWING)
        paths = Paths(abs(offset), site_m, height_m[:, None], indoor[:, None], network.carrier.frequency_hz, buildings)
        rotation = np.exp(-1j * ground.boresights)
        local_offset = (offset[:, :, None] * rotation).reshape(len(ues), network.layout.cells)
        below_m = (np.repeat(site_m, len(rotation), axis=1) if np.ndim(site_m) else site_m) - height_m[:, None]
        angles = np.angle(local_offset), np.arctan2(below_m, abs(local_offset))
        if isinstance(network.fading, Clusters):
            assert isinstance(model, Model)
            loss_db, los = model.draw(paths, rng)
            clusters = draw_clusters(model, paths, los, network.fading.strongest, rng)
            by_sector = (angle.reshape(*offset.shape, len(rotation)) for angle in angles)
            antenna_db = to_db(
                cluster_gains(network.antenna, clusters[:, :, None], *by_sector).sum(axis=3, dtype=float)
            )
        else:
            loss_db = numbers("The path loss in dB", model(paths, rng), -100, np.inf)
            clusters, antenna_db = np.zeros((*offset.shape, 0), CLUSTER), pattern_db(network.antenna, *angles)
        if loss_db.shape != offset.shape:
            raise InputError(f"path_loss returned shape {loss_db.shape}; return UE × site, {offset.shape}.")
        gain_db = antenna_db.reshape(local_offset.shape) - np.repeat(loss_db, len(rotation), axis=1)
        return cls(gain_db, local_offset, np.broadcast_to(below_m, local_offset.shape), np.angle(offset), clusters)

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


def sinr_map(network: Network) -> dict[str, Array]:
    """The outdoor wideband SINR on a grid of points: at full load, without fast fading, as a median over shadowing."""
    # Take the antenna gain along the direct path, as drawing clusters for every point would take minutes.
    network = fresh(network).replace(fading=Rayleigh(), antenna=network.antenna.replace(polarisations=1))
    layout, rng = network.layout, np.random.default_rng(0)
    ground = Ground.of(layout)
    sites, reach_m = ground.sites, ground.reach_m
    x, y = (np.linspace(axis.min() - reach_m, axis.max() + reach_m, MAP_STEPS) for axis in (sites.real, sites.imag))
    points = (x + 1j * y[:, None]).ravel()
    outdoors, draws = (np.full(len(points), layout.ue_height_m), np.zeros(len(points), bool)), []
    usable = usable_rbs(network.bands, layout.cells, network.carrier)
    on, shared = ~np.isin(np.arange(layout.cells), network.switched_off), overlap(usable) * (1 - np.eye(layout.cells))
    for _ in range(MAP_DRAWS):
        snr = from_db(Coverage.of(network, points, *outdoors, rng).gain_db + network.power_dbm - noise_dbm(network))
        best, snr = (snr * on).argmax(axis=1), snr * on / usable.mean(axis=1)
        draws.append(snr[np.arange(len(best)), best] / (1 + (snr * shared[best]).sum(axis=1)))
    inside = abs(points[:, None] - sites).min(axis=1) <= reach_m
    return {
        "x_m": points.real,
        "y_m": points.imag,
        "sinr_db": np.where(inside, to_db(np.median(draws, axis=0)), np.nan),
    }
