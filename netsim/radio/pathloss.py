"""Large-scale loss: the interface, and the thesis's model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from netsim.core.arguments import Spellchecked
from netsim.core.arrays import Array, Mask
from netsim.core.values import Finite, NonNegative, Value


@dataclass(frozen=True, eq=False)
class Paths(Spellchecked):
    """The geometry between every UE and every site. Arrays are UE × site, or one column per UE.

    `bs_height_m` is a float, or one row if the sites differ in height.
    """

    ground_m: Array
    bs_height_m: float | Array
    ue_height_m: Array
    indoor: Mask
    frequency_hz: float

    @property
    def distance_m(self) -> Array:
        return np.hypot(self.ground_m, self.bs_height_m - self.ue_height_m)


# Returns the loss in dB, shadowing included, as UE × site.
PathLoss = Callable[[Paths, Generator], Array]


@dataclass(frozen=True, kw_only=True)
class LogDistance(Value):
    """`intercept_db` + `slope_db` log10(distance in m), with log-normal shadowing: (2.6) of the thesis."""

    intercept_db: Finite = 34.5
    slope_db: NonNegative = 35.0
    shadowing_db: NonNegative = 8.0

    floors: ClassVar[bool] = False

    def __call__(self, paths: Paths, rng: Generator) -> Array:
        shadowing = rng.normal(0, self.shadowing_db, paths.ground_m.shape)
        return self.intercept_db + self.slope_db * np.log10(paths.distance_m) + shadowing
