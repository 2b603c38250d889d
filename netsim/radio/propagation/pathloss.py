"""Path loss: the interface of all models, and the log-distance model."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from netsim.core.arrays import Array, Mask
from netsim.core.checks.arguments import Spellchecked
from netsim.core.values import Finite, NonNegative, Positive, Share, Value
from netsim.radio.mobility.random_field import decorrelating


@dataclass(frozen=True, eq=False)
class Paths(Spellchecked):
    """The geometry between every UE and every site.

    Attributes:
        ground_m: UE × site: the horizontal (2-D) distance.
        bs_height_m: The antennas' height: a float, or a row with each site's if the sites differ in height.
        ue_height_m: A column with each UE's height.
        indoor: A column that says whether each UE is in a building.
        frequency_hz: The carrier's centre frequency.
        ue_x_m: A column with each UE's x. A model can place walls by these four.
        ue_y_m: A column with each UE's y.
        site_x_m: UE × site: the site's x. With wrap-around, it is that of the copy nearest to the UE.
        site_y_m: UE × site: the site's y.
    """

    ground_m: Array
    bs_height_m: float | Array
    ue_height_m: Array
    indoor: Mask
    frequency_hz: float
    # For a tier on sites of its own: the generator that gives each UE the building that it has towards "main".
    _buildings: Generator | None = field(default=None, repr=False)
    ue_x_m: Array | None = None
    ue_y_m: Array | None = None
    site_x_m: Array | None = None
    site_y_m: Array | None = None

    @property
    def distance_m(self) -> Array:
        """UE × site: the 3-D distance."""
        return np.hypot(self.ground_m, self.bs_height_m - self.ue_height_m)


def buildings_rng(paths: Paths, rng: Generator) -> Generator:
    """For the draws that belong to a UE and not to a link, such as its walls."""
    return paths._buildings or rng  # noqa: SLF001 (a public field would be promised to users)


# Returns the loss in dB, shadowing included, as UE × site.
PathLoss = Callable[[Paths, Generator], Array]


def correlated(normal: Array, correlation: float, rng: Generator, metres: Array | float) -> Array:
    """Correlate a UE's shadowing towards different sites: √(1 − ρ) X_link + √ρ X_UE.

    `normal` holds X_link, UE × site. X_UE is drawn here, and decorrelates over `metres` as the UE moves.
    """
    if not correlation:
        return normal
    return np.sqrt(1 - correlation) * normal + np.sqrt(correlation) * decorrelating(rng, metres).standard_normal(
        (normal.shape[-2], 1)
    )


@dataclass(frozen=True, kw_only=True)
class LogDistance(Value):
    """Log-distance path loss with log-normal shadowing. The defaults are those of Sousa's thesis (2018).

        PL = α + β log10(d) + X,    X ~ N(0, σ²)

    d is the 3-D distance in metres. It leaves out the frequency, line of sight and walls.

    Args:
        intercept_db: α, the loss at 1 m.
        slope_db: β, the loss for each tenfold distance: 10 times the path loss exponent.
        shadowing_db: σ, the standard deviation of the shadowing.
        site_correlation: The correlation of a UE's shadowing towards any two sites; TR 36.814 has 0.5.
        decorrelation_m: The distance over which the autocorrelation of a moving UE's shadowing falls to 1/e.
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
