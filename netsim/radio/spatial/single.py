"""A channel of plain gains, as the NR link asks for it."""

import numpy as np

from netsim.core.arrays import Array, Ints, Records
from netsim.core.binding import fast_call
from netsim.core.jit import kernel
from netsim.radio.carrier import group_widths
from netsim.radio.channels.siso import Channel
from netsim.radio.nr.settings import NRLink, bands_of

MOST_POINTS = 8


class OnePort:
    """One antenna at each end. As for arrays, an SINR is known at a few points of each sub-band and RB group."""

    ports = layers = 1

    def __init__(self, channel: Channel, link: NRLink) -> None:
        carrier = channel.network.carrier
        width = group_widths(carrier)
        self._channel, self._sinr_of_rbs = channel, np.zeros(channel.band.shape)
        self._group_rbs, self._band_rbs = _spread(width), _spread(np.bincount(bands_of(link, carrier), width))
        self.points = self._group_rbs.shape[1]
        self._mean_noise, self._measurements = np.ones((len(channel.cell), *self._band_rbs.shape)), 0
        self._of_layers = fast_call(_of_layers, integers=1)

    def measure(self, tti: int, step: float) -> Array:
        """UE × sub-band × point: the signal over the mean interference, which this TTI's moves by `step` or more."""
        if self._channel.cells > 1:
            self._measurements += 1
            noise = self._channel.noise().take(self._band_rbs, axis=1)
            self._mean_noise += (noise - self._mean_noise) * max(step, 1 / self._measurements)
        return self._channel.signal(tti).take(self._band_rbs, axis=1) / self._mean_noise

    def receive(self, tti: int, ue: Ints, power: Array, layers: Records, sinr: Array, count: int) -> None:
        """Send on the grid's `ue` and `power`, and write the `sinr` of the first `count` layers, layer × point."""
        self._channel.transmit(tti, ue, power, out=self._sinr_of_rbs)
        self._of_layers(self._sinr_of_rbs, self._group_rbs, layers, sinr, count)


@kernel
def _of_layers(sinr_of_rbs: Array, group_rbs: Ints, layers: Records, sinr: Array, count: int) -> None:
    for i, layer in enumerate(layers[:count]):
        for point in range(group_rbs.shape[1]):
            sinr[i, point] = sinr_of_rbs[layer.cell, group_rbs[layer.group, point]] * layer.power


def _spread(width: Array) -> Ints:
    """Some RBs of each of a row of spans."""
    count = min(int(width[0]), MOST_POINTS)
    return ((np.cumsum(width) - width)[:, None] + width[:, None] * (np.arange(count) + 0.5) / count).astype(np.int64)
