"""The parts of a `Network`."""

from netsim.radio.antenna import Antenna, SectorAntenna
from netsim.radio.carrier import Carrier
from netsim.radio.energy import EARTH
from netsim.radio.fading import Links, OneRing, Rayleigh
from netsim.radio.layout import Hall, Hexagonal, Positions, SingleCell
from netsim.radio.link import IdealLink, PracticalLink
from netsim.radio.nr.coding import BlerTable
from netsim.radio.nr.settings import NRLink
from netsim.radio.pathloss import LogDistance, Paths
from netsim.radio.spatial.clusters import Clusters
from netsim.radio.tapped import TDL
from netsim.radio.tr38901 import InH, RMa, UMa, UMi

__all__ = [
    "EARTH",
    "TDL",
    "Antenna",
    "BlerTable",
    "Carrier",
    "Clusters",
    "Hall",
    "Hexagonal",
    "IdealLink",
    "InH",
    "Links",
    "LogDistance",
    "NRLink",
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
