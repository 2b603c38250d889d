"""The flows of a drop, and the QoS requirements of each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from netsim.core.arrays import Array, Ints, Mask, frozen
from netsim.radio.uplink.settings import DOWNLINK, UPLINK, Direction
from netsim.requirement import is_player, required_bps
from netsim.scenario.population import Outline
from netsim.service import Service, has_target, has_tcp, is_greedy, spans_s


@dataclass(frozen=True, eq=False)
class Flows:
    """Arrays are indexed by flow. Flows are numbered service by service, and nothing here changes in a run."""

    ue: Ints
    service: Ints
    stream: (
        Ints  # index of its traffic's random stream: the UE's for a first flow, so that adding flows changes no other
    )
    uplink: Mask
    target_bler: Array  # NaN for the link's
    priority: Ints
    targeted: Mask  # has a target rate, a target MOS or a delay budget
    adaptive: Mask  # is an adaptive video player with a target MOS
    reacts: Mask  # is one, or is otherwise a source that offers less when it is served slowly
    required_bps: Array
    delay_budget_s: Array
    on_time: Array
    window_s: Array  # infinite for none
    windows_met: Array
    start_s: Array
    stop_s: Array
    start_tti: Ints
    stop_tti: Ints  # the first TTI after it leaves, or after the run
    active_s: Array  # how long it is active in the measured time
    measured: Mask  # is active in a measured TTI; the others are absent, and count in no figure

    @classmethod
    def of(cls, services: Sequence[Service], size: Outline) -> "Flows":
        service = np.repeat(np.arange(len(services)), size.flows)
        ue = np.concatenate([first + np.arange(count) for first, count in zip(size.first_ue, size.flows, strict=True)])
        further = np.array([s.same_ues_as is not None for s in services])[service]
        uplink = np.array([s.direction == UPLINK for s in services])[service]
        # The uplink's further flows are numbered last, so that adding one changes no flow of the downlink.
        further_number = np.where(
            uplink, np.sum(further & ~uplink) + np.cumsum(further & uplink), np.cumsum(further & ~uplink)
        )
        spans = [
            span for s, times in zip(services, size.copies, strict=True) for span in spans_s(s) for _ in range(times)
        ]
        start_s, stop_s = np.array(spans, float).reshape(-1, 2).T
        start_tti, stop_tti = np.minimum(np.ceil(np.array([start_s, stop_s]) / size.tti_s - 1e-9), size.ttis)
        lasts_s = np.maximum(np.minimum(stop_s, size.ttis * size.tti_s) - start_s, 0)
        active_ttis = np.maximum(stop_tti - np.maximum(start_tti, size.warmup_ttis), 0)
        arrays = {
            "ue": ue,
            "service": service,
            "stream": np.where(further, size.ues + further_number - 1, ue),
            "uplink": uplink,
            "target_bler": np.array([s.target_bler or np.nan for s in services])[service],
            "priority": np.array([s.priority for s in services])[service],
            "targeted": np.array([has_target(s) for s in services])[service],
            "adaptive": np.array([is_player(s) for s in services])[service],
            "reacts": np.array([is_player(s) or has_tcp(s) or is_greedy(s) for s in services])[service],
            "required_bps": np.concatenate([required_bps(s, lasts_s[service == i]) for i, s in enumerate(services)]),
            "delay_budget_s": np.array([s.delay_budget_s or np.inf for s in services])[service],
            "on_time": np.array([s.on_time for s in services])[service],
            "window_s": np.array([s.window_s or np.inf for s in services])[service],
            "windows_met": np.array([s.windows_met for s in services])[service],
            "start_s": start_s,
            "stop_s": stop_s,
            "start_tti": start_tti.astype(np.int64),
            "stop_tti": stop_tti.astype(np.int64),
            "active_s": active_ttis * size.tti_s,
            "measured": active_ttis > 0,
        }
        return cls(**{name: frozen(array) for name, array in arrays.items()})

    def until(self, ttis: int, tti_s: float) -> "Flows":
        """The flows with the start and stop TTIs that they would have in a run of `ttis` TTIs."""
        start_tti, stop_tti = np.minimum(np.ceil(np.array([self.start_s, self.stop_s]) / tti_s - 1e-9), ttis)
        return replace(self, start_tti=frozen(start_tti.astype(np.int64)), stop_tti=frozen(stop_tti.astype(np.int64)))

    @property
    def direction(self) -> NDArray[np.str_]:
        return np.where(self.uplink, UPLINK, DOWNLINK)

    def of_direction(self, direction: Direction, among: Mask | bool = True) -> Ints:
        return np.flatnonzero((self.uplink == (direction == UPLINK)) & among)

    def target_bler_of_ues(self, flows: Ints, ues: int, of_link: float) -> Array:
        """Each UE's BLER target: the lowest of its flows' among these."""
        lowest = np.full(ues, np.inf)
        np.minimum.at(lowest, self.ue[flows], np.nan_to_num(self.target_bler[flows], nan=of_link))
        return np.where(np.isinf(lowest), of_link, lowest)

    def __len__(self) -> int:
        return len(self.ue)
