"""Each link's clusters: steps 4 to 7 of TR 38.901 section 7.5."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.random import Generator
from pydantic import Field

from netsim.core.arrays import Array, Mask, Records, from_db
from netsim.core.limits import check_limit
from netsim.core.values import NonNegative, Value
from netsim.radio.antenna import Antenna, pattern_db
from netsim.radio.channels.fading import WALKING_MPS
from netsim.radio.propagation.pathloss import Paths
from netsim.radio.spatial import parameters

MOST_CLUSTERS = 20
# Angles are in radians from the direct path, zenith angles downward. `*_rays` is the spread of a cluster's own rays.
# The last of a link's clusters is the direct path itself. `pick` is a uniform draw that chooses the rays' phases.
_ANGLES = ("aod", "zod", "aoa", "zoa")
CLUSTER = np.dtype(
    [(name, "f4") for name in ("power", "delay_s", "cross_db", "cross_spread_db", "pick", *_ANGLES)]
    + [(f"{name}_rays", "f4") for name in _ANGLES]
)
# Azimuth and zenith offsets of four rays with the same RMS spread as the standard's twenty: enough for a mean gain.
_FEW_RAYS = np.array([[-1.36, -0.39, 0.39, 1.36], [0.39, -1.36, 1.36, -0.39]], np.float32)


@dataclass(frozen=True, kw_only=True)
class Clusters(Value):
    """The cluster-based spatial channel of TR 38.901, 7.5, for `NRLink`.

        H(t, f) = Σ_n H_n exp(j 2π ν_n t) exp(−j 2π f τ_n)

    H_n is the matrix of cluster n, summed over its 20 rays and two polarisations; ν_n is its Doppler shift, and τ_n
    its delay. The statistics are those of the network's path loss: UMa, UMi, RMa or InH. It leaves out the weakest
    clusters, sub-clusters, Doppler spread within a cluster, and correlation between large-scale parameters.

    Args:
        speed_mps: The speed that sets the Doppler shifts. Each UE has a random heading.
        outdoor_speed_mps: The speed of outdoor UEs, if it differs.
        strongest: How many of a link's clusters are kept. The standard has 10 to 20, and run time grows with them.
    """

    speed_mps: NonNegative = WALKING_MPS
    outdoor_speed_mps: NonNegative | None = None
    strongest: Annotated[int, Field(ge=1, le=MOST_CLUSTERS)] = 12


def draw_clusters(model: parameters.Model, paths: Paths, los: Mask, keep: int, rng: Generator) -> Records:
    """Draw every link's clusters, and keep the `keep` strongest and the direct path: UE × site × cluster."""
    check_limit("channel coefficients", 20 * MOST_CLUSTERS * los.size, "Use fewer UEs or sites.")
    states = parameters.states(model, paths.frequency_hz)
    inside = paths.indoor & (not isinstance(model, parameters.InH))
    state = np.where(inside, 2, np.where(los, 0, 1))

    def of(name: str) -> Array:
        values = np.array([getattr(one, name) for one in states], float)[state]
        return values if values.ndim == 2 else np.moveaxis(values, 2, 0)

    def normal(name: str) -> Array:
        mean, deviation = of(name)
        return mean + deviation * rng.standard_normal(los.shape)

    # The arrays below are cluster × UE × site. Steps 5 and 6 draw the delays and powers, and step 7 the angles.
    shape, scaling, rice_db = (MOST_CLUSTERS, *los.shape), of("delay_scaling"), normal("rice_db")
    counts = [one.clusters for one in states]
    exists = np.arange(MOST_CLUSTERS)[:, None, None] < of("clusters")
    unit_delay = np.sort(np.where(exists, -np.log1p(-rng.random(shape)), np.inf), axis=0)
    unit_delay -= unit_delay[0]
    power = np.exp(-unit_delay * (scaling - 1)) * from_db(-of("shadowing_db") * rng.standard_normal(shape))
    los_share = from_db(rice_db) / (1 + from_db(rice_db))
    power *= (1 - los_share) / power.sum(axis=0)
    power_with_los = np.concatenate([power[:1] + los_share, power[1:]])
    log_attenuation = -np.log(np.maximum(power_with_los / power_with_los.max(axis=0), 1e-30))
    k = np.where(state == 0, rice_db, 0)

    def k_factor_scaling(*coefficients: float) -> Array:
        """The standard's correction for LOS links, a polynomial in the Ricean K-factor in dB."""
        return np.where(state == 0, np.polynomial.polynomial.polyval(k, coefficients), 1)

    def angles(spread_deg: Array, unit_offset: Array) -> Array:
        sign = np.where(rng.random(shape) < 0.5, -1, 1)
        angle = np.radians(spread_deg) * (sign * unit_offset + rng.standard_normal(shape) / 7)
        return angle - angle[0] * (state == 0)

    azimuth = 2 / 1.4 * np.sqrt(log_attenuation) / np.array([parameters.AZIMUTH_SCALING[n] for n in counts])[state]
    azimuth /= k_factor_scaling(1.1035, -0.028, -0.002, 0.0001)
    zenith = log_attenuation / np.array([parameters.ZENITH_SCALING[n] for n in counts])[state]
    zenith /= k_factor_scaling(1.3086, 0.0339, -0.0077, 0.0002)
    mean, deviation, offset_deg = parameters.departure_zenith(model, paths, los)
    # Indoors, rays arrive about the horizontal.
    indoor_zoa_offset = np.arctan2(paths.bs_height_m - paths.ue_height_m, paths.ground_m) * inside
    delay_s = np.where(exists, unit_delay, 0) * scaling * 10 ** normal("delay")
    fields = {
        "power": power,
        "delay_s": delay_s / k_factor_scaling(0.7705, -0.0433, 0.0002, 0.000017),
        "aod": angles(np.minimum(10 ** normal("departure_azimuth"), 104), azimuth),
        "aoa": angles(np.minimum(10 ** normal("arrival_azimuth"), 104), azimuth),
        "zod": angles(np.minimum(10 ** (mean + deviation * rng.standard_normal(los.shape)), 52), zenith)
        + np.radians(offset_deg),
        "zoa": angles(np.minimum(10 ** normal("arrival_zenith"), 52), zenith) + indoor_zoa_offset,
        "zod_rays": np.radians(3 / 8 * 10**mean),
        "pick": rng.random(shape),
        **dict(zip(("aod_rays", "aoa_rays", "zoa_rays"), np.radians(of("ray_spreads_deg")), strict=True)),
        **dict(zip(("cross_db", "cross_spread_db"), of("cross_polar_db"), strict=True)),
    }
    return _strongest(fields, keep, los_share)


