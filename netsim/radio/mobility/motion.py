"""Large-scale fading over time: from UEs that move, or from a user's own time-varying gains."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from netsim.core.arrays import Mask
from netsim.core.streams import Stream, stream
from netsim.radio.geometry.coverage import Coverage
from netsim.radio.geometry.drop import Drop, attached, strongest_cells
from netsim.radio.geometry.ground import Points
from netsim.radio.mobility.area import Area
from netsim.radio.mobility.random_field import SpatialRng
from netsim.radio.mobility.travel import Plan, Trajectories
from netsim.radio.network import Network
from netsim.radio.propagation.tr38901 import StandardModel

DEFAULT_DECORRELATION_M = 50.0


class Motion(Protocol):
    moved: Mask  # the UEs whose gains have ever changed

    def at(self, now_s: float, drop: Drop) -> Drop:
        """`drop` with the positions, velocities and gains of this time. The time must not decrease between calls."""


def motion_of(network: Network, plans: Sequence[Plan], drop: Drop, seed: int) -> tuple[Motion | None, Drop]:
    """The motion, or None if the gains never change, and the drop at time 0.

    That drop may differ from the given one, since a route may begin elsewhere than its UE was dropped.
    """
    if network.gains is not None and len(network.gains.gain_db) > 1:
        return _RecordedGains(network, drop), drop
    if not any(plans):
        return None, drop
    motion = _MovingUes(network, plans, drop, seed)
    start, dropped = motion.at(0.0, drop), drop.points
    motion.moved[:] = False
    best = strongest_cells(network, start.gain_db)
    keeps_cell = (start.points == dropped) | isinstance(network.attachment, tuple)
    return motion, attached(network, start, np.where(keeps_cell, drop.cell, best))


class GainField:
    """One tier's coupling gains as functions of the UEs' positions. `drop` has them at the start."""

    def __init__(self, network: Network, drop: Drop, seed: int) -> None:
        self._network, area, model = network, Area(network.layout), network.path_loss
        # TR 38.901's models give a decorrelation distance with each draw that varies, so they need no default.
        default_m = (
            math.inf if isinstance(model, StandardModel) else getattr(model, "decorrelation_m", DEFAULT_DECORRELATION_M)
        )
        self._rng = SpatialRng(drop.draws, drop.points, area, default_m, stream(seed, Stream.SHADOWING, 1))

    def at(self, points: Points, velocity: Points, drop: Drop) -> Drop:
        """`drop` with its UEs at these points."""
        if (points == drop.points).all():
            return replace(drop, velocity=velocity)
        coverage = Coverage.of(
            self._network, points, drop.facts["height_m"], drop.facts["indoor"], self._rng.move_to(points)
        )
        return replace(drop, points=points, velocity=velocity, coverage=coverage, gain_db=coverage.gain_db)


class _MovingUes:
    def __init__(self, network: Network, plans: Sequence[Plan], drop: Drop, seed: int) -> None:
        self._area, self._gains = Area(network.layout), GainField(network, drop, seed)
        self._trajectories, self.moved = Trajectories(plans, drop.points, self._area, seed), np.zeros(len(plans), bool)

    def at(self, now_s: float, drop: Drop) -> Drop:
        points, velocity = self._area.wrapped(self._trajectories.at(now_s)), self._trajectories.velocity.copy()
        self.moved |= points != drop.points
        return self._gains.at(points, velocity, drop)


class _RecordedGains:
    def __init__(self, network: Network, drop: Drop) -> None:
        assert network.gains is not None
        self._gains, self.moved = network.gains, np.zeros(len(drop.cell), bool)

    def at(self, now_s: float, drop: Drop) -> Drop:
        if (step := self._gains.step_at(now_s)) == drop.step:
            return drop
        gain_db = self._gains.mean_db(step)
        self.moved |= (gain_db != drop.gain_db).any(axis=1)
        return replace(drop, gain_db=gain_db, step=step)
