"""Running one drop."""

from collections.abc import Callable, Generator
from os import PathLike
from pathlib import Path

from simpy import Environment, Event

from netsim.core.arguments import spellchecked
from netsim.core.errors import InputError
from netsim.core.streams import Stream, stream
from netsim.core.values import Count, checked
from netsim.engine import processes
from netsim.engine.cell import BaseStation
from netsim.engine.measures import measure
from netsim.engine.result import Result
from netsim.engine.trace import Tracer
from netsim.engine.world import World
from netsim.scenario import Scenario
from netsim.schedulers.base import Scheduler, as_scheduler
from netsim.service import has_packets
from netsim.traffic.source import Flow, Packets


@spellchecked
def simulate(
    scenario: Scenario, scheduler: Scheduler, seed: int = 0, *, trace: str | PathLike[str] | None = None
) -> Result:
    """Run one drop. The seed alone fixes positions, fading and arrivals, whatever the scheduler.

    With `trace`, that folder gets the per-TTI tables ues.parquet and grants.parquet.
    """
    simulation = Simulation(scenario, scheduler, seed)
    if trace is None:
        return simulation.run()
    with Tracer(Path(trace)) as tracer:
        return simulation.run(tracer)


def new_world(scenario: Scenario, seed: int) -> World:
    if not isinstance(scenario, Scenario):
        hint = "Call the function: scenario()." if callable(scenario) else "Build one with Scenario(...)."
        raise InputError(f"Expected a Scenario, got {scenario!r}. {hint}")
    return World(scenario, checked("seed", seed, Count))


class Simulation:
    def __init__(self, scenario: Scenario, scheduler: Scheduler, seed: int) -> None:
        scheduler = as_scheduler(scheduler)
        self.world = world = new_world(scenario, seed)
        self.stations = [BaseStation(world, cell, scheduler) for cell in range(world.channel.cells)]
        self.sources: dict[int, tuple[Flow, Packets]] = {}
        for row, index in enumerate(world.service.tolist()):
            if has_packets(service := scenario.services[index]):
                rng = stream(world.seed, Stream.TRAFFIC, int(world.channel.ue_id[row]))
                flow = Flow(rng, float(world.start_s[row]))
                if not isinstance(packets := service.traffic(flow), Generator):
                    raise InputError(f"The traffic of service {service.name!r} should `yield` its packets.")
                self.sources[row] = flow, packets

    def run(self, observer: Callable[[World], None] | None = None) -> Result:
        world, env = self.world, Environment()
        sleepers: dict[int, Event] = {}
        env.process(processes.channel_clock(env, world, sleepers))
        for row, (flow, packets) in self.sources.items():
            env.process(processes.traffic_source(env, world, row, flow, packets, sleepers))
        for station in self.stations:
            if not station.empty:
                env.process(processes.base_station(env, world, station))
        env.process(processes.statistics(env, world, observer))
        _run(env, world.ttis * processes.PHASES)

        for row, (flow, packets) in self.sources.items():
            # A source can write its report in a `finally` block.
            flow.now_s = max(min(world.ttis * world.tti_s, world.stop_s[row]), world.start_s[row])
            packets.close()
        reports = {row: flow.report for row, (flow, _) in self.sources.items()}
        return measure(world, self.stations, reports)


def _run(env: Environment, until: int) -> None:
    try:
        env.run(until)
        return
    except Exception as error:
        # SimPy raises a copy, without the user's line.
        original = error
        while isinstance(original.__cause__, type(error)) and original.__cause__.args == error.args:
            original = original.__cause__
    raise original
