"""Fast fading: each model yields a link × RB power gain for every TTI."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field

from netsim.core.arrays import Array, from_db
from netsim.core.checks.arguments import Spellchecked
from netsim.core.values import NonNegative, Value
from netsim.radio.antenna import Antenna, in_own_frame, pattern_db
from netsim.radio.carrier import Carrier
from netsim.radio.channels.multipath import Multipath, check_size

LIGHT_MPS = 299_792_458.0
WALKING_MPS = 3 / 3.6
Spread = Annotated[float, Field(ge=0, lt=180)]


@dataclass(frozen=True, eq=False)
class Links(Spellchecked):
    """The links between cells and UEs for which a fading model yields gains.

    Attributes:
        position_m: Link × (x, y, z): the UE's start position relative to the antenna, x along the boresight.
        antenna: The antenna of the cells.
        carrier: The carrier of the cells.
        speed_mps: The speed of each link's UE at the start, if any UE has a mobility.
    """

    position_m: Array
    antenna: Antenna
    carrier: Carrier
    speed_mps: Array | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the gains that a fading model must yield: links × RBs."""
        return len(self.position_m), self.carrier.rbs

    @property
    def antennas(self) -> int:
        return self.antenna.rows * self.antenna.columns


# The gain is relative to one element's on the direct path, so its mean is about the number of antennas.
Fading = Callable[[Links, Generator], Iterator[Array]]


def doppler_hz(speed_mps: Any, carrier: Carrier) -> Any:
    """The maximum Doppler shift, v f / c."""
    return speed_mps * carrier.frequency_hz / LIGHT_MPS


def speeds_mps(links: Links, default_mps: float) -> Array:
    """Each link's UE speed as a column; `default_mps` if no UE has a mobility."""
    return np.full((1, 1), default_mps) if links.speed_mps is None else links.speed_mps[:, None]


def no_fading(links: Links, rng: Generator) -> Iterator[Array]:
    gain = np.full(links.shape, links.antennas, np.float32)
    while True:
        yield gain


@dataclass(frozen=True)
class Rayleigh(Value):
    """Rayleigh fading that is independent for each UE, antenna, RB and TTI.

    Each coefficient is h ~ CN(0, 1), so the power gain Σ |h|² of N antennas is Gamma(N, 1). There is no correlation
    in time or frequency, so a late CQI says nothing of the channel: use `TDL` to study that.
    """

    def __call__(self, links: Links, rng: Generator) -> Iterator[Array]:
        while True:
            yield rng.standard_gamma(links.antennas, links.shape, np.float32)


class Ring(NamedTuple):
    """The paths of the one-ring model. Arrays are link × scatterer."""

    amplitude: Array  # link × antenna × scatterer
    delay_s: Array
    doppler_cos: Array  # the cosine of the angle of arrival from the UE's heading; it scales the Doppler shift
    doppler_sin: Array  # the component across the heading, along which the UE's antennas lie


@dataclass(frozen=True, kw_only=True)
class OneRing(Value):
    """The 3-D one-ring model: Z scatterers on an ellipsoid round each UE, which moves in a random direction.

        h_n(t, f) = Σ_z √(g_z / Z) exp(j Φ_z) a_n(z) exp(j 2π ν_z t) exp(−j 2π f τ_z)

    For scatterer z, g_z is the element's gain relative to the direct path, Φ_z a uniform phase, a_n(z) the steering
    phase of antenna n, ν_z the Doppler shift and τ_z the delay. At a distance d from the site, the ellipsoid's radii
    are d tan(spread / 2). The source is section 2.3 of Sousa's thesis (2018). It leaves out the direct path and
    polarisation.

    Args:
        azimuth_spread_deg: The horizontal angle that the ellipsoid spans, as seen from the base station.
        zenith_spread_deg: The vertical angle that it spans.
        scatterers: Z, the number of scatterers round each UE.
        speed_mps: The speed that sets the Doppler shifts, unless a UE's mobility is faster.
    """

    azimuth_spread_deg: Spread = 65.0
    zenith_spread_deg: Spread = 9.0
    scatterers: Annotated[int, Field(ge=1, le=1000)] = 20
    speed_mps: NonNegative = WALKING_MPS

    def __call__(self, links: Links, rng: Generator) -> Iterator[Array]:
        count, rbs = links.shape
        check_size(count * self.scatterers * (rbs + 4 * links.antennas))
        ring = draw_ring(self, links, rng)
        shift_hz = doppler_hz(speeds_mps(links, self.speed_mps), links.carrier) * ring.doppler_cos
        return Multipath(ring.amplitude[None], shift_hz[None, :, None], ring.delay_s, links.carrier)


def draw_ring(model: OneRing, links: Links, rng: Generator) -> Ring:
    """Draw the scatterers round each link's UE, and the UE's heading."""
    count, antenna = len(links.position_m), links.antenna
    ue = links.position_m[:, None, :]
    direction = rng.standard_normal((count, model.scatterers, 3))
    direction /= np.linalg.norm(direction, axis=2, keepdims=True)
    spreads = np.radians([model.azimuth_spread_deg, model.azimuth_spread_deg, model.zenith_spread_deg])
    ue_to_scatterer = direction * np.linalg.norm(ue, axis=2, keepdims=True) * np.maximum(np.tan(spreads / 2), 1e-9)
    site_to_scatterer = ue + ue_to_scatterer
    from_site_m, to_ue_m = np.linalg.norm(site_to_scatterer, axis=2), np.linalg.norm(ue_to_scatterer, axis=2)

    heading = rng.uniform(0, 2 * np.pi, (count, 1))
    doppler_cos = (ue_to_scatterer[..., 0] * np.cos(heading) + ue_to_scatterer[..., 1] * np.sin(heading)) / to_ue_m
    phase = rng.uniform(0, 2 * np.pi, from_site_m.shape)
    doppler_sin = (ue_to_scatterer[..., 1] * np.cos(heading) - ue_to_scatterer[..., 0] * np.sin(heading)) / to_ue_m
    level_db = _element_db(links.antenna, site_to_scatterer) - _element_db(links.antenna, ue)
    ray = np.sqrt(from_db(level_db) / model.scatterers) * np.exp(1j * phase)

    row, column = np.divmod(np.arange(links.antennas)[:, None], links.antenna.columns)
    ahead, aside, up = np.moveaxis(site_to_scatterer / from_site_m[..., None], 2, 0)[:, :, None]
    if antenna.pitch_deg:
        up = -np.sin(in_own_frame(antenna, np.arctan2(aside, ahead), -np.arcsin(up))[1])
    steering = np.exp(2j * np.pi * (column * antenna.column_spacing * aside + row * antenna.row_spacing * up))
    return Ring(ray[:, None] * steering, (from_site_m + to_ue_m) / LIGHT_MPS, doppler_cos, doppler_sin)


def _element_db(antenna: Antenna, direction: Array) -> Array:
    x, y, z = np.moveaxis(direction, -1, 0)
    return pattern_db(antenna, np.arctan2(y, x), np.arctan2(-z, np.hypot(x, y)))
