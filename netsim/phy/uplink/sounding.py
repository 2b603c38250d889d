"""What a cell knows of its uplink channel: sounding reference signals (SRS), and the interference that it hears."""

import math

import numpy as np

from netsim.core.arrays import Array, Mask, to_db
from netsim.core.jit import fused_kernel
from netsim.radio.links.settings import IdealLink, PracticalLink
from netsim.radio.nr.settings import NRLink
from netsim.radio.uplink.channel import IrcChannel, MrcChannel
from netsim.radio.uplink.timing import UplinkTiming


class Sounding:
    """All UEs sound the whole band once in the link's `cqi_period_s`, without error and at no cost.

    On the ideal link, the cell instead knows the very channel that a PUSCH will have. Interferers change from slot to
    slot, so on every link it goes by their average on each RB.

    Attributes:
        interference: Cell × RB: that average, over the noise.
        first_unread_tti: The channel has been worked out up to here.
    """

    def __init__(
        self, channel: MrcChannel | IrcChannel, link: IdealLink | PracticalLink | NRLink, timing: UplinkTiming
    ) -> None:
        self._channel, self._is_ideal, tti_s = channel, isinstance(link, IdealLink), channel.network.carrier.tti_s
        self._period_ttis = max(round(getattr(link, "cqi_period_s", 0) / tti_s), 1)
        average_s = getattr(link, "interference_average_s", NRLink.interference_average_s)
        self._step = -math.expm1(-tti_s / timing.share / average_s) if average_s else 1.0
        self.interference, self._measurements = np.zeros(channel.band.shape), 0
        self._latest: tuple[Array, Array] | None = None
        self._exact: dict[int, Array] = {}  # on the ideal link, the gains of the slots that have been granted
        self._next_tti = self.first_unread_tti = 0
        self._heard_total, self._heard_rbs = 0.0, 0

    def latest(self, tti: int, pusch_tti: int | None) -> tuple[Array, Array]:
        """As the channel's `sound`."""
        if self._is_ideal and pusch_tti is not None:
            self._exact[pusch_tti] = self._sound(pusch_tti)[0]
        return self._latest or self._sound(tti)

    def take_exact(self, tti: int) -> Array | None:
        return self._exact.pop(tti, None)

    def measure(self, tti: int, heard: Array, band: Mask) -> None:
        """Call it in each slot with a PUSCH. `heard` is its interference, and `band` the RBs that cells use."""
        if self._channel.cells > 1:
            self._measurements += 1
            total, rbs = _average(self.interference, heard, band, max(self._step, 1 / self._measurements))
            self._heard_total, self._heard_rbs = self._heard_total + total, self._heard_rbs + rbs
        if not self._is_ideal and tti >= self._next_tti:
            self._sound(tti)

    def forget(self) -> None:
        """Some UE has a new cell, so all are sounded again before the next grant."""
        self._latest = None

    def iot_db(self) -> float:
        """The interference over thermal noise, (I + N) / N: the mean over cells, RBs and slots, in dB."""
        return float(to_db(1 + self._heard_total / max(self._heard_rbs, 1)))

    def restart_counters(self) -> None:
        self._heard_total, self._heard_rbs = 0.0, 0

    def _sound(self, tti: int) -> tuple[Array, Array]:
        self._latest, self.first_unread_tti = self._channel.sound(tti), tti + 1
        self._next_tti = (tti // self._period_ttis + 1) * self._period_ttis
        return self._latest


@fused_kernel
def _average(average: Array, heard: Array, band: Mask, step: float) -> tuple[float, int]:
    """Also returns the sum of `heard` over the `band`, and its RBs."""
    total, rbs = 0.0, 0
    for cell in range(len(heard)):
        for rb in range(heard.shape[1]):
            average[cell, rb] += (heard[cell, rb] - average[cell, rb]) * step
            total, rbs = total + heard[cell, rb] * band[cell, rb], rbs + band[cell, rb]
    return total, rbs
