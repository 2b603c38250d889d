"""Large-scale loss: the interface, and the thesis's model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from netsim.core.arguments import Spellchecked
from netsim.core.arrays import Array, Mask
from netsim.core.values import Finite, NonNegative, Positive, Share, Value
from netsim.radio.mobility.random_field import varying


@dataclass(frozen=True, eq=False)
class Paths(Spellchecked):
    """The geometry between every UE and every site.

    Attributes:
        ground_m: UE × site: the distance on the ground.
        bs_height_m: A float, or one row if the sites differ in height.
        ue_height_m: One column.
        indoor: One column: whether each UE is in a building.
        frequency_hz: Of the carrier.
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


def correlated(normal: Array, correlation: float, rng: Generator, metres: Array | float) -> Array:
    """Independent normal draws, UE × site, given a part that is the UE's own and decorrelates over `metres`."""
    if not correlation:
        return normal
    return np.sqrt(1 - correlation) * normal + np.sqrt(correlation) * varying(rng, metres).standard_normal(
        (normal.shape[-2], 1)
    )


@dataclass(frozen=True, kw_only=True)
class LogDistance(Value):
    """`intercept_db` + `slope_db` log10(distance in m), with log-normal shadowing: (2.6) of the thesis.

    Args:
        intercept_db: The loss at 1 m.
        slope_db: For each tenfold distance.
        shadowing_db: Its standard deviation.
        site_correlation: Of a UE's shadowing towards any two sites; TR 36.814 has 0.5.
        decorrelation_m: The way over which a moving UE's shadowing loses all but 1/e of its correlation.
    """

    intercept_db: Finite = 34.5
    slope_db: NonNegative = 35.0
    shadowing_db: NonNegative = 8.0
    site_correlation: Share = 0.0
    decorrelation_m: Positive = 50.0

    floors: ClassVar[bool] = False

    def __call__(self, paths: Paths, rng: Generator) -> Array:
        shadowing = self.shadowing_db * correlated(
            rng.standard_normal(paths.ground_m.shape), self.site_correlation, rng, self.decorrelation_m
        )
        return self.intercept_db + self.slope_db * np.log10(paths.distance_m) + shadowing
