"""Running one drop."""

from collections.abc import Generator, Iterator, Sequence
from os import PathLike
from pathlib import Path

from simpy import Environment, Event

from netsim.core.arguments import Spellchecked, spellchecked
from netsim.core.arrays import Array, Ints
from netsim.core.errors import InputError
from netsim.core.fresh import Copies, fresh
from netsim.core.streams import Stream, stream
from netsim.engine import processes
from netsim.engine.alignment import check_rows
from netsim.engine.columns import CheckedReport, own_columns
from netsim.engine.controls import CellSchedulers, Controls, users_process
from netsim.engine.diagnosis import warn_of_no_overhead, warn_of_own_generator
from netsim.engine.grants import WrongAllocation
from netsim.engine.measures import measure
from netsim.engine.records import Records
from netsim.engine.result import Result
from netsim.engine.trace import Tracer
from netsim.engine.weighing import Weighing
from netsim.engine.world import World
from netsim.scenario import Scenario, check_scenario
from netsim.schedulers.interface.allocation import Allocation
from netsim.schedulers.interface.base import Central, Scheduler, as_scheduler, where
from netsim.schedulers.interface.slot import Slot
from netsim.service import has_packets
from netsim.traffic.source import Flow, Packets


@spellchecked
def simulate(
    scenario: Scenario, scheduler: Scheduler, seed: int = 0, *, trace: str | PathLike[str] | None = None
) -> Result:
    """Run one drop.

    Examples:
        >>> simulate(scenario, Pace(), seed=1).ues

    Args:
        scenario: What to simulate.
        scheduler: Each cell gets a copy of it.
        seed: It alone fixes positions, fading and arrivals, whatever the scheduler.
        trace: A folder for the per-TTI tables ues.parquet and grants.parquet.
    """
    simulation = Simulation(scenario, seed, scheduler=as_scheduler(scheduler), trace=trace)
    return simulation.run()


