"""Sources that react to the network: TCP, replies, and the wrapper that gives a source its feedback."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Annotated, Any

from pydantic import Field

from netsim.core.errors import InputError, refuse_class, unknown
from netsim.core.values import NonNegative, PositiveCount
from netsim.traffic.congestion import CONTROLS, HEADER_BITS, PACKET_BITS, CongestionControl
from netsim.traffic.source import Flow, FullBuffer, Packets, Source, Traffic

# What TCP sends for each bit of its application, in full segments.
TCP_OVERHEAD = PACKET_BITS / (PACKET_BITS - HEADER_BITS)


@dataclass(frozen=True)
class TCP(Source):
    """One TCP connection for each flow, which carries the packets of another source as its messages.

    It has slow start from 10 segments, selective acknowledgements, the timer of RFC 6298 and a receive window. A
    segment has 1,460 bytes and 40 of headers, and each is acknowledged. It leaves out the handshake, Nagle's rule and
    tail loss probes.

    Examples:
        >>> Service("web", 10, traffic=TCP(FTP(), congestion="bbr"), rlc=RlcAM(), aqm=CoDel())

    Args:
        traffic: The application. A full buffer is an endless download, whose messages are its segments.
        congestion: "reno", "cubic", "prague" or "bbr"; or a subclass of `CongestionControl`, or one of its objects.
        rtt_s: The round-trip time of the path outside the radio.
        loss: The share of data segments that this path loses, at random.
        window_bytes: The receive window.
        acks: The name of a service whose traffic is a `Reply` to this one. The ACKs are then its packets, and need
            grants. With None they take half of `rtt_s`, and no radio resources.
    """

    traffic: Traffic = field(default_factory=FullBuffer)
    _: KW_ONLY
    congestion: Any = "cubic"
    rtt_s: NonNegative = 0.02
    loss: Annotated[float, Field(ge=0, lt=1)] = 0.0
    window_bytes: Annotated[float, Field(ge=1460, le=1e12)] = 6e6
    acks: str | None = None

    def _check(self) -> None:
        _check_inner("TCP", self.traffic)
        kind = self.congestion if isinstance(self.congestion, type) else type(self.congestion)
        if isinstance(self.congestion, str):
            if self.congestion not in CONTROLS:
                raise unknown("congestion control", self.congestion, CONTROLS)
        elif not issubclass(kind, CongestionControl):
            raise InputError(
                f"TCP: congestion={self.congestion!r} should be a name, or a subclass of CongestionControl."
            )

    @property
    def mean_bps(self) -> float:
        return getattr(self.traffic, "mean_bps", 0.0) * TCP_OVERHEAD

    def __call__(self, flow: Flow) -> Packets:
        return self.traffic(flow)


@dataclass(frozen=True)
class WithFeedback(Source):
    """A source of your own that calls `flow.feedback()`, to learn whether its packets were delivered, lost or marked.

    Args:
        traffic: That source.
        delay_s: The time that the news of a packet takes to reach it.
        ecn: Its packets can be marked instead of dropped.
    """

    traffic: Traffic
    _: KW_ONLY
    delay_s: NonNegative = 0.02
    ecn: bool = False

    def _check(self) -> None:
        _check_inner("WithFeedback", self.traffic)
        if isinstance(self.traffic, FullBuffer | Reply | WithFeedback):
            raise InputError(
                f"WithFeedback: {type(self.traffic).__name__} reads no feedback. Give a source of your own."
            )

    @property
    def mean_bps(self) -> float:
        return getattr(self.traffic, "mean_bps", 0.0)

    def __call__(self, flow: Flow) -> Packets:
        return self.traffic(flow)


@dataclass(frozen=True)
class Reply(Source):
    """One packet for each that arrives of another service, on the same UEs: a ping, or the answer in a control loop.

    Its delay is the round trip, from when the request was sent. A request that is lost counts as a lost reply.

    Examples:
        >>> Service("answers", 4, direction="uplink", traffic=Reply("commands", 40), delay_budget_s=0.02)

    Args:
        to: The name of the service that sends the requests.
        packet_bytes: The size of each reply.
        after_s: The time from the request's arrival until the reply is sent: processing, or the path to a server.
    """

    to: str
    packet_bytes: PositiveCount
    _: KW_ONLY
    after_s: NonNegative = 0.0


def application(traffic: Traffic) -> Traffic:
    """The source inside any wrappers."""
    return application(traffic.traffic) if isinstance(traffic, TCP | WithFeedback) else traffic


def _check_inner(wrapper: str, traffic: Traffic) -> None:
    refuse_class(wrapper, "traffic", traffic, "(...)")
    if isinstance(traffic, TCP):
        raise InputError(f"{wrapper} cannot hold TCP. Put one TCP outermost, as in TCP(WithFeedback(source)).")