def _strongest(fields: dict[str, Array], keep: int, los_share: Array) -> Records:
    order = np.argsort(-fields["power"], axis=0)[:keep]
    clusters = np.zeros((*los_share.shape, keep + 1), CLUSTER)
    for name, values in fields.items():
        kept = np.take_along_axis(values, order, axis=0) if values.ndim == 3 else values[None]
        clusters[name][..., :keep] = np.moveaxis(kept, 0, 2)
    clusters["power"] *= ((1 - los_share) / clusters["power"].sum(axis=2))[..., None]
    clusters["power"][..., keep], clusters["cross_db"][..., keep] = los_share, np.inf
    return clusters


def cluster_gains(antenna: Antenna, clusters: Records, azimuth_rad: Array, depression_rad: Array) -> Array:
    """Each cluster's mean power from one port to one antenna, for direct paths at these angles."""
    azimuth = (azimuth_rad[..., None].astype(np.float32) + clusters["aod"])[..., None]
    depression = (depression_rad[..., None].astype(np.float32) + clusters["zod"])[..., None]
    azimuth = azimuth + clusters["aod_rays"][..., None] * _FEW_RAYS[0]
    depression = depression + clusters["zod_rays"][..., None] * _FEW_RAYS[1]
    gain_db = pattern_db(antenna, *fold_zenith(azimuth, depression))
    power = clusters["power"]
    if antenna.polarisations == 2:
        # A slanted port splits its power between the UE's two polarisations.
        power = power * (1 + from_db(np.log(10) / 20 * clusters["cross_spread_db"] ** 2 - clusters["cross_db"])) / 2
    return power * np.exp(gain_db * np.float32(np.log(10) / 10)).mean(axis=-1)


def fold_zenith(azimuth_rad: Array, depression_rad: Array) -> tuple[Array, Array]:
    """A ray that passes the zenith or the nadir is folded back, as in step 7."""
    return azimuth_rad, np.arcsin(np.sin(depression_rad))
