"""A channel of plain gains, as the NR link asks for it."""

import numpy as np

from netsim.core.arrays import Array, Ints, Records
from netsim.radio.carrier import group_widths
from netsim.radio.channels.siso import Channel
from netsim.radio.nr.layers import NONE
from netsim.radio.nr.precoding import blank_precoders
from netsim.radio.nr.settings import NRLink, bands_of

MOST_POINTS = 8


class OnePort:
    """`ArrayChannel`'s methods for a `Channel`: one antenna at each end."""

    ports = layers = 1

    def __init__(self, channel: Channel, link: NRLink) -> None:
        carrier = channel.network.carrier
        width = group_widths(carrier)
        self._channel, self._group_of = channel, np.arange(carrier.rbs) // carrier.rb_group
        self._group_rbs, self._band_rbs = _spread(width), _spread(np.bincount(bands_of(link, carrier), width))
        self._mean_noise: Array | None = None
        self._measurements = 0
        self.precoders = blank_precoders(channel.cells, len(width), 1)

    def pilots(self, tti: int, step: float) -> Array:
        noise, self._measurements = self._channel.noise()[:, self._band_rbs], self._measurements + 1
        before = noise if self._mean_noise is None else self._mean_noise
        self._mean_noise = before + (noise - before) * max(step, 1 / self._measurements)
        return np.sqrt(self._channel.signal(tti)[:, self._band_rbs] / self._mean_noise)[..., None, None].astype(
            np.complex64
        )

    def receive(self, tti: int, layers: Records, power: Array) -> Array:
        ue = np.full(power.shape, NONE)
        ue[layers["cell"], layers["group"]] = layers["ue"]
        sinr = self._channel.transmit(tti, ue.take(self._group_of, axis=1), power.take(self._group_of, axis=1))
        return sinr[layers["cell"][:, None], self._group_rbs[layers["group"]]] * layers["power"][:, None]

    def send(self, tti: int, power: Array) -> None:
        self._channel.send(tti, power.take(self._group_of, axis=1))


def _spread(width: Array) -> Ints:
    """Some RBs of each of a row of spans."""
    count = min(int(width[0]), MOST_POINTS)
    return ((np.cumsum(width) - width)[:, None] + width[:, None] * (np.arange(count) + 0.5) / count).astype(np.int64)
