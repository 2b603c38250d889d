"""SimPy's time, in integer ticks that carriers of all numerologies share.

Every slot starts with one tick for each phase, so the order of events never depends on when they were created.
"""

import math
from enum import IntEnum

from netsim.radio.carrier import Carrier

HIGHEST_NUMEROLOGY = 3


class Phase(IntEnum):
    USER_PROCESSES = 0
    PACKET_ARRIVALS = 1
    RADIO = 2


class SlotClock:
    """Converts between ticks and the TTIs of one carrier."""

    def __init__(self, carrier: Carrier) -> None:
        self.tti_s = carrier.tti_s
        self.ticks_per_tti: int = len(Phase) * 2 ** (HIGHEST_NUMEROLOGY - carrier.numerology)

    def tick(self, tti: int, phase: Phase) -> int:
        return tti * self.ticks_per_tti + phase

    def tti_at(self, tick: float) -> int:
        return int(tick) // self.ticks_per_tti

    def first_tti_from(self, time_s: float) -> int:
        """The first TTI that starts at or after this time."""
        return math.ceil(time_s / self.tti_s - 1e-9)
