"""Links as sums of paths, each a matrix with one delay and one Doppler shift."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from netsim.core.arrays import Array, Records
from netsim.radio.antenna import Antenna, in_own_frame, pattern_db
from netsim.radio.spatial.clusters import cluster_gains, upright

# TR 38.901 table 7.5-3.
_OFFSETS = np.array([0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551], np.float32)
RAY_OFFSETS = np.r_[_OFFSETS, -_OFFSETS]
RAYS = len(RAY_OFFSETS)
KINDS = 2048


class PathSet(NamedTuple):
    """Arrays are link × path × ... The mean power of an entry of their sum is about 1."""

    matrices: Array  # × antenna × port
    delay_s: Array
    closing: Array  # the Doppler shift, as a share of the largest


class Rays:
    """So many ways to couple and turn a cluster's rays. Each cluster picks one, and so keeps it as its UE moves."""

    def __init__(self, rng: Generator) -> None:
        self.offsets = rng.permuted(np.broadcast_to(RAY_OFFSETS, (4, KINDS, RAYS)), axis=2)
        self.phasors = phasors(2 * np.pi * rng.random((KINDS, RAYS, 2, 2)))
        self.cross = rng.standard_normal((KINDS, RAYS), np.float32)


class Ends(NamedTuple):
    """For each link. Angles are in radians."""

    azimuth: Array  # of the UE, from the boresight
    depression: Array  # of the UE, under the horizon
    facing: Array  # of the UE's array, from the direction of the site
    heading: Array  # of its motion, likewise


def phasors(angle: Array) -> Array:
    """exp(i × angle), in singles."""
    angle = angle.astype(np.float32, copy=False)
    out = np.empty(angle.shape, np.complex64)
    out.real, out.imag = np.cos(angle), np.sin(angle)
    return out


def from_clusters(clusters: Records, ends: Ends, antenna: Antenna, ue_antennas: int, rays: Rays) -> PathSet:
    """Step 11 of TR 38.901 section 7.5 at one moment. A cluster then turns as a whole, at its middle ray's Doppler."""
    kind = (clusters["pick"] * (KINDS - 1)).astype(np.int64)
    aod, zod, aoa, zoa = (
        clusters[name][..., None] + clusters[f"{name}_rays"][..., None] * offsets[kind]
        for name, offsets in zip(("aod", "zod", "aoa", "zoa"), rays.offsets, strict=True)
    )
    azimuth, depression, facing, _ = (angle.astype(np.float32)[:, None, None] for angle in ends)
    leaving = upright(azimuth + aod, depression + zod)
    level_db = pattern_db(antenna, *leaving).astype(np.float32)
    sent = _steering(antenna, *in_own_frame(antenna, *leaving)) * np.exp(level_db * (np.log(10) / 20))[..., None]

    # Ray × what arrives (vertical, horizontal) × what leaves.
    coupling = rays.phasors[kind]
    coupling[:, -1] = np.diag([1, -1])
    cross_db = clusters["cross_db"][..., None] + clusters["cross_spread_db"][..., None] * rays.cross[kind]
    coupling[..., [0, 1], [1, 0]] *= np.exp(cross_db * (-np.log(10) / 20))[..., None]
    if antenna.polarisations == 2:
        coupling = np.stack([coupling[..., 0] + coupling[..., 1], coupling[..., 0] - coupling[..., 1]], axis=-1)
    place, side = np.divmod(np.arange(ue_antennas), antenna.polarisations)
    across = np.pi * np.sin(aoa - facing) * np.cos(zoa - depression)
    received = coupling[..., side, : antenna.polarisations] * phasors(across[..., None] * place)[..., None]

    links, paths = clusters.shape
    received = received.reshape(links, paths, RAYS, -1).swapaxes(2, 3)
    matrices = (received @ sent.astype(np.complex64, copy=False)).reshape(links, paths, ue_antennas, -1)
    # A cluster's rays never drift apart, so it is given its mean power, not that of their one sum.
    share = cluster_gains(antenna, clusters, ends.azimuth, ends.depression)
    share /= share.sum(axis=1, keepdims=True)
    power = (matrices.real**2 + matrices.imag**2).mean(axis=(2, 3))
    matrices *= np.sqrt(share / np.maximum(power, 1e-30))[..., None, None]
    closing = np.cos(clusters["aoa"] - ends.heading[:, None]) * np.cos(clusters["zoa"] - ends.depression[:, None])
    return PathSet(matrices, clusters["delay_s"], closing)


def independent(delay_s: Array, power: Array, shape: tuple[int, int, int], paths: int, rng: Generator) -> PathSet:
    """Taps that fade independently between all antennas, with the classical Doppler spectrum.

    `shape` is links, UE antennas and ports. Each tap has a number of the paths that goes by its power.
    """
    links = shape[0]

    def evenly() -> Array:
        return rng.permuted((np.arange(paths) + rng.random((links, paths))) / paths, axis=1)

    matrices = rng.standard_normal((links, paths, *shape[1:], 2), np.float32).view(np.complex64)[..., 0]
    matrices /= np.sqrt((abs(matrices) ** 2).sum(axis=1, keepdims=True))
    tap = np.searchsorted(np.cumsum(power)[:-1], evenly())
    return PathSet(matrices, delay_s[tap], np.cos(np.pi * evenly()))


def _steering(antenna: Antenna, azimuth: Array, depression: Array) -> Array:
    """To the ports of one polarisation, row by row."""
    across = 2 * np.pi * antenna.column_spacing * np.sin(azimuth) * np.cos(depression)
    up = -2 * np.pi * antenna.row_spacing * getattr(antenna, "stack", 1) * np.sin(depression)
    rows = phasors(up[..., None] * np.arange(antenna.rows, dtype=np.float32))
    columns = phasors(across[..., None] * np.arange(antenna.columns, dtype=np.float32))
    return (rows[..., :, None] * columns[..., None, :]).reshape(*azimuth.shape, -1)
