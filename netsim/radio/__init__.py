"""The parts of a `Network`."""

from netsim.radio.antenna import Antenna, SectorAntenna
from netsim.radio.carrier import Carrier
from netsim.radio.fading import Links, OneRing, Rayleigh
from netsim.radio.layout import Hexagonal, Positions, SingleCell
from netsim.radio.link import IdealLink
from netsim.radio.pathloss import LogDistance, Paths

__all__ = [
    "Antenna",
    "Carrier",
    "Hexagonal",
    "IdealLink",
    "Links",
    "LogDistance",
    "OneRing",
    "Paths",
    "Positions",
    "Rayleigh",
    "SectorAntenna",
    "SingleCell",
]