class Simulation(Spellchecked):
    """A drop that the caller steps, one downlink TTI at a time.

    Examples:
        >>> simulation = Simulation(scenario, seed=1)
        >>> while not simulation.done:
        ...     simulation.step([Allocation(slot.rate_bps.argmax(axis=0)) for slot in simulation.slots])
        >>> simulation.result()

    Args:
        scenario: What to simulate.
        seed: It alone fixes positions, fading and arrivals, as in `simulate`.
        scheduler: Decides the steps that are given no allocations. Each cell gets a copy of it.
        trace: A folder for the per-TTI tables, as in `simulate`.
    """

    def __init__(
        self,
        scenario: Scenario,
        seed: int = 0,
        *,
        scheduler: Scheduler | None = None,
        trace: str | PathLike[str] | None = None,
    ) -> None:
        scheduler = None if scheduler is None else as_scheduler(scheduler)
        check_scenario(scenario)
        if scheduler is not None:
            scheduler.check_scenario(scenario)
        copies: Copies = {}
        self._copies = copies
        scenario = fresh(scenario, copies)
        warn_of_own_generator(copies)
        warn_of_no_overhead(scenario.network)
        self._world = world = World(scenario, seed)
        self._schedulers = None
        if scheduler is not None:
            self._schedulers = CellSchedulers(_one_for_each_cell(scheduler, len(world.cells), copies), scenario)
        world.memory.taken_names = own_columns("drops", scenario)
        self._weighing = Weighing(world)
        world.before_new_rows = self._check_rows
        self._tracer = None if trace is None else Tracer(Path(trace))
        self._sources, self._records = dict(_sources(world)), Records()
        self._slots: list[Slot] = []
        self._result: Result | None = None
        self._failure: BaseException | None = None

        self._env = env = Environment()
        self._sleepers: dict[int, Event] = {}
        self._users = [
            users_process(function, Controls(env, world, self._schedulers, self._records, index))
            for index, function in enumerate(scenario.processes)
        ]
        for process in self._users:
            env.process(process)
        for index, (flow, packets) in self._sources.items():
            env.process(processes.traffic_source(env, world, index, flow, packets, self._sleepers))
        self._clock = env.process(processes.air_clock(env, world, self._pose))
        self._go_on()

    @property
    def slots(self) -> list[Slot]:
        """The problems to decide now: one for each cell that is on and has flows. Empty when it is done."""
        return list(self._slots)

    @property
    def done(self) -> bool:
        """Whether the run has ended."""
        return self._result is not None

    @property
    def now_s(self) -> float:
        """The start of the TTI to decide, or the end of the run. The warm-up is included."""
        return (self._world.ttis if self.done else self._world.tti) * self._world.tti_s

    @property
    def delivered_bits(self) -> Array:
        """What each flow has received so far, warm-up included."""
        return self._world.queues.flows["delivered"] + self._world.before_warmup["delivered"]

    @property
    def energy_j(self) -> Array:
        """What each cell has drawn so far, warm-up included."""
        return self._world.meter.energy_j()

    def step(self, allocations: Sequence[Allocation] | None = None) -> None:
        """Carry out this TTI, and go on to the next that needs a decision.

        Args:
            allocations: One for each of `slots`, in their order. If one is refused, the step can be tried again.
                None leaves them to the simulation's own scheduler.
        """
        if self._failure is not None:
            raise InputError(f"This Simulation has failed, with {self._failure!r}. Build a new one.")
        if self._result is not None:
            raise InputError("This Simulation is done. Take its result(), or build a new one.")
        if allocations is None and self._schedulers is not None:
            self._go_on(self._schedulers)
            return
        if not isinstance(allocations, Sequence) or len(allocations) != len(self._slots):
            raise InputError(
                f"step got {allocations!r}; give a list with an Allocation for each of the {len(self._slots)} slots."
            )
        self._world.memory.settle()
        try:
            self._world.grants.lay(self._slots, allocations)
        except WrongAllocation as error:
            raise InputError(f"Wrong allocation for TTI {self._world.tti}, cell {error.cell}: {error}") from None
        self._go_on()

    def run(self) -> Result:
        """Let the simulation's own scheduler decide all the steps that are left."""
        if self._result is None:
            self.step()
        while self._result is None:
            self._go_on(self._schedulers)
        return self._result

    def result(self) -> Result:
        """The figures of the drop, once it is done."""
        if self._result is None:
            left = self._world.ttis - self._world.tti
            raise InputError(f"This Simulation has {left} TTIs to go. Step it until it is done.")
        return self._result

    def _check_rows(self, cell: int, flows: Ints) -> None:
        if self._schedulers is not None:
            check_rows(self._schedulers[cell], cell, flows, self.now_s)

    def _pose(self, slots: list[Slot]) -> None:
        self._slots = slots
        if not slots:
            self._world.grants.lay_rows()
            self._close_tti()

    def _close_tti(self) -> None:
        self._world.close_tti()
        if self._tracer is not None:
            self._tracer(self._world)
        if self._world.queues.any_released:
            for flow in self._world.queues.released():
                self._sleepers.pop(flow).succeed()

    def _go_on(self, schedulers: list[Scheduler] | None = None) -> None:
        """Let `schedulers` decide, if any, and close the TTI. Then run SimPy until there is more to decide."""
        try:
            if schedulers is not None:
                self._schedule(schedulers)
            if self._slots:
                self._close_tti()
            self._slots = []
            while not self._slots and self._clock.is_alive:
                self._env.step()
            if not self._slots:
                self._finish()
            return
        except BaseException as error:
            self._failure = _original(error)
        if self._tracer is not None:
            self._tracer.abandon(self._failure)
        raise self._failure

    def _schedule(self, schedulers: list[Scheduler]) -> None:
        if self._weighing.suits(schedulers):
            self._weighing.grant(schedulers, self._slots)
            return
        try:
            self._world.grants.lay(self._slots, self._allocations(schedulers))
        except WrongAllocation as error:
            raise InputError(
                f"Wrong allocation from {where(schedulers, self._world.tti, error.cell)}: {error}"
            ) from None

    def _allocations(self, schedulers: list[Scheduler]) -> Iterator[Allocation]:
        if isinstance(central := schedulers[0], Central) and all(one is central for one in schedulers):
            allocations = central.allocate_all(self._slots)
            self._world.memory.settle()
            yield from allocations
            return
        for slot in self._slots:
            try:
                allocation = schedulers[slot.cell].allocate(slot)
            except Exception as error:
                error.add_note(f"In {where(schedulers, self._world.tti, slot.cell)}.")
                raise
            self._world.memory.settle()
            yield allocation

    def _finish(self) -> None:
        world = self._world
        # The clock's own fault, if it ended by one, comes out with its event.
        while not self._clock.processed:
            self._env.step()
        # Sources and processes can report in a `finally` block.
        for index, (flow, packets) in self._sources.items():
            flow.now_s = max(min(world.ttis * world.tti_s, world.flows.stop_s[index]), world.flows.start_s[index])
            packets.close()
        for process in self._users:
            process.close()
        reports = {index: flow.report for index, (flow, _) in self._sources.items()}
        result = measure(world, reports, self._records.table())
        if self._tracer is not None:
            self._tracer.close()
        self._result = result


def _one_for_each_cell(scheduler: Scheduler, cells: int, copies: Copies) -> list[Scheduler]:
    """`copies` are those of the scenario's objects, which a scheduler may refer to."""
    if isinstance(scheduler, Central):
        return [fresh(scheduler, dict(copies))] * cells
    return [fresh(scheduler, dict(copies)) for _ in range(cells)]


def _sources(world: World) -> Iterator[tuple[int, tuple[Flow, Packets]]]:
    flows, taken = world.flows, own_columns("ues", world.scenario)
    for index in world.roster.flow.tolist():
        if has_packets(service := world.scenario.services[flows.service[index]]):
            rng = stream(world.seed, Stream.TRAFFIC, int(flows.stream[index]))
            flow = Flow(rng, float(flows.start_s[index]), CheckedReport(taken))
            if not isinstance(packets := service.traffic(flow), Generator):
                raise InputError(f"The traffic of service {service.name!r} should `yield` its packets.")
            yield index, (flow, packets)


def _original(error: BaseException) -> BaseException:
    """SimPy raises a copy, without the user's line."""
    while isinstance(error.__cause__, type(error)) and error.__cause__.args == error.args:
        error = error.__cause__
    return error
