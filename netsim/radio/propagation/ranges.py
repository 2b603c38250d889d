"""Warnings for a network whose models are used outside their range."""

from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array
from netsim.core.warning import warn
from netsim.radio.antenna import Antenna
from netsim.radio.carrier import band_mismatch
from netsim.radio.geometry.ground import FLOOR_M, MOST_FLOORS, Ground
from netsim.radio.network import Network, has_geometry
from netsim.radio.propagation.factory import InF, clutter_of
from netsim.radio.propagation.pathloss import LogDistance
from netsim.radio.propagation.tr38901 import InH, RMa, UMa, UMi

# The upper end of frequency range 1 (TS 38.104).
FR1_TO_HZ = 7.125e9
SAMPLE_UES = 500
_DISTANCE = "the distance from UEs to their site (min_distance_m, and the size of a cell)"


class Span(NamedTuple):
    """The values of one quantity for which a model holds."""

    low: float
    high: float
    unit: str = "m"

    def exceeded(self, name: str, values: Array | float) -> list[str]:
        least, most = float(np.min(values)), float(np.max(values))
        if least >= self.low * (1 - 1e-9) and most <= self.high * (1 + 1e-9):
            return []
        return [f"{name} is {Span(least, most, self.unit)}, where the model holds for {self}"]

    def __str__(self) -> str:
        return f"{self.low:g} {self.unit}" if self.low == self.high else f"{self.low:g} to {self.high:g} {self.unit}"


class Range(NamedTuple):
    bs_height: Span
    ue_height: Span
    frequency: Span = Span(0.5, 100, "GHz")


_RANGES = {
    UMa: Range(Span(25, 25), Span(1.5, 22.5)),
    UMi: Range(Span(10, 10), Span(1.5, 22.5)),
    RMa: Range(Span(10, 150), Span(1, 10), Span(0.5, 30, "GHz")),
    # The report has 3 m and 1 m; these are the heights of ITU-R M.2135's indoor hotspot, from which it comes.
    InH: Range(Span(3, 6), Span(1, 2.5)),
    # The hall's ceiling is at most 25 m high.
    InF: Range(Span(0, 25), Span(0, 25)),
}


def warn_of_ranges(network: Network) -> None:
    """Warn if the layout or the carrier is outside the path loss model's range. It does not depend on the seed."""
    if not has_geometry(network):
        return
    problems = band_mismatch(network.carrier) + _unused_directions(network)
    if isinstance(network.path_loss, LogDistance):
        problems += _outside_log_distance(network.path_loss, network)
    for kind, valid in _RANGES.items():
        if isinstance(network.path_loss, kind):
            problems += _outside_tr38901(valid, network)
    for problem in problems:
        warn(problem)


def has_floors(network: Network) -> bool:
    """Whether indoor UEs stand on the floors of buildings. Under a user's own model they do, unless it says not."""
    return bool(getattr(network.path_loss, "floors", True))


def _unused_directions(network: Network) -> list[str]:
    names = [name for name in ("azimuth_deg", "tilt_deg") if getattr(network.layout, name, None) is not None]
    if not names or type(network.antenna) is not Antenna:
        return []
    return [
        f"The sites have {' and '.join(names)}, but their antenna sends equally in all directions. "
        "Give the network antenna=SectorAntenna(), with the gain and beamwidths of yours."
    ]


def _outside_log_distance(model: LogDistance, network: Network) -> list[str]:
    problems, frequency_hz = [], network.carrier.frequency_hz
    if frequency_hz > FR1_TO_HZ and model.intercept_db == LogDistance.intercept_db:
        problems.append(
            f"LogDistance takes no account of frequency, and its default loss is far too low at "
            f"{frequency_hz / 1e9:g} GHz. Set intercept_db, or use UMa or UMi."
        )
    if network.layout.indoor:
        problems.append(
            f"LogDistance has no walls or floors, so indoor={network.layout.indoor:g} does nothing. "
            "Give the layout indoor=0, or use UMa or UMi."
        )
    return problems


def _outside_tr38901(valid: Range, network: Network) -> list[str]:
    model, ground = network.path_loss, Ground.of(network.layout)
    ue_height_m, ground_m = _ue_heights_m(ground, has_floors(network)), _distances_m(ground)
    problems = [
        *valid.bs_height.exceeded("the layout's bs_height_m", ground.site_height_m),
        *valid.ue_height.exceeded("the layout's ue_height_m, with any floors,", ue_height_m),
        *valid.frequency.exceeded("the carrier's frequency_hz", network.carrier.frequency_hz / 1e9),
    ]
    if getattr(model, "high_loss", 0) is None:
        problems += Span(0.5, 6, "GHz").exceeded(
            "with high_loss=None, the carrier's frequency_hz", network.carrier.frequency_hz / 1e9
        )
    if isinstance(model, InF) and model.kind.endswith("L"):
        problems += Span(0, clutter_of(model)[2]).exceeded("a low antenna's height", ground.site_height_m)
    if isinstance(model, InH | InF):
        below_m = np.max(ground.site_height_m) - ue_height_m.min()
        problems += (Span(1, 150) if isinstance(model, InH) else Span(0, 600)).exceeded(
            _DISTANCE, np.hypot(ground_m, below_m)
        )
    elif isinstance(model, RMa):
        problems += Span(10, 10_000 if model.los else 5000).exceeded(_DISTANCE, ground_m)
        problems += Span(5, 50).exceeded("building_height_m", model.building_height_m)
        problems += Span(5, 50).exceeded("street_width_m", model.street_width_m)
    else:
        problems += Span(10, 5000).exceeded(_DISTANCE, ground_m)
    text = f"{type(model).__name__} is extrapolated: {'; '.join(problems)}. Change that, or choose another path_loss."
    return [text] if problems else []


def _ue_heights_m(ground: Ground, floors: bool) -> Array:
    """Every height that a UE can have."""
    if ground.ue_heights_m is not None:
        return ground.ue_heights_m
    return ground.layout.ue_height_m + FLOOR_M * np.arange(MOST_FLOORS if floors and ground.layout.indoor else 1)


def _distances_m(ground: Ground) -> Array:
    """The 2-D distances of placed UEs from their nearest site; for dropped UEs, the least and the greatest.

    In the user's area a UE may stand under a mast, so the nearest 1% of it is left out.
    """
    if ground.ues is None and ground.region is not None:
        sample = ground.scatter(np.zeros(SAMPLE_UES, int), np.random.default_rng(0))
        return np.quantile(abs(ground.offsets(sample)).min(axis=1), [0.01, 1])
    if ground.ues is None:
        return np.array([ground.layout.min_distance_m, ground.reach_m])
    return abs(ground.offsets(ground.ues)).min(axis=1)
