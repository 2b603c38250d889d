"""Fast fading as a function of time, so that only the gains that are needed have to be computed."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from netsim.core.arrays import Array, Ints, numbers
from netsim.core.errors import InputError
from netsim.radio.channels.fading import Links
from netsim.radio.channels.multipath import Multipath


class Gains(Protocol):
    def at(self, tti: int, wanted: Ints | None = None, links_per_ue: int = 1) -> Array:
        """The power gain, link × RB. The array is valid until the next call.

        Args:
            tti: It may skip or repeat TTIs, but must not decrease.
            wanted: Any number of rows × RB. Each entry is the UE whose links are needed on that RB, or -1 for none.
                Other gains may be out of date. None asks for all.
            links_per_ue: UE u has this many consecutive links, from u × `links_per_ue`.
        """


class GeneratorGains:
    """Gains from a generator, which has to compute every link and RB in every TTI."""

    def __init__(self, each_tti: Iterator[Array]) -> None:
        self._each_tti, self._tti = each_tti, -1

    def at(self, tti: int, wanted: Ints | None = None, links_per_ue: int = 1) -> Array:
        while self._tti < tti:
            self._gain, self._tti = next(self._each_tti), self._tti + 1
        return self._gain


def gains_of(fading: Iterator[Array], links: Links) -> Gains:
    """Wrap the iterator that a fading model returned. A user's model is checked as it runs."""
    return (
        fading
        if isinstance(fading, Multipath) and fading.is_unused_with_shape(links.shape)
        else GeneratorGains(_checked(fading, links))
    )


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


class GainsByAntenna:
    """The fading of each UE's link to its own cell, where the cells of a carrier differ in their antennas.

    Attributes:
        antenna_of_link: Which of `fadings` each link has now.
    """

    def __init__(self, fadings: list[Gains], antenna_of_link: Ints) -> None:
        self._fadings, self.antenna_of_link = fadings, antenna_of_link

    def at(self, tti: int, wanted: Ints | None = None, links_per_ue: int = 1) -> Array:
        gain = self._fadings[0].at(tti, wanted).copy()
        for antenna, fading in enumerate(self._fadings[1:], 1):
            np.copyto(gain, fading.at(tti, wanted), where=(self.antenna_of_link == antenna)[:, None])
        return gain


class FrequencyShapedGains:
    """Fading multiplied by a fixed frequency response, link × RB, as a user's gains by RB give it."""

    def __init__(self, fading: Gains, response: Array) -> None:
        self.fading: Gains = fading.fading if isinstance(fading, FrequencyShapedGains) else fading
        self._response = response.astype(np.float32)

    def at(self, tti: int, wanted: Ints | None = None, links_per_ue: int = 1) -> Array:
        return self.fading.at(tti, wanted, links_per_ue) * self._response
