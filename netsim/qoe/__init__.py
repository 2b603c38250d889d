"""Models of the mean opinion score, for `Service(qoe=...)`."""

from netsim.core.values import plain_signatures
from netsim.qoe.base import QoE
from netsim.qoe.rate import RateMOS
from netsim.qoe.video import StreamingMOS
from netsim.qoe.voice import EModel

__all__ = ["EModel", "QoE", "RateMOS", "StreamingMOS"]
plain_signatures(*map(globals().get, __all__))
