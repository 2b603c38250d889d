"""Compiling every kernel ahead, by short runs that between them use every model and scheduler."""

import inspect
import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from tempfile import TemporaryDirectory

from netsim import presets, schedulers
from netsim.core.errors import InputError
from netsim.engine.simulation import simulate
from netsim.radio import (
    TDL,
    Carrier,
    CarrierAggregation,
    ConfiguredGrant,
    DualConnectivity,
    IdealLink,
    Pdcch,
    RandomDirection,
    Rayleigh,
    Tier,
)
from netsim.radio.network import Network
from netsim.radio.uplink.settings import DOWNLINK, UPLINK, Direction
from netsim.scenario import Scenario
from netsim.schedulers import Admitted, MultiUser, Pace, ProportionalFair, Slice, Sliced
from netsim.schedulers.interface.base import Scheduler
from netsim.schedulers.interface.priority import metric
from netsim.service import Service
from netsim.study.screening import Screen
from netsim.traffic import CBR, TCP, FullBuffer, Poisson

# Long enough for retransmissions, reports and discarded packets.
DURATION_S = 0.06
# Some steps of the thesis's heuristics are needed only in some drops.
SNAPSHOTS = 10
# These solve an integer program in each TTI, so they are run only on snapshots.
_WITH_SOLVERS = ("Optimal", "OptimalPower")


def compile_all() -> Iterator[str]:
    """Yields the name of each part before it is compiled."""
    lte, array = presets.urban_macro(1).replace(carrier=Carrier(rbs=12)), presets.dense_urban(1, 5e6)
    ideal, nr = presets.sector_500m().replace(carrier=Carrier(rbs=12)), presets.nr_macro(1)
    networks = {
        "the ideal link": [ideal, ideal.replace(fading=Rayleigh()), lte.replace(link=IdealLink())],
        "recorded channels": [Network.replay([15.0] * 14, rbs=12)],
        "the LTE link": [lte, lte.replace(pdcch=Pdcch(2), fading=TDL("ETU"), bands=3)],
        "the NR link": [nr, nr.replace(pdcch=None)],
        "antenna arrays": [array, array.replace(pdcch=Pdcch(2))],
    }
    for name, alike in networks.items():
        yield name
        for network in alike:
            for scheduler in _with_wrappers():
                _run(network, [*_services(DOWNLINK), *_services(UPLINK)], scheduler, trace=True)
    yield "the schedulers"
    for scheduler in [*_built_in(), Pace(fairness=1), metric(lambda slot: slot.rate_bps)]:
        for network in (ideal, lte):
            for direction in (DOWNLINK, UPLINK):
                _run(network, _services(direction), scheduler)
                _run(network, [Service("data", 4, target_bps=1e6, direction=direction)], scheduler)
    yield "bounds and optima"
    snapshot = Scenario(presets.omni_800m().replace(carrier=Carrier(rbs=12)), [Service("web", 6, target_mos=4.0)], 1e-3)
    for seed in range(SNAPSHOTS):
        for scheduler in (schedulers.Optimal(), schedulers.RMECPlus(), schedulers.PRARMEC()):
            simulate(snapshot, scheduler, seed)
        for power in (False, True):
            Screen(None, bound=True, power=power).bound_bps(snapshot, seed)
    if find_spec("gymnasium") and find_spec("pettingzoo"):
        yield "the environments for learning"
        _step_environments(Scenario(ideal, _services(DOWNLINK), DURATION_S))
    yield "TCP, mobility and several carriers"
    moving = Service("moving", 3, target_bps=1e6, mobility=RandomDirection(100))
    tcp = [Service(direction, 2, traffic=TCP(FullBuffer()), direction=direction) for direction in (DOWNLINK, UPLINK)]
    two_carriers = lte.replace(tiers=[Tier("nr", carrier=nr.carrier.replace(frequency_hz=2e9), link=nr.link)])
    for network in (ideal, lte, nr, array, two_carriers):
        _run(network, [moving, *tcp], Pace())
    split = DualConnectivity("main", "nr")
    for connectivity in (CarrierAggregation("main", "nr"), split):
        services = [*_services(DOWNLINK), *_services(UPLINK)]
        _run(two_carriers, [one.replace(connectivity=connectivity) for one in services], Pace(), trace=True)
    _run(two_carriers, [Service("copied", 2, traffic=CBR(1e6), connectivity=split.replace(duplicate=True))], Pace())


def _services(direction: Direction) -> list[Service]:
    """Services that overload a small cell, so that discarding and admission control are reached too."""
    services = [
        Service("data", 3, target_bps=2e6, window_s=0.02),
        Service("packets", 3, traffic=Poisson(4e6), delay_budget_s=0.01, discard_after_s=0.02, buffer_bytes=10_000),
        Service("voice", 1, traffic=CBR(4e4, 50), delay_budget_s=0.02, stop_s=0.05),
    ]
    services = [one.replace(name=f"{direction} {one.name}", direction=direction) for one in services]
    return (
        services if direction == DOWNLINK else [*services[:-1], services[-1].replace(grant=ConfiguredGrant(0.01, 50))]
    )


def _with_wrappers() -> list[Scheduler]:
    names = [service.name for direction in (DOWNLINK, UPLINK) for service in _services(direction)]
    slices = {"a": Slice(names[::2], Pace(), min_share=0.3), "b": Slice(names[1::2], ProportionalFair())}
    plain: list[Scheduler] = [ProportionalFair(), Pace()]
    return [*plain, *map(MultiUser, plain), Admitted(ProportionalFair()), Sliced(slices)]


def _built_in() -> Iterator[Scheduler]:
    """The built-in schedulers that need no argument."""
    for name in schedulers.__all__:
        kind = getattr(schedulers, name)
        needs = [one for one in inspect.signature(kind).parameters.values() if one.default is one.empty]
        if not needs and name not in _WITH_SOLVERS:
            yield kind()


def _step_environments(scenario: Scenario) -> None:
    from netsim.envs import PrioritiesEnv, SlicesEnv

    with warnings.catch_warnings(action="ignore"):
        for env in (PrioritiesEnv(scenario), SlicesEnv(scenario)):
            env.reset(seed=0)
            env.step(env.action_space.sample())


def _run(network: Network, services: list[Service], scheduler: Scheduler, trace: bool = False) -> None:
    with warnings.catch_warnings(action="ignore"), TemporaryDirectory() as folder:
        scenario = Scenario(network, services, DURATION_S)
        try:
            scheduler.check_scenario(scenario)
        except InputError:
            return  # it does not work on this link or in this direction
        simulate(scenario, scheduler, trace=folder if trace else None)
