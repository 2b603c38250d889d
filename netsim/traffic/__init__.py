"""Traffic sources, for `Service(traffic=...)`."""

from netsim.traffic.basic import CBR
from netsim.traffic.source import Flow, FullBuffer, Packet

__all__ = ["CBR", "Flow", "FullBuffer", "Packet"]
