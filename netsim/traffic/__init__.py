"""Traffic sources, for `Service(traffic=...)`."""

from netsim.core.values import plain_signatures
from netsim.traffic.aqm import AQM, L4S, CoDel, HeadPacket, RlcAM
from netsim.traffic.basic import CBR, FTP, Poisson
from netsim.traffic.closed_loop import TCP, Reply, WithFeedback
from netsim.traffic.congestion import CongestionControl, Connection
from netsim.traffic.live_video import RealTimeVideo
from netsim.traffic.realtime import XR, Gaming, NGMNVideo, VoIP
from netsim.traffic.source import Delivery, Flow, FullBuffer, Packet
from netsim.traffic.streaming import AdaptiveStreaming
from netsim.traffic.trace import Trace
from netsim.traffic.web import WebBrowsing

__all__ = [
    "AQM",
    "CBR",
    "FTP",
    "L4S",
    "TCP",
    "XR",
    "AdaptiveStreaming",
    "CoDel",
    "CongestionControl",
    "Connection",
    "Delivery",
    "Flow",
    "FullBuffer",
    "Gaming",
    "HeadPacket",
    "NGMNVideo",
    "Packet",
    "Poisson",
    "RealTimeVideo",
    "Reply",
    "RlcAM",
    "Trace",
    "VoIP",
    "WebBrowsing",
    "WithFeedback",
]
plain_signatures(*map(globals().get, __all__))
