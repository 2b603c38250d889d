"""The parts of a `Network`."""

from netsim.core.values import plain_signatures
from netsim.radio.antenna import Antenna, SectorAntenna
from netsim.radio.carrier import Carrier
from netsim.radio.channels.fading import Links, OneRing, Rayleigh
from netsim.radio.channels.tapped import TDL
from netsim.radio.energy import EARTH
from netsim.radio.geometry.layout import Hall, Hexagonal, Hotspots, SingleCell
from netsim.radio.geometry.positions import Positions
from netsim.radio.links.pdcch import Pdcch
from netsim.radio.links.settings import IdealLink, PracticalLink
from netsim.radio.mobility.models import RandomDirection, RandomWaypoint, Walker
from netsim.radio.mobility.routes import Routes
from netsim.radio.mobility.rules import A3, Handover, InterFrequency, Measurements
from netsim.radio.nr.coding import BlerTable
from netsim.radio.nr.settings import NRLink
from netsim.radio.propagation.factory import InF
from netsim.radio.propagation.pathloss import LogDistance, Paths
from netsim.radio.propagation.tr38901 import InH, RMa, UMa, UMi
from netsim.radio.spatial.clusters import Clusters
from netsim.radio.tiers.connectivity import CarrierAggregation, DualConnectivity
from netsim.radio.tiers.settings import Tier
from netsim.radio.tiers.steering import Bearers
from netsim.radio.uplink.settings import ClosedLoop, ConfiguredGrant, Uplink

__all__ = [
    "A3",
    "EARTH",
    "TDL",
    "Antenna",
    "Bearers",
    "BlerTable",
    "Carrier",
    "CarrierAggregation",
    "ClosedLoop",
    "Clusters",
    "ConfiguredGrant",
    "DualConnectivity",
    "Hall",
    "Handover",
    "Hexagonal",
    "Hotspots",
    "IdealLink",
    "InF",
    "InH",
    "InterFrequency",
    "Links",
    "LogDistance",
    "Measurements",
    "NRLink",
    "OneRing",
    "Paths",
    "Pdcch",
    "Positions",
    "PracticalLink",
    "RMa",
    "RandomDirection",
    "RandomWaypoint",
    "Rayleigh",
    "Routes",
    "SectorAntenna",
    "SingleCell",
    "Tier",
    "UMa",
    "UMi",
    "Uplink",
    "Walker",
]
plain_signatures(*map(globals().get, __all__))
