"""What to simulate."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Annotated

from pydantic import Field

from netsim.core.errors import InputError
from netsim.core.limits import check_limit
from netsim.core.values import Count, NonNegative, Positive, PositiveCount, Share, Value
from netsim.qoe import EModel, QoE, RateMOS, StreamingMOS
from netsim.radio.network import Network
from netsim.traffic import AdaptiveStreaming, FullBuffer, VoIP
from netsim.traffic.source import Traffic

Times = NonNegative | tuple[NonNegative, ...]
_USUAL_QOE: dict[type, type[QoE]] = {VoIP: EModel, AdaptiveStreaming: StreamingMOS}


def quota(share: float, ues: int) -> int:
    """How many of `ues` to satisfy: rounded up, but not for an error in the last digit."""
    return math.ceil(share * ues - 1e-9)


@dataclass(frozen=True)
class Service(Value):
    """`ues` UEs per cell with one kind of traffic and target, of whom the share `satisfy` should meet it.

    The target is a rate or a MOS; with `delay_budget_s`, the share `on_time` of packets must also arrive
    within it. No target means best effort. `qoe` is a `QoE` model, or a function from rate to MOS.
    `start_s` and `stop_s` are one time for all UEs, or one for each; at its stop a UE leaves, and is judged as it
    stands. `discard_after_s` drops bits that have waited so long to be sent; those already in HARQ go on.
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

    def _check(self) -> None:
        name = f"Service {self.name!r}"
        if self.target_bps is not None and self.target_mos is not None:
            raise InputError(f"{name} has both target_bps and target_mos; keep one.")
        for part in ("traffic", "qoe"):
            if isinstance(model := getattr(self, part), type):
                raise InputError(f"{name}: {part}={model.__name__} is a class; write {model.__name__}(...).")
        for option in ("delay_budget_s", "buffer_bytes", "discard_after_s"):
            if not self._finite and getattr(self, option) is not None:
                raise InputError(f"{name}: {option} needs packets. Give it traffic, such as CBR(1e6).")
        if self._qoe._needs_packets and not self._finite:
            raise InputError(f"{name}: qoe={type(self._qoe).__name__} needs packets. Give it traffic.")
        for option in ("start_s", "stop_s"):
            if isinstance(times := getattr(self, option), tuple) and len(times) != self.ues:
                raise InputError(f"{name}: {option} has {len(times)} times; give one, or {self.ues}.")
        check_limit("UEs", self.ues, "Use fewer.")
        for start_s, stop_s in self._spans_s:
            if stop_s <= start_s:
                raise InputError(f"{name}: stop_s={stop_s:g} should come after start_s={start_s:g}.")
        if self.target_mos is not None and self.target_mos > self._qoe.best_mos:
            raise InputError(
                f"{name}: target_mos={self.target_mos:g} is unreachable: {type(self._qoe).__name__} "
                f"gives at most {self._qoe.best_mos:g}. Choose a lower target."
            )
        self.required_bps  # noqa: B018 - an unreachable MOS fails here, before any work

    @cached_property
    def required_bps(self) -> float:
        """The target's rate, or for a delay budget alone the source's mean. A run adds what a video player needs."""
        mean_bps = getattr(self.traffic, "mean_bps", 0.0)
        if self.target_bps is not None:
            return self.target_bps
        if self.target_mos is not None:
            return self._qoe.required_bps(self.target_mos, getattr(self.traffic, "ladder_bps", [mean_bps]))
        return mean_bps if self.delay_budget_s else 0.0

    @property
    def _finite(self) -> bool:
        return not isinstance(self.traffic, FullBuffer)

    @property
    def _has_target(self) -> bool:
        return (self.target_bps, self.target_mos, self.delay_budget_s) != (None, None, None)

    @cached_property
    def _qoe(self) -> QoE:
        if self.qoe is None:
            return _USUAL_QOE.get(type(self.traffic), RateMOS)()
        return self.qoe if isinstance(self.qoe, QoE) else RateMOS(self.qoe)

    @cached_property
    def _spans_s(self) -> list[tuple[float, float]]:
        def each(times: float | tuple[float, ...]) -> Sequence[float]:
            return times if isinstance(times, tuple) else [times] * self.ues

        return list(zip(each(self.start_s), each(math.inf if self.stop_s is None else self.stop_s), strict=True))


@dataclass(frozen=True)
class Scenario(Value):
    """A network and its services. A snapshot is a scenario of one TTI.

    `duration_s` is measured, after `warmup_s` that is not. Schedulers see each UE's mean rate since its start,
    or with `average_window_s` an exponential average.
    """

    network: Network
    services: Sequence[Service]
    duration_s: Positive = 1.0
    _: KW_ONLY
    warmup_s: NonNegative = 0.0
    average_window_s: Positive | None = None

    def _check(self) -> None:
        self._set("services", tuple(self.services))
        names = [service.name for service in self.services]
        if not names or len(set(names)) < len(names):
            raise InputError(f"Scenario: services are named {names}; give at least one, each with its own name.")
        tti_s = self.network.carrier.tti_s
        check_limit("TTIs", (self.warmup_s + self.duration_s) / tti_s, "Shorten duration_s, which is in seconds.")
        if self.duration_s < tti_s * (1 - 1e-9):
            raise InputError(f"Scenario: duration_s={self.duration_s:g} is less than one TTI, {tti_s:g} s.")
        check_limit("UEs", sum(self._counts), "Use fewer UEs per cell, or fewer cells.")
        for service in self.services:
            self._check_times(service, self._warmup_ttis * tti_s, (self._ttis - 1) * tti_s)

    def _check_times(self, service: Service, first_s: float, last_s: float) -> None:
        """A UE that is never measured would count as satisfied."""
        for start_s, stop_s in service._spans_s:
            if start_s > last_s + 1e-9 or stop_s <= first_s + 1e-9:
                raise InputError(
                    f"Service {service.name!r} has a UE active from {start_s:g} to {stop_s:g} s, outside the measured "
                    f"{first_s:g} to {first_s + self.duration_s:g} s. Change start_s, stop_s or duration_s."
                )
        budget_s, end_s = service.delay_budget_s or 0, self.warmup_s + self.duration_s
        if budget_s > end_s:
            warnings.warn(f"Service {service.name!r}: the run ends before any packet can be late.", stacklevel=1)
        elif any(budget_s > min(stop_s, end_s) - start_s for start_s, stop_s in service._spans_s):
            warnings.warn(f"Service {service.name!r}: some UEs leave before any packet can be late.", stacklevel=1)

    @property
    def _counts(self) -> list[int]:
        """Each service's UEs in the whole network."""
        network, counts = self.network, [service.ues for service in self.services]
        cells = network.layout.cells
        given = network.replayed.snr_db.shape[1] if network.replayed else network.layout._given_ues()
        if given in (None, sum(counts) * cells):
            return [count * cells for count in counts]
        if given == sum(counts):
            return counts
        raise InputError(f"The network has {given} UEs, but the services have {sum(counts)}. Make them agree.")

    @property
    def _warmup_ttis(self) -> int:
        return round(self.warmup_s / self.network.carrier.tti_s)

    @property
    def _ttis(self) -> int:
        return self._warmup_ttis + round(self.duration_s / self.network.carrier.tti_s)
