"""A kind of traffic and its target."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, StrictBool

from netsim.core.errors import InputError, refuse_class
from netsim.core.limits import check_limit
from netsim.core.values import Count, NonNegative, Positive, PositiveCount, Probability, Share, Value, plain_signatures
from netsim.qoe import EModel, QoE, RateMOS, StreamingMOS
from netsim.radio.geometry.places import positions_of
from netsim.radio.mobility.routes import Routes
from netsim.radio.tiers.connectivity import Connectivity, DualConnectivity
from netsim.radio.uplink.settings import UPLINK, ConfiguredGrant, Direction
from netsim.traffic import AQM, TCP, AdaptiveStreaming, FullBuffer, RealTimeVideo, Reply, RlcAM, VoIP, WebBrowsing
from netsim.traffic.classes import qos_class
from netsim.traffic.closed_loop import TCP_OVERHEAD, application
from netsim.traffic.source import Traffic

Times = NonNegative | tuple[NonNegative, ...]
# The priority level of 5QI 9, the default bearer.
DEFAULT_PRIORITY = 90
_USUAL_QOE: dict[type, type[QoE]] = {VoIP: EModel, AdaptiveStreaming: StreamingMOS}


@dataclass(frozen=True)
class Service(Value):
    """UEs with one kind of traffic and one target. With no target and no delay budget it is best effort.

    Examples:
        >>> Service("video", 10, traffic=XR(5e6), delay_budget_s=0.03, satisfy=0.9)

    Args:
        name: Its name in the results.
        ues: How many UEs in each cell of the tier "main"; or in all, with `per_cell=False`, `at_m` or `Routes`.
        target_bps: The rate that each UE should get: its guaranteed bit rate (GBR).
        target_mos: The mean opinion score (MOS) that each UE should get, instead of a rate.
        satisfy: The share of the UEs that should meet the target.
        traffic: A source from `netsim.traffic`, or a generator function of your own.
        delay_budget_s: The packet delay budget (PDB): the time within which packets should arrive.
        on_time: The share of a UE's packets that must arrive within the delay budget.
        qoe: A model from `netsim.qoe`, or a function from bit/s to MOS. By default the one that suits the traffic.
            Where none does and there is no `target_mos`, the MOS is NaN.
        buffer_bytes: Arrivals that do not fit in a queue of this size are dropped whole.
        discard_after_s: Bits that have been queued for this long are dropped. Those already in HARQ are not.
        start_s: When the UEs start: one time for all, or one for each.
        stop_s: When the UEs leave: one time for all, or one for each. A UE is judged on what it has received by
            then. One that is active in no measured TTI is absent, and counts in no figure.
        same_ues_as: The name of another service. This one is then a further flow on the first `ues` of its UEs.
        priority: From 1 to 127, lower first, as in 3GPP. Schedulers see it, and it orders a UE's flows in a block.
        window_s: An averaging window. With it, a satisfied UE must also be served steadily: a window is met if the UE
            gets 90% of the bits that its target requires in it. Windows slide by a tenth of their length.
        windows_met: The share of a UE's windows that must be met, if there is a `window_s`.
        mobility: How its UEs move: a model from `netsim.radio`, or a generator function of your own. None stands still.
        direction: "downlink" or "uplink". For a UE with flows both ways, give one service `same_ues_as` the other.
        grant: A `ConfiguredGrant` for each UE of an uplink service. None leaves all grants to the scheduler.
        target_bler: The block error rate (BLER) of first transmissions, in place of the link's. A UE's block holds all
            its flows, so it takes their lowest. On `NRLink`, a target under the link's has the low-efficiency MCSs.
        connectivity: None is the best one cell of any tier, and a tier's name the best of that tier.
            `CarrierAggregation` and `DualConnectivity` give each flow a leg in several tiers.
        rlc: `RlcAM()` sends again what HARQ gives up, and delivers in order. None is the unacknowledged mode.
        aqm: The queue management: `CoDel()`, `L4S()`, or an `AQM` of your own. None drops only what does not fit.
        per_cell: False counts `ues` in all. They are then dropped over the whole layout.
        at_m: Where each UE stands, or starts if it has a `mobility`: rows of (x, y) or (x, y, height) in metres, or a
            CSV file of them, which may have latitudes and longitudes instead. `ues` is then their number.
    """

    name: Annotated[str, Field(min_length=1)]
    ues: Count
    _: KW_ONLY
    target_bps: Annotated[float, Field(ge=0, le=1e18, allow_inf_nan=False)] | None = None
    target_mos: Positive | None = None
    satisfy: Share = 1.0
    traffic: Traffic = field(default_factory=FullBuffer)
    delay_budget_s: Positive | None = None
    on_time: Share = 0.99
    qoe: QoE | Callable[[float], float] | None = None
    buffer_bytes: PositiveCount | None = None
    discard_after_s: Positive | None = None
    start_s: Times = 0.0
    stop_s: Times | None = None
    same_ues_as: str | None = None
    priority: Annotated[int, Field(ge=1, le=127)] = DEFAULT_PRIORITY
    window_s: Positive | None = None
    windows_met: Share = 0.95
    mobility: Callable[..., Any] | None = None
    direction: Direction = "downlink"
    grant: ConfiguredGrant | None = None
    target_bler: Probability | None = None
    connectivity: Connectivity = None
    rlc: RlcAM | None = None
    aqm: Any = None
    per_cell: StrictBool = True
    at_m: Any = None

    def _check(self) -> None:
        name, qoe = f"Service {self.name!r}", qoe_of(self)
        if self.target_bps is not None and self.target_mos is not None:
            raise InputError(f"{name} has both target_bps and target_mos; keep one.")
        for part in ("traffic", "qoe", "mobility", "aqm"):
            refuse_class(name, part, getattr(self, part), "(...)")
        if self.aqm is not None and not isinstance(self.aqm, AQM):
            raise InputError(f"{name}: aqm={self.aqm!r} should be CoDel(), L4S(), or an object of a subclass of AQM.")
        if isinstance(reply := application(self.traffic), Reply) and self.same_ues_as is None:
            self._set("same_ues_as", reply.to)
        if self.mobility is not None and self.same_ues_as is not None:
            raise InputError(f"{name} is on the UEs of {self.same_ues_as!r}. Give mobility to that service.")
        if self.at_m is not None:
            self._check_places(name)
        if self.grant is not None and self.direction != UPLINK:
            raise InputError(f"{name}: a configured grant is for the uplink. Add direction='uplink', or leave it out.")
        for option in ("delay_budget_s", "buffer_bytes", "discard_after_s", "aqm"):
            if not has_packets(self) and getattr(self, option) is not None:
                raise InputError(f"{name}: {option} needs packets. Give it traffic, such as CBR(1e6).")
        if isinstance(dual := self.connectivity, DualConnectivity) and not has_packets(self):
            for option, given in (("duplicate", dual.duplicate), ("a steering function", callable(dual.steering))):
                if given:
                    raise InputError(f"{name}: {option} needs packets. Give it traffic, such as CBR(1e6).")
        if isinstance(qoe, EModel | StreamingMOS) and not has_packets(self):
            raise InputError(f"{name}: qoe={type(qoe).__name__} needs packets. Give it traffic.")
        for option in ("start_s", "stop_s"):
            if isinstance(times := getattr(self, option), tuple) and len(times) != self.ues:
                raise InputError(f"{name}: {option} has {len(times)} times; give one, or {self.ues}.")
        check_limit("UEs", self.ues, "Use fewer.")
        for start_s, stop_s in spans_s(self):
            # Among times for each UE, an empty span is a UE that never comes.
            if stop_s < start_s or (stop_s == start_s and not has_own_times(self)):
                raise InputError(f"{name}: stop_s={stop_s:g} should come after start_s={start_s:g}.")
        if self.target_mos is not None and self.target_mos > qoe.best_mos:
            raise InputError(
                f"{name}: target_mos={self.target_mos:g} is unreachable: {type(qoe).__name__} "
                f"gives at most {qoe.best_mos:g}. Choose a lower target."
            )
        # An unreachable MOS fails here too, before any work.
        if not self.required_bps and self.window_s is not None:
            raise InputError(f"{name}: window_s needs a required rate. Give it target_bps, or leave it out.")

    def _check_places(self, name: str) -> None:
        self._set("at_m", positions_of(f"{name}: at_m", self.at_m))
        if self.same_ues_as is not None:
            raise InputError(f"{name} is on the UEs of {self.same_ues_as!r}. Give at_m to that service.")
        if isinstance(self.mobility, Routes):
            raise InputError(f"{name} has both at_m and Routes, which say where its UEs start. Keep one.")
        if len(self.at_m) != self.ues:
            raise InputError(
                f"{name} has ues={self.ues}, but at_m has {len(self.at_m)} rows. Give one row of (x, y) for each UE."
            )

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        reply = application(changes.get("traffic", self.traffic))
        # A reply is on the UEs of the service that it answers, also when that is another now.
        moved = {"same_ues_as": reply.to} if isinstance(reply, Reply) and "traffic" in changes else {}
        return super().replace(**moved | changes)

    @classmethod
    def from_5qi(cls, five_qi: int, name: str, ues: int, **options: Any) -> "Service":
        """A service with the priority, delay budget and share on time of a standard QoS class of TS 23.501.

        The budget is the whole one, of which the standard gives a part to the core network. A full buffer has no
        packets to be late, so it takes the priority alone.

        Args:
            five_qi: The class: 1 to 9, 80, 82 to 85, or 87 to 90.
            name: The service's name.
            ues: How many UEs in each cell.
            **options: Any other argument of `Service`. They win over the class's values.
        """
        standard = qos_class(five_qi)
        fields: dict[str, Any] = {"priority": standard.priority}
        if not isinstance(options.get("traffic", FullBuffer()), FullBuffer):
            fields |= {"delay_budget_s": standard.delay_budget_s, "on_time": standard.on_time}
        return cls(name, ues, **fields | options)

    @cached_property
    def required_bps(self) -> float:
        """The target's rate, or the source's mean if there is only a delay budget. A video player may need more."""
        mean_bps = getattr(self.traffic, "mean_bps", 0.0)
        if self.target_bps is not None:
            return self.target_bps
        if self.target_mos is not None:
            source = application(self.traffic)
            offered_bps = getattr(source, "ladder_bps", [getattr(source, "mean_bps", 0.0)])
            needed_bps = qoe_of(self).required_bps(self.target_mos, offered_bps)
            # A MOS by rate is judged on the flow's own rate, which includes the headers.
            return needed_bps * TCP_OVERHEAD if has_tcp(self) and not isinstance(qoe_of(self), RateMOS) else needed_bps
        return mean_bps if self.delay_budget_s else 0.0


def has_packets(service: Service) -> bool:
    return not isinstance(service.traffic, FullBuffer)


def has_tcp(service: Service) -> bool:
    return isinstance(service.traffic, TCP)


def is_greedy(service: Service) -> bool:
    """Whether it has packets, and would send more of them if it were served faster, without end."""
    return has_packets(service) and isinstance(application(service.traffic), FullBuffer | RealTimeVideo)


def counts_in_all(service: Service) -> bool:
    """Whether its `ues` are those of the whole network, and not of each cell."""
    return not service.per_cell or service.at_m is not None or isinstance(service.mobility, Routes)


def has_own_times(service: Service) -> bool:
    """Whether each of its UEs has its own start or stop."""
    return isinstance(service.start_s, tuple) or isinstance(service.stop_s, tuple)


def has_target(service: Service) -> bool:
    return (service.target_bps, service.target_mos, service.delay_budget_s) != (None, None, None)


def has_mos(service: Service) -> bool:
    """Whether a MOS was asked for, or a QoE model suits the traffic. The default model describes web browsing."""
    asked = service.qoe is not None or service.target_mos is not None
    source = application(service.traffic)
    return asked or type(source) in _USUAL_QOE or isinstance(source, FullBuffer | WebBrowsing)


def qoe_of(service: Service) -> QoE:
    if service.qoe is None:
        return _USUAL_QOE.get(type(application(service.traffic)), RateMOS)()
    return service.qoe if isinstance(service.qoe, QoE) else RateMOS(service.qoe)


def spans_s(service: Service) -> list[tuple[float, float]]:
    """The start and stop of each of a cell's UEs."""

    def each(times: float | tuple[float, ...]) -> Sequence[float]:
        return times if isinstance(times, tuple) else [times] * service.ues

    return list(zip(each(service.start_s), each(math.inf if service.stop_s is None else service.stop_s), strict=True))


def quota(share: float, ues: int) -> int:
    """How many of `ues` must be satisfied: the share rounded up, ignoring floating-point error."""
    return math.ceil(share * ues - 1e-9)


plain_signatures(Service)
