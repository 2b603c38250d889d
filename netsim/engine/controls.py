"""What a user's process can see and do."""

import math
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from simpy import Environment, Event

from netsim.core.arrays import Array, Ints, Mask, frozen
from netsim.core.errors import InputError
from netsim.core.limits import check_limit
from netsim.core.streams import Stream, stream
from netsim.core.values import Count, NonNegative, checked
from netsim.engine.processes import CONTROL, PHASES, Process
from netsim.engine.records import Records
from netsim.engine.world import World
from netsim.scenario import Scenario
from netsim.schedulers.interface.base import Scheduler, as_scheduler


@dataclass(frozen=True, eq=False)
class FlowsNow:
    """The flows at one moment, as read-only arrays in the order of the `ues` table.

    Counts run from the start of the run, warm-up included, so the difference of two moments is always right.

    Attributes:
        flow_id: Each one's `flow` in the results.
        ue_id: Its `ue`.
        cell: The cell that serves it.
        service: Its service's name.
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

    def __len__(self) -> int:
        return len(self.flow_id)


class CellSchedulers(list[Scheduler]):
    """Each cell's scheduler. One that a process puts in is checked, as one that is given to `simulate`."""

    def __init__(self, schedulers: Iterable[Scheduler], scenario: Scenario) -> None:
        super().__init__(schedulers)
        self._scenario = scenario

    def __setitem__(self, cells: Any, given: Any) -> None:
        if not isinstance(cells, slice):
            super().__setitem__(cells, self._checked(given))
        elif len(given := list(given)) == len(self[cells]):
            super().__setitem__(cells, map(self._checked, given))
        else:
            raise InputError(f"sim.schedulers got {len(given)} schedulers for {len(self[cells])} cells. Give one each.")

    def _checked(self, given: Any) -> Scheduler:
        scheduler = as_scheduler(given)
        scheduler.check_scenario(self._scenario)
        return scheduler


class Controls:
    """The `sim` of a process `f(sim)`. A process acts between TTIs, before the next one's packets arrive."""

    def __init__(
        self, env: Environment, world: World, schedulers: list[Scheduler] | None, records: Records, index: int
    ) -> None:
        self._env, self._world, self._schedulers, self._records, self._index = env, world, schedulers, records, index
        self._meant = -1, 0.0  # the TTI at which the last wait ended, and the time that it asked for, in TTIs
        self._waits = 0  # within one TTI

    @property
    def now_s(self) -> float:
        """The time since the start of the run, warm-up included."""
        return round(self._tti * self._world.tti_s, 12)

    def wait(self, seconds: float) -> Event:
        """Yield this to sleep. It ends at the first start of a TTI from then on; waits in a row do not drift."""
        ended, meant = self._meant
        until = (meant if ended == self._tti else self._tti) + checked(
            "seconds", seconds, NonNegative
        ) / self._world.tti_s
        tti = max(math.ceil(until - 1e-6), self._tti)
        self._waits = self._waits + 1 if tti == self._tti else 0
        check_limit("waits within one TTI", self._waits, "Let time pass in the process's loop: sim.wait(0.001).")
        event = self._env.timeout(tti * PHASES + CONTROL - self._env.now)
        event.callbacks.append(lambda _: setattr(self, "_meant", (tti, until)))
        return event

    @property
    def schedulers(self) -> list[Scheduler]:
        """Each cell's own copy of the scheduler. Change its attributes, or put another in its place."""
        if self._schedulers is None:
            raise InputError("This Simulation is stepped by hand, so it has no sim.schedulers. Give it scheduler=.")
        return self._schedulers

    @property
    def flows(self) -> FlowsNow:
        """All flows, as they stand now."""
        world, flows = self._world, self._world.flows
        queues, before = world.queues.flows, world.before_warmup
        present = (flows.start_tti <= self._tti) & (self._tti < flows.stop_tti)
        arrays = {
            "flow_id": np.arange(len(flows)),
            "ue_id": flows.ue,
            "cell": world.channel.cell[flows.ue],
            "service": np.array([service.name for service in world.scenario.services])[flows.service],
            "present": present,
            "required_bps": flows.required_bps,
            "avg_rate_bps": world.ledger.average_bps.copy(),
            "backlog_bits": np.where(present, np.where(queues["finite"], queues["backlog"], np.inf), 0),
            "hol_delay_s": np.where(present, np.maximum(self.now_s - queues["hol_arrival_s"], 0), 0),
            "offered_bits": queues["offered"] - queues["carried"] + before["offered"],
            "delivered_bits": queues["delivered"] + before["delivered"],
            "dropped_bits": queues["dropped"] + before["dropped"],
        }
        return FlowsNow(**{name: frozen(array) for name, array in arrays.items()})

    @cached_property
    def rng(self) -> np.random.Generator:
        """This process's own random generator, which the drop's seed fixes."""
        return stream(self._world.seed, Stream.PROCESS, self._index)

    def record(self, **values: Any) -> None:
        """Add a row to the table `records`, with `time_s`. Values are numbers or texts; arrays give a row each."""
        self._records.add(self.now_s, values)

    def switch_off(self, cell: int) -> None:
        """The cell sends nothing from now on. Its UEs stay with it, and their packets wait."""
        self._world.switch(self._cell(cell), on=False)

    def switch_on(self, cell: int) -> None:
        """The cell sends again."""
        self._world.switch(self._cell(cell), on=True)

    @property
    def _tti(self) -> int:
        return int(self._env.now) // PHASES

    def _cell(self, cell: int) -> int:
        cell, cells = checked("cell", cell, Count), len(self._world.cells)
        if cell >= cells:
            raise InputError(f"There is no cell {cell}; give one from 0 to {cells - 1}.")
        return cell


def users_process(function: Callable[[Controls], Any], controls: Controls) -> Process:
    """Runs `function(controls)`, and explains the usual slips."""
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
