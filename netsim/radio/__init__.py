"""The parts of a `Network`."""

from netsim.radio.antenna import Antenna, SectorAntenna
from netsim.radio.carrier import Carrier
from netsim.radio.fading import Links, OneRing, Rayleigh
from netsim.radio.layout import Hexagonal, Positions, SingleCell
from netsim.radio.link import IdealLink, PracticalLink
from netsim.radio.pathloss import LogDistance, Paths
from netsim.radio.tapped import TDL
from netsim.radio.tr38901 import InH, RMa, UMa, UMi

__all__ = [
    "TDL",
    "Antenna",
    "Carrier",
    "Hexagonal",
    "IdealLink",
    "InH",
    "Links",
    "LogDistance",
    "OneRing",
    "Paths",
    "Positions",
    "PracticalLink",
    "RMa",
    "Rayleigh",
    "SectorAntenna",
    "SingleCell",
    "UMa",
    "UMi",
]
