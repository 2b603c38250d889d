"""What a user's process can see and do."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from simpy import Environment, Event

from netsim.core.arrays import Array, Ints, Mask, frozen, numbers, whole_numbers
from netsim.core.errors import InputError
from netsim.core.limits import check_limit
from netsim.core.streams import Stream, stream
from netsim.core.values import Count, NonNegative, checked
from netsim.engine.clock import Phase
from netsim.engine.sources import Process
from netsim.engine.stack import Stack
from netsim.mac.mac import Mac
from netsim.metrics.records import ProcessRecords
from netsim.radio.tiers.connectivity import DualConnectivity
from netsim.radio.uplink.settings import UPLINK
from netsim.schedulers.interface.base import Scheduler


@dataclass(frozen=True, eq=False)
class FlowsNow:
    """The flows at one moment, as read-only arrays in the order of the `ues` table.

    Counts run from the start of the run, warm-up included, so the difference of two moments is always right.

    Attributes:
        flow_id: Each one's `flow` in the results.
        ue_id: Its `ue`.
        cell: Its UE's primary cell.
        service: Its service's name.
        direction: "downlink" or "uplink".
        present: Whether it has started and has not left.
        required_bps: Its requirement.
        avg_rate_bps: Its average rate, as schedulers see it.
        backlog_bits: Waiting to be sent; infinite for a full buffer.
        hol_delay_s: The age of its oldest packet.
        offered_bits: What has arrived; 0 for a full buffer.
        delivered_bits: What has been received.
        dropped_bits: What has been lost.
    """

    flow_id: Ints
    ue_id: Ints
    cell: Ints
    service: NDArray[np.str_]
    present: Mask
    required_bps: Array
    avg_rate_bps: Array
    backlog_bits: Array
    hol_delay_s: Array
    offered_bits: Array
    delivered_bits: Array
    dropped_bits: Array
    direction: NDArray[np.str_]

    def __len__(self) -> int:
        return len(self.flow_id)


class Controls:
    """The `sim` of a process `f(sim)`. A process acts between TTIs, before the next one's packets arrive."""

    def __init__(self, env: Environment, stack: Stack, records: ProcessRecords, index: int) -> None:
        self._env, self._stack, self._records, self._index = env, stack, records, index
        self._clock = stack.clock
        self._meant = -1, 0.0  # the TTI at which the last wait ended, and the time that it asked for, in TTIs
        self._waits = 0  # within one TTI

    @property
    def now_s(self) -> float:
        """The time since the start of the run, warm-up included."""
        return round(self._tti * self._clock.tti_s, 12)

    def wait(self, seconds: float) -> Event:
        """Yield this to sleep. It ends at the first start of a TTI from then on; waits in a row do not drift."""
        ended, meant = self._meant
        until = (meant if ended == self._tti else self._tti) + checked(
            "seconds", seconds, NonNegative
        ) / self._clock.tti_s
        tti = max(math.ceil(until - 1e-6), self._tti)
        self._waits = self._waits + 1 if tti == self._tti else 0
        check_limit("waits within one TTI", self._waits, "Let time pass in the process's loop: sim.wait(0.001).")
        event = self._env.timeout(self._clock.tick(tti, Phase.USER_PROCESSES) - self._env.now)
        event.callbacks.append(lambda _: setattr(self, "_meant", (tti, until)))
        return event

    @property
    def schedulers(self) -> list[Scheduler]:
        """Each cell's own copy of the scheduler. Change its attributes, or put another in its place.

        With flows in both directions, these are the downlink's.
        """
        return _schedulers_of(min(self._stack.macs, key=lambda mac: mac.direction == UPLINK))

    @property
    def uplink_schedulers(self) -> list[Scheduler]:
        """As `schedulers`, for the uplink."""
        if not (uplinks := [mac for mac in self._stack.macs if mac.direction == UPLINK]):
            raise InputError(
                "No service sends in the uplink, so there are no sim.uplink_schedulers. Use sim.schedulers."
            )
        return _schedulers_of(uplinks[0])

    @property
    def flows(self) -> FlowsNow:
        """All flows, as they stand now."""
        stack, flows, rlc, queues = self._stack, self._stack.flows, self._stack.rlc, self._stack.rlc.queues
        present = (flows.start_tti <= self._tti) & (self._tti < flows.stop_tti)
        arrays = {
            "flow_id": np.arange(len(flows)),
            "ue_id": flows.ue,
            "cell": stack.rrc.cells.primary[flows.ue],
            "service": np.array([service.name for service in stack.scenario.services])[flows.service],
            "direction": flows.direction,
            "present": present,
            "required_bps": flows.required_bps,
            "avg_rate_bps": stack.qos.windows.average_bps.copy(),
            "backlog_bits": np.where(present, np.where(queues["finite"], queues["backlog"], np.inf), 0),
            "hol_delay_s": np.where(present, np.maximum(self.now_s - queues["hol_arrival_s"], 0), 0),
            "offered_bits": rlc.since_start("offered") - queues["carried"],
            "delivered_bits": rlc.since_start("delivered"),
            "dropped_bits": rlc.since_start("dropped"),
        }
        return FlowsNow(**{name: frozen(array) for name, array in arrays.items()})

    @cached_property
    def rng(self) -> np.random.Generator:
        """This process's own random generator, which the drop's seed fixes."""
        return stream(self._stack.seed, Stream.PROCESS, self._index)

    def record(self, **values: Any) -> None:
        """Add a row to the table `records`, with `time_s`. Values are numbers or texts; arrays give a row each."""
        self._records.add(self.now_s, values)

    def switch_off(self, cell: int) -> None:
        """The cell sends nothing from now on. After the handover's `preparation_s`, its UEs go to the best other cell.

        They stay, and their packets wait, if no other is on, or if the network has `handover=None`.
        """
        self._stack.switch(self._cell(cell), False, self._tti)

    def switch_on(self, cell: int) -> None:
        """The cell sends again, and the handover rule brings back the UEs that had to leave it."""
        self._stack.switch(self._cell(cell), True, self._tti)

    def steer(self, flows: ArrayLike, share: ArrayLike | None) -> None:
        """Give the secondary node of these dual-connected flows a fixed share, as `Simulation.steer` does."""
        steer(self._stack, flows, share)

    @property
    def _tti(self) -> int:
        return self._clock.tti_at(self._env.now)

    def _cell(self, cell: int) -> int:
        cell, cells = checked("cell", cell, Count), self._stack.topology.cells
        if cell >= cells:
            raise InputError(f"There is no cell {cell}; give one from 0 to {cells - 1}.")
        return cell


