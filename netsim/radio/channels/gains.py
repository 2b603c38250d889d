"""Fast fading as a function of time, so that what nobody measures need not be worked out."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from netsim.core.arrays import Array, Ints, numbers
from netsim.core.errors import InputError
from netsim.radio.channels.fading import Links
from netsim.radio.channels.multipath import Multipath


class Gains(Protocol):
    def at(self, tti: int, wanted: Ints | None = None, each: int = 1) -> Array:
        """The link × RB power gain. It holds until the next call. TTIs may be skipped or repeated, but do not go back.

        Args:
            wanted: Any number of rows × RB, each entry naming a group of links, or -1. Only those links need be
                right on that RB. None asks for all.
            each: The links in a group; group g has those from g × `each`.
        """


class Streamed:
    """Gains from a generator, which has to work out every TTI in full."""

    def __init__(self, each_tti: Iterator[Array]) -> None:
        self._each_tti, self._tti = each_tti, -1

    def at(self, tti: int, wanted: Ints | None = None, each: int = 1) -> Array:
        while self._tti < tti:
            self._gain, self._tti = next(self._each_tti), self._tti + 1
        return self._gain


def gains_of(fading: Iterator[Array], links: Links) -> Gains:
    """From what a fading model returned."""
    return fading if isinstance(fading, Multipath) and fading.suits(links.shape) else Streamed(_checked(fading, links))


def _checked(fading: Iterator[Array], links: Links) -> Iterator[Array]:
    shape = links.shape
    for tti, gain in enumerate(fading):
        if tti == 0:
            numbers("The fading's gain", gain, 0)
        gain = np.ascontiguousarray(gain, np.float32)
        if gain.shape != shape:
            raise InputError(f"The fading yielded shape {gain.shape}; yield links.shape, {shape}.")
        yield gain
    raise InputError("The fading stopped before the run did; yield its gains in an endless loop.")


class Shaped:
    """Fading times a gain for each link and RB."""

    def __init__(self, fading: Gains, shape: Array) -> None:
        self.fading: Gains = fading.fading if isinstance(fading, Shaped) else fading
        self._shape = shape.astype(np.float32)

    def at(self, tti: int, wanted: Ints | None = None, each: int = 1) -> Array:
        return self.fading.at(tti, wanted, each) * self._shape
