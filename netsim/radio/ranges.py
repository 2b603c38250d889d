"""Warnings for a network whose models are used outside their range."""

import warnings

import numpy as np

from netsim.radio.carrier import band_mismatch
from netsim.radio.network import Network
from netsim.radio.pathloss import Extent


def warn_of_ranges(network: Network) -> None:
    """Judges the set-up, not a drop of it, so that every seed gets the same words."""
    if network.replayed is not None:
        return
    problems = band_mismatch(network.carrier)
    if outside_range := getattr(network.path_loss, "_outside_range", None):
        problems += outside_range(_extent(network))
    for problem in problems:
        warnings.warn(problem, stacklevel=1)


def has_floors(network: Network) -> bool:
    """Whether indoor UEs stand on the floors of buildings. Under a user's own model they do, unless it says not."""
    return bool(getattr(network.path_loss, "floors", True))


def _extent(network: Network) -> Extent:
    layout = network.layout
    return Extent(
        frequency_hz=network.carrier.frequency_hz,
        bs_height_m=np.atleast_1d(layout._site_heights_m()),
        ue_height_m=layout._ue_heights_m(has_floors(network)),
        ground_m=layout._distances_m(),
        indoor=layout.indoor,
    )