def steer(stack: Stack, flows: ArrayLike, share: ArrayLike | None) -> None:
    chosen = whole_numbers("flows", flows, len(stack.flows) - 1).ravel()
    shares = np.full(1, np.nan) if share is None else numbers("share", share, 0, 1).ravel()
    if len(shares) not in (1, len(chosen)):
        raise InputError(f"steer got {len(shares)} shares for {len(chosen)} flows. Give one, or one for each.")
    for flow in chosen.tolist():
        service = stack.scenario.services[stack.flows.service[flow]]
        if not isinstance(service.connectivity, DualConnectivity) or service.connectivity.duplicate:
            raise InputError(
                f"Flow {flow} of service {service.name!r} has nothing to steer. "
                "Give the service connectivity=DualConnectivity(...), without duplicate."
            )
    if len(chosen):
        stack.steer(chosen, np.broadcast_to(shares, len(chosen)))


def _schedulers_of(mac: Mac) -> list[Scheduler]:
    if mac.schedulers is None:
        raise InputError("This Simulation is stepped by hand, so it has no sim.schedulers. Give it scheduler=.")
    return mac.schedulers


def users_process(function: Callable[[Controls], Any], controls: Controls) -> Process:
    """Runs `function(controls)`, and explains the usual mistakes."""
    name = getattr(function, "__name__", repr(function))
    steps = function(controls)
    if not isinstance(steps, Generator):
        raise InputError(f"The process {name} never yields. Let it `yield sim.wait(seconds)`, with 0 to act at once.")
    try:
        event = next(steps)
        while isinstance(event, Event):
            event = steps.send((yield event))
    except StopIteration:
        return
    finally:
        steps.close()
    raise InputError(f"The process {name} yielded {event!r}. Write `yield sim.wait(seconds)`.")
