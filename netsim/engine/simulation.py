"""Running one drop: the SimPy clock, and the slot loop on it."""

import os
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from numpy.typing import ArrayLike
from simpy import Environment

from netsim.core.arrays import Array
from netsim.core.checks.arguments import Spellchecked, spellchecked
from netsim.core.errors import InputError
from netsim.core.fresh import Copies, fresh
from netsim.core.threads import THREADS
from netsim.core.values import PositiveCount, checked
from netsim.engine.clock import Phase
from netsim.engine.controls import Controls, steer, users_process
from netsim.engine.sources import Process, start_sources
from netsim.engine.stack import Stack
from netsim.metrics.diagnosis import warn_of_no_overhead, warn_of_own_generator
from netsim.metrics.records import ProcessRecords
from netsim.metrics.result import Result
from netsim.metrics.tables import FinishedRun, measure
from netsim.metrics.trace import Tracer
from netsim.scenario import Scenario, check_scenario
from netsim.schedulers.interface.allocation import Allocation
from netsim.schedulers.interface.base import Scheduler, as_scheduler, check_on_all_tiers
from netsim.schedulers.interface.slot import Slot


@spellchecked
def simulate(
    scenario: Scenario,
    scheduler: Scheduler,
    seed: int = 0,
    *,
    trace: str | PathLike[str] | None = None,
    threads: int = 1,
) -> Result:
    """Run one drop.

    Examples:
        >>> simulate(scenario, Pace(), seed=1).ues

    Args:
        scenario: What to simulate.
        scheduler: Each cell gets a copy of it.
        seed: It alone fixes positions, fading and arrivals, whatever the scheduler.
        trace: A folder for the per-TTI tables ues.parquet and grants.parquet, and for packets.parquet.
        threads: The most threads to use. They help with antenna arrays in many cells, and change no result.
    """
    simulation = Simulation(scenario, seed, scheduler=as_scheduler(scheduler), trace=trace, threads=threads)
    return simulation.run()


