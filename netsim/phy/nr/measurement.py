"""What UEs measure for a CSI report: the precoders that suit them, and the SINRs that those would give."""

from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array
from netsim.radio.nr.codebook import Codebook, precoders
from netsim.radio.nr.settings import NRLink
from netsim.radio.spatial.channel import BATCH_UES, ArrayChannel
from netsim.radio.spatial.receiver import sinrs_by_rank
from netsim.radio.spatial.single import OnePort


class Measured(NamedTuple):
    vectors: Array | None  # UE × sub-band × layer × port; None with one antenna, where there is nothing to choose
    sinr: Array  # rank × UE × sub-band × point × layer


class ArrayMeasurement:
    """A UE chooses wideband beams every `beam_period_s`, and their mix in each sub-band for every report.

    Attributes:
        batch_ues: So many are measured at a time, which keeps their channels in the processor's cache.
    """

    batch_ues = BATCH_UES

    def __init__(self, link: NRLink, channel: ArrayChannel, layers: int, averaging: float) -> None:
        """`averaging` is the weight of a new measurement in a UE's mean interference."""
        self._channel, self._layers, self._averaging, ues = channel, layers, averaging, len(channel.cell)
        self._codebook = None
        if link.report_beams is not None and channel.ports > 1:
            self._codebook = Codebook(channel.network.antenna, link.report_beams)
            self._beams = np.zeros((ues, *self._codebook.shape), np.complex64)
        self._period_ttis = round(link.beam_period_s / channel.network.carrier.tti_s)
        # For each UE: when it next chooses beams, and which of its channel's `builds` they were chosen for.
        self._next_choice_tti, self._chosen_for = np.zeros((2, ues), np.int64)

    def of(self, tti: int, ues: slice) -> Measured:
        channel, state, beams = self._channel, self._channel.state(tti, ues), None
        channel.measure_interference(state, self._averaging, ues)
        if self._codebook is not None:
            beams = self._beams[ues]
            is_due = (tti >= self._next_choice_tti[ues]) | (self._chosen_for[ues] != channel.builds[ues])
            if is_due.any():
                beams[is_due] = self._codebook.best_beams(channel.pilots(state, ues))[is_due]
                self._next_choice_tti[ues][is_due], self._chosen_for[ues] = tti + self._period_ttis, channel.builds[ues]
        vectors, precoded = precoders(channel.pilots(state, ues, beams), self._layers, beams)
        count, bands, points, antennas, most = precoded.shape
        sinr = sinrs_by_rank(precoded.reshape(-1, antennas, most))
        return Measured(vectors, sinr.reshape(most, count, bands, points, most))


class OnePortMeasurement:
    """As `ArrayMeasurement`. All UEs are one batch."""

    def __init__(self, channel: OnePort, ues: int, averaging: float) -> None:
        self._channel, self._averaging, self.batch_ues = channel, averaging, max(ues, 1)

    def of(self, tti: int, ues: slice) -> Measured:
        return Measured(None, self._channel.measure(tti, self._averaging)[None, ..., None])
