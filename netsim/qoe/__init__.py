"""Models of the mean opinion score, for `Service(qoe=...)`."""

from netsim.qoe.base import QoE
from netsim.qoe.rate import RateMOS

__all__ = ["QoE", "RateMOS"]
