"""The slow part of the channel over time: from UEs that move, or from a user's own gains."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from netsim.core.arrays import Mask
from netsim.core.streams import Stream, stream
from netsim.radio.geometry.coverage import Coverage
from netsim.radio.geometry.drop import Drop, attached, strongest_cells
from netsim.radio.mobility.area import Area
from netsim.radio.mobility.random_field import Dice
from netsim.radio.mobility.travel import Plan, Travel
from netsim.radio.network import Network
from netsim.radio.spatial.parameters import Model

USUAL_DECORRELATION_M = 50.0


class Motion(Protocol):
    moved: Mask  # the UEs whose gains have ever changed

    def at(self, now_s: float, drop: Drop) -> Drop:
        """The drop at this time, with the cells and the facts of `drop`. Time does not go back."""


def motion_of(network: Network, plans: Sequence[Plan], drop: Drop, seed: int) -> tuple[Motion | None, Drop]:
    """Also the drop as it starts, since a route may begin elsewhere than its UE was dropped."""
    if network.gains is not None and len(network.gains.gain_db) > 1:
        return _Recorded(network, drop), drop
    if not any(plans):
        return None, drop
    motion = _Travelling(network, plans, drop, seed)
    start, dropped = motion.at(0.0, drop), drop.points
    motion.moved[:] = False
    best = strongest_cells(network, start.gain_db)
    keeps = (start.points == dropped) | isinstance(network.attachment, tuple)
    return motion, attached(network, start, np.where(keeps, drop.cell, best))


class _Travelling:
    def __init__(self, network: Network, plans: Sequence[Plan], drop: Drop, seed: int) -> None:
        self._network, self._area, model = network, Area(network.layout), network.path_loss
        self._travel, self.moved = Travel(plans, drop.points, self._area, seed), np.zeros(len(plans), bool)
        # The standard's models say for each draw how it varies.
        usual_m = math.inf if isinstance(model, Model) else getattr(model, "decorrelation_m", USUAL_DECORRELATION_M)
        self._dice = Dice(drop.draws, drop.points, self._area, usual_m, stream(seed, Stream.SHADOWING, 1))

    def at(self, now_s: float, drop: Drop) -> Drop:
        points, velocity = self._area.wrapped(self._travel.at(now_s)), self._travel.velocity.copy()
        self.moved |= points != drop.points
        if (points == drop.points).all():
            return replace(drop, velocity=velocity)
        coverage = Coverage.of(
            self._network, points, drop.facts["height_m"], drop.facts["indoor"], self._dice.go(points)
        )
        return replace(drop, points=points, velocity=velocity, coverage=coverage, gain_db=coverage.gain_db)


class _Recorded:
    def __init__(self, network: Network, drop: Drop) -> None:
        assert network.gains is not None
        self._gains, self.moved = network.gains, np.zeros(len(drop.cell), bool)

    def at(self, now_s: float, drop: Drop) -> Drop:
        if (step := self._gains.step_at(now_s)) == drop.step:
            return drop
        gain_db = self._gains.mean_db(step)
        self.moved |= (gain_db != drop.gain_db).any(axis=1)
        return replace(drop, gain_db=gain_db, step=step)
