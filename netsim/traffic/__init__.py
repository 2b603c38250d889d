"""Traffic sources, for `Service(traffic=...)`."""

from netsim.core.values import plain_signatures
from netsim.traffic.basic import CBR, FTP, Poisson
from netsim.traffic.realtime import XR, Gaming, NGMNVideo, VoIP
from netsim.traffic.source import Flow, FullBuffer, Packet
from netsim.traffic.streaming import AdaptiveStreaming
from netsim.traffic.trace import Trace
from netsim.traffic.web import WebBrowsing

__all__ = [
    "CBR",
    "FTP",
    "XR",
    "AdaptiveStreaming",
    "Flow",
    "FullBuffer",
    "Gaming",
    "NGMNVideo",
    "Packet",
    "Poisson",
    "Trace",
    "VoIP",
    "WebBrowsing",
]
plain_signatures(*map(globals().get, __all__))
