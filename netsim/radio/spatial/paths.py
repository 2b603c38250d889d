"""Links as sums of paths, each a matrix with one delay and one Doppler shift."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from netsim.core.arrays import Array, Records
from netsim.radio.antenna import Antenna, in_own_frame, pattern_db
from netsim.radio.spatial.clusters import cluster_gains, fold_zenith

# TR 38.901 table 7.5-3.
_OFFSETS = np.array([0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551], np.float32)
RAY_OFFSETS = np.r_[_OFFSETS, -_OFFSETS]
RAYS = len(RAY_OFFSETS)
# The number of random ray couplings that are drawn in advance, and shared by all clusters.
POOL_SIZE = 2048


class PathSet(NamedTuple):
    """Arrays are link × path × ... The mean power of an entry of their sum is about 1."""

    matrices: Array  # link × path × UE antenna × port
    delay_s: Array
    doppler_cos: Array  # the Doppler shift over the maximum one: the cosine of the angle from the UE's heading


class Rays:
    """A pool of random ray couplings, initial phases and XPRs: steps 8 to 10 of TR 38.901, 7.5.

    Each cluster picks one entry by its `pick`, and so keeps it when its UE moves.
    """

    def __init__(self, rng: Generator) -> None:
        self.offsets = rng.permuted(np.broadcast_to(RAY_OFFSETS, (4, POOL_SIZE, RAYS)), axis=2)
        self.phasors = phasors(2 * np.pi * rng.random((POOL_SIZE, RAYS, 2, 2)))
        self.cross = rng.standard_normal((POOL_SIZE, RAYS), np.float32)


class LinkAngles(NamedTuple):
    """The orientation of each link, in radians."""

    azimuth: Array  # of the UE, from the boresight
    depression: Array  # of the UE, under the horizon
    facing: Array  # of the UE's array, from the direction of the site
    heading: Array  # of its motion, likewise


def phasors(angle: Array) -> Array:
    """exp(i × angle), in single precision."""
    angle = angle.astype(np.float32, copy=False)
    out = np.empty(angle.shape, np.complex64)
    out.real, out.imag = np.cos(angle), np.sin(angle)
    return out


def from_clusters(clusters: Records, angles: LinkAngles, antenna: Antenna, ue_antennas: int, rays: Rays) -> PathSet:
    """Each cluster's channel matrix: step 11 of TR 38.901, 7.5. All its rays share its central Doppler shift."""
    entry = (clusters["pick"] * (POOL_SIZE - 1)).astype(np.int64)
    aod, zod, aoa, zoa = (
        clusters[name][..., None] + clusters[f"{name}_rays"][..., None] * offsets[entry]
        for name, offsets in zip(("aod", "zod", "aoa", "zoa"), rays.offsets, strict=True)
    )
    azimuth, depression, facing, _ = (angle.astype(np.float32)[:, None, None] for angle in angles)
    departure = fold_zenith(azimuth + aod, depression + zod)
    level_db = pattern_db(antenna, *departure).astype(np.float32)
    sent = _steering(antenna, *in_own_frame(antenna, *departure)) * np.exp(level_db * (np.log(10) / 20))[..., None]

    # The polarisation matrix of each ray: received (vertical, horizontal) × transmitted.
    coupling = rays.phasors[entry]
    coupling[:, -1] = np.diag([1, -1])
    cross_db = clusters["cross_db"][..., None] + clusters["cross_spread_db"][..., None] * rays.cross[entry]
    coupling[..., [0, 1], [1, 0]] *= np.exp(cross_db * (-np.log(10) / 20))[..., None]
    if antenna.polarisations == 2:
        coupling = np.stack([coupling[..., 0] + coupling[..., 1], coupling[..., 0] - coupling[..., 1]], axis=-1)
    place, side = np.divmod(np.arange(ue_antennas), antenna.polarisations)
    across = np.pi * np.sin(aoa - facing) * np.cos(zoa - depression)
    received = coupling[..., side, : antenna.polarisations] * phasors(across[..., None] * place)[..., None]

    links, paths = clusters.shape
    received = received.reshape(links, paths, RAYS, -1).swapaxes(2, 3)
    matrices = (received @ sent.astype(np.complex64, copy=False)).reshape(links, paths, ue_antennas, -1)
    # The rays keep their relative phases, so a cluster would never fade. Scale it to its mean power instead.
    share = cluster_gains(antenna, clusters, angles.azimuth, angles.depression)
    share /= share.sum(axis=1, keepdims=True)
    power = (matrices.real**2 + matrices.imag**2).mean(axis=(2, 3))
    matrices *= np.sqrt(share / np.maximum(power, 1e-30))[..., None, None]
    doppler_cos = np.cos(clusters["aoa"] - angles.heading[:, None]) * np.cos(
        clusters["zoa"] - angles.depression[:, None]
    )
    return PathSet(matrices, clusters["delay_s"], doppler_cos)


def independent(delay_s: Array, power: Array, shape: tuple[int, int, int], paths: int, rng: Generator) -> PathSet:
    """Taps that fade independently between all antennas, with the classical Doppler spectrum.

    `shape` is links, UE antennas and ports. The paths are shared among the taps in proportion to their power.
    """
    links = shape[0]

    def stratified() -> Array:
        return rng.permuted((np.arange(paths) + rng.random((links, paths))) / paths, axis=1)

    matrices = rng.standard_normal((links, paths, *shape[1:], 2), np.float32).view(np.complex64)[..., 0]
    matrices /= np.sqrt((abs(matrices) ** 2).sum(axis=1, keepdims=True))
    tap = np.searchsorted(np.cumsum(power)[:-1], stratified())
    return PathSet(matrices, delay_s[tap], np.cos(np.pi * stratified()))


def _steering(antenna: Antenna, azimuth: Array, depression: Array) -> Array:
    """The steering vector of the ports of one polarisation, row by row."""
    across = 2 * np.pi * antenna.column_spacing * np.sin(azimuth) * np.cos(depression)
    up = -2 * np.pi * antenna.row_spacing * getattr(antenna, "stack", 1) * np.sin(depression)
    rows = phasors(up[..., None] * np.arange(antenna.rows, dtype=np.float32))
    columns = phasors(across[..., None] * np.arange(antenna.columns, dtype=np.float32))
    return (rows[..., :, None] * columns[..., None, :]).reshape(*azimuth.shape, -1)
