"""Where the UEs are, and their coupling gains in dB. Carriers add their own power, noise and fast fading."""

import math

import numpy as np

from netsim.core.arrays import Mask
from netsim.radio.geometry.drop import place
from netsim.radio.mobility.motion import motion_of
from netsim.scenario import Scenario, plans_of


class Deployment:
    """The positions, motion and coupling gains of one drop.

    Attributes:
        drop: As of the last `advance`. It is replaced, never changed.
        is_static: Whether no UE has a mobility, and no gain given by the user changes.
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        network, plans = scenario.network, plans_of(scenario)
        self._motion, self.drop = motion_of(network, plans, place(network, len(plans), seed, any(plans)), seed)
        self._given_gains, self.is_static = network.gains, self._motion is None

    @property
    def moved(self) -> Mask:
        """The UEs whose gains have changed since the start."""
        return np.zeros(len(self.drop.cell), bool) if self._motion is None else self._motion.moved.copy()

    def advance(self, now_s: float, measuring: bool) -> None:
        """Bring `drop` up to this time. Path loss is slow to work out, so UEs move only when they are `measuring`."""
        if self._motion is not None and (measuring or self._given_gains is not None):
            self.drop = self._motion.at(now_s, self.drop)

    def next_step_s(self) -> float:
        """When gains given by the user next change; infinite if they never do."""
        gains, step = self._given_gains, self.drop.step + 1
        return step * gains.step_s if gains is not None and gains.step_s and step < len(gains.gain_db) else math.inf