class Simulation(Spellchecked):
    """A drop that the caller steps, one slot of one carrier and direction at a time.

    In a TTI the downlink comes first, and then each uplink slot that is granted in it. `slot.direction` tells which.
    Carriers follow each other in the order of their tiers.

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
        threads: As in `simulate`.
    """

    def __init__(
        self,
        scenario: Scenario,
        seed: int = 0,
        *,
        scheduler: Scheduler | None = None,
        trace: str | PathLike[str] | None = None,
        threads: int = 1,
    ) -> None:
        self._threads = min(checked("threads", threads, PositiveCount), os.cpu_count() or 1)
        scheduler = None if scheduler is None else as_scheduler(scheduler)
        check_scenario(scenario)
        if scheduler is not None:
            check_on_all_tiers(scheduler, scenario)
        self._copies: Copies = {}
        scenario = fresh(scenario, self._copies)
        warn_of_own_generator(self._copies)
        self._stack = stack = Stack(scenario, seed)
        for tier in stack.topology.tiers:
            warn_of_no_overhead(tier)
        self._has_scheduler = scheduler is not None
        if scheduler is not None:
            stack.set_scheduler(scheduler, self._copies)
        self._tracer = None
        if trace is not None:
            self._tracer = Tracer(Path(trace), stack.size, stack.flows, stack.topology.has_nr_link)
            stack.rlc.trace_packets()
        self._sources, self._records = start_sources(stack), ProcessRecords()
        self._slots: list[Slot] = []
        self._stepped = True  # whether the slot loop waits for a call of `step` in each TTI
        self._result: Result | None = None
        self._failure: BaseException | None = None

        self._env = env = Environment()
        self._user_processes = [
            users_process(function, Controls(env, stack, self._records, index))
            for index, function in enumerate(scenario.processes)
        ]
        for process in (*self._user_processes, *(source.run(env, stack) for source in self._sources.values())):
            env.process(self._guarded(process))
        self._loop = env.process(self._guarded(self._slot_loop()))
        self._advance()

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
        return (self._stack.size.ttis if self.done else self._stack.tti) * self._stack.size.tti_s

    @property
    def delivered_bits(self) -> Array:
        """What each flow has received so far, warm-up included."""
        return self._stack.rlc.since_start("delivered")

    @property
    def energy_j(self) -> Array:
        """What each cell has drawn so far, warm-up included."""
        return self._stack.energy_j()

    def step(self, allocations: Sequence[Allocation] | None = None) -> None:
        """Grant these slots, and go on to the next that need a decision.

        Args:
            allocations: One for each of `slots`, in their order. If one is refused, the step can be tried again.
                None leaves them to the simulation's own scheduler.
        """
        if self._failure is not None:
            raise InputError(f"This Simulation has failed, with {self._failure!r}. Build a new one.")
        if self._result is not None:
            raise InputError("This Simulation is done. Take its result(), or build a new one.")
        if allocations is None and self._has_scheduler:
            self._advance(own_scheduler=True)
            return
        if not isinstance(allocations, Sequence) or len(allocations) != len(self._slots):
            raise InputError(
                f"step got {allocations!r}; give a list with an Allocation for each of the {len(self._slots)} slots."
            )
        self._stack.mac_of(self._slots).grant(self._slots, allocations)
        self._advance()

    def steer(self, flows: ArrayLike, share: ArrayLike | None) -> None:
        """From the next TTI on, give the secondary node of these dual-connected flows a fixed share.

        Args:
            flows: One `flow_id`, or several.
            share: Of their arriving bits and of their targets: one for all, or one for each. None hands them back
                to their service's `steering`.
        """
        steer(self._stack, flows, share)

    def run(self) -> Result:
        """Let the simulation's own scheduler decide all the steps that are left."""
        if self._result is None:
            self._stepped = not self._has_scheduler
            self.step()
        return self.result()

    def result(self) -> Result:
        """The figures of the drop, once it is done."""
        if self._result is None:
            left = self._stack.size.ttis - self._stack.tti
            raise InputError(f"This Simulation has {left} TTIs to go. Step it until it is done.")
        return self._result

    def _slot_loop(self) -> Process:
        """The SimPy process of all base stations. `Stack.run_tti` has the steps of a TTI."""
        env, stack, clock = self._env, self._stack, self._stack.clock
        yield env.timeout(clock.tick(0, Phase.RADIO))
        for tti in range(stack.size.ttis):
            for slots in stack.run_tti(tti):
                if self._stepped:
                    self._slots, self._granted = slots, env.event()
                    yield self._granted
                else:
                    stack.mac_of(slots).schedule(slots)
            self._after_tti(tti)
            # The last wait is short: it only lets the sources that were just woken take their step.
            yield env.timeout(clock.ticks_per_tti if tti + 1 < stack.size.ttis else 0.5)

    def _after_tti(self, tti: int) -> None:
        stack = self._stack
        if self._tracer is not None:
            of_tcp = stack.transport.traced_columns() if stack.transport else {}
            started = (carrier for carrier in stack.carriers if tti % carrier.ttis_per_slot == 0)
            self._tracer.add(
                tti, [(mac, one.channel) for one in started for mac in one.macs], stack.rlc, stack.qos, of_tcp
            )
        if stack.rlc.any_awaited_left:
            for flow in stack.rlc.take_flows_to_wake():
                self._sources[flow].wake()

    def _guarded(self, process: Process) -> Process:
        """Keep a process's error as it is. SimPy would raise a copy, which lacks the user's line."""
        try:
            yield from process
        except GeneratorExit:
            raise
        except BaseException as error:
            self._failure = error

    def _advance(self, own_scheduler: bool = False) -> None:
        """Finish the TTI that waits, if one does, and run SimPy until there is more to decide or the run has ended."""
        before = THREADS.set(self._threads)
        try:
            if own_scheduler:
                self._stack.mac_of(self._slots).schedule(self._slots)
            if self._slots:
                self._slots = []
                self._granted.succeed()
            while not self._slots and self._loop.is_alive and self._failure is None:
                self._env.step()
            if not self._slots and self._failure is None:
                self._finish()
        except BaseException as error:
            self._failure = error
        THREADS.reset(before)
        if self._failure is not None:
            if self._tracer is not None:
                self._tracer.abandon(self._failure)
            raise self._failure

    def _finish(self) -> None:
        stack, deployment, size = self._stack, self._stack.deployment, self._stack.size
        for source in self._sources.values():
            source.close(stack)
        for process in self._user_processes:
            process.close()
        energy_j = stack.topology.joined([carrier.energy.measured_j() for carrier in stack.carriers])
        run = FinishedRun(
            scenario=stack.scenario,
            size=stack.size,
            flows=stack.flows,
            topology=stack.topology,
            macs=stack.macs,
            rlc=stack.rlc,
            qos=stack.qos,
            energy_j=energy_j,
            primary_cell=stack.rrc.cells.primary,
            facts=deployment.facts,
            of_transport=stack.transport.columns() if stack.transport else {},
            mobility=stack.rrc.counts(deployment.is_static),
        )
        stack.legs.count(size.ttis, stack.rlc.delivered_by_carrier())
        names = [service.name for service in stack.scenario.services]
        power_w = energy_j / ((size.ttis - size.warmup_ttis) * size.tti_s)
        logs = stack.legs.tables(stack.topology, names, deployment.cell_points(), power_w)
        reports = {index: source.flow.report for index, source in self._sources.items()}
        result = measure(run, reports, logs | {"records": self._records.table(), "routes": stack.routes.table()})
        if self._tracer is not None:
            self._tracer.close()
        self._result = result
