"""Fast fading: each model yields a link × RB power gain for every TTI."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field

from netsim.core.arguments import Spellchecked
from netsim.core.arrays import Array, from_db
from netsim.core.values import NonNegative, Value
from netsim.radio.antenna import Antenna, in_own_frame, pattern_db
from netsim.radio.carrier import Carrier
from netsim.radio.channels.multipath import Multipath, check_size

LIGHT_MPS = 299_792_458.0
WALKING_MPS = 3 / 3.6
Spread = Annotated[float, Field(ge=0, lt=180)]


@dataclass(frozen=True, eq=False)
class Links(Spellchecked):
    """The links to fade.

    Attributes:
        position_m: Link × (x, y, z): the UE from its antenna at the start, x along the boresight.
        antenna: Of the cells.
        carrier: Theirs.
        speed_mps: Of each link's UE at the start, if any UE has a mobility.
    """

    position_m: Array
    antenna: Antenna
    carrier: Carrier
    speed_mps: Array | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """That of the gains to yield."""
        return len(self.position_m), self.carrier.rbs

    @property
    def antennas(self) -> int:
        return self.antenna.rows * self.antenna.columns


# The gain is relative to one element's on the direct path, so its mean is about the number of antennas.
Fading = Callable[[Links, Generator], Iterator[Array]]


def doppler_hz(speed_mps: Any, carrier: Carrier) -> Any:
    return speed_mps * carrier.frequency_hz / LIGHT_MPS


def speeds_mps(links: Links, usual_mps: float) -> Array:
    """A column with each link's."""
    return np.full((1, 1), usual_mps) if links.speed_mps is None else links.speed_mps[:, None]


def no_fading(links: Links, rng: Generator) -> Iterator[Array]:
    gain = np.full(links.shape, links.antennas, np.float32)
    while True:
        yield gain


@dataclass(frozen=True)
class Rayleigh(Value):
    """Independent for each UE, antenna, RB and TTI."""

    def __call__(self, links: Links, rng: Generator) -> Iterator[Array]:
        while True:
            yield rng.standard_gamma(links.antennas, links.shape, np.float32)


class Ring(NamedTuple):
    """Arrays are link × scatterer. The last two are parts of the direction in which the UE sees it."""

    amplitude: Array  # link × antenna × scatterer
    delay_s: Array
    closing: Array  # along its motion
    across: Array


@dataclass(frozen=True, kw_only=True)
class OneRing(Value):
    """Scatterers on an ellipsoid round each UE, which moves in a random direction: (2.2) to (2.8).

    Args:
        azimuth_spread_deg: The width of the ring, as the base station sees it.
        zenith_spread_deg: Its height.
        scatterers: On each ring.
        speed_mps: Sets the Doppler, unless a UE's mobility is faster.
    """

    azimuth_spread_deg: Spread = 65.0
    zenith_spread_deg: Spread = 9.0
    scatterers: Annotated[int, Field(ge=1, le=1000)] = 20
    speed_mps: NonNegative = WALKING_MPS

    def __call__(self, links: Links, rng: Generator) -> Iterator[Array]:
        count, rbs = links.shape
        check_size(count * self.scatterers * (rbs + 4 * links.antennas))
        ring = scatter(self, links, rng)
        shift_hz = doppler_hz(speeds_mps(links, self.speed_mps), links.carrier) * ring.closing
        return Multipath(ring.amplitude[None], shift_hz[None, :, None], ring.delay_s, links.carrier)


def scatter(model: OneRing, links: Links, rng: Generator) -> Ring:
    count, antenna = len(links.position_m), links.antenna
    ue = links.position_m[:, None, :]
    towards = rng.standard_normal((count, model.scatterers, 3))
    towards /= np.linalg.norm(towards, axis=2, keepdims=True)
    spreads = np.radians([model.azimuth_spread_deg, model.azimuth_spread_deg, model.zenith_spread_deg])
    last_leg = towards * np.linalg.norm(ue, axis=2, keepdims=True) * np.maximum(np.tan(spreads / 2), 1e-9)
    first_leg = ue + last_leg
    first_m, last_m = np.linalg.norm(first_leg, axis=2), np.linalg.norm(last_leg, axis=2)

    heading = rng.uniform(0, 2 * np.pi, (count, 1))
    closing = (last_leg[..., 0] * np.cos(heading) + last_leg[..., 1] * np.sin(heading)) / last_m
    phase = rng.uniform(0, 2 * np.pi, first_m.shape)
    across = (last_leg[..., 1] * np.cos(heading) - last_leg[..., 0] * np.sin(heading)) / last_m
    level_db = _element_db(links.antenna, first_leg) - _element_db(links.antenna, ue)
    ray = np.sqrt(from_db(level_db) / model.scatterers) * np.exp(1j * phase)

    row, column = np.divmod(np.arange(links.antennas)[:, None], links.antenna.columns)
    ahead, aside, up = np.moveaxis(first_leg / first_m[..., None], 2, 0)[:, :, None]
    if antenna.pitch_deg:
        up = -np.sin(in_own_frame(antenna, np.arctan2(aside, ahead), -np.arcsin(up))[1])
    steering = np.exp(2j * np.pi * (column * antenna.column_spacing * aside + row * antenna.row_spacing * up))
    return Ring(ray[:, None] * steering, (first_m + last_m) / LIGHT_MPS, closing, across)


def _element_db(antenna: Antenna, direction: Array) -> Array:
    x, y, z = np.moveaxis(direction, -1, 0)
    return pattern_db(antenna, np.arctan2(y, x), np.arctan2(-z, np.hypot(x, y)))
