"""Options drawn together at random: what must hold in any run."""

import numpy as np
import pandas as pd
import pytest

from netsim import Scenario, Service, presets, simulate
from netsim.radio import (
    A3,
    TDL,
    Antenna,
    Carrier,
    IdealLink,
    NRLink,
    OneRing,
    PracticalLink,
    RandomDirection,
    RandomWaypoint,
    Rayleigh,
)
from netsim.schedulers import EDF, MLWDF, TRMEC, Admitted, MinRate, MultiUser, Pace, PacePower, RoundRobin
from netsim.traffic import CBR, XR

pytestmark = [pytest.mark.filterwarnings("ignore:BLER is"), pytest.mark.usefixtures("checked_slots")]


def mixed(seed, speed_mps=None):
    rng = np.random.default_rng(seed)

    def any_of(*options):
        return options[rng.integers(len(options))]

    nr = NRLink(
        max_rank=any_of(1, 2, 4),
        max_layers=any_of(2, 12),
        transmissions=any_of(1, 4),
        harq_processes=any_of(2, 16),
        report_beams=any_of(None, 1, 4),
        target_bler=any_of(0.1, 0.4),
    )
    plain = presets.urban_macro(1).replace(fading=any_of(TDL(), OneRing(), Rayleigh()))
    network = any_of(
        plain.replace(link=any_of(IdealLink(), PracticalLink(), nr)),
        plain.replace(link=nr, antenna=Antenna(columns=any_of(1, 4)), ue_antennas=any_of(2, 3)),
        presets.dense_urban(1).replace(link=nr, ue_antennas=any_of(1, 4)),
    )
    carrier = Carrier(rbs=13, rb_group=any_of(1, 4), tdd=any_of("D", "DDDSU", "DSUUD"), numerology=any_of(0, 1))
    network = network.replace(
        carrier=carrier.replace(frequency_hz=4e9), bands=any_of(1, 2), always_on=any_of(True, (1,), False)
    )
    schedulers = [Pace(fairness=any_of(0, 1)), TRMEC(), RoundRobin(), Admitted(EDF())]
    if network.antenna.ports > 1:
        paired = [MultiUser(Pace()), MultiUser(MLWDF()), Admitted(MultiUser(MinRate()))]
        schedulers = any_of(schedulers, paired, paired)
    if network.ue_antennas == 1 or nr.max_rank == 1:
        schedulers += [PacePower()]
    mobility = None if speed_mps is None else any_of(RandomDirection, RandomWaypoint)(speed_mps)
    timing = {"preparation_s": 0.002, "interruption_s": any_of(0, 0.005), "t310_s": 0.005, "reestablish_s": 0.004}
    network = network.replace(handover=A3(offset_db=-2, trigger_s=0, filter_k=0, period_s=0.004, out_db=-3, **timing))
    services = [
        Service("video", 3, traffic=XR(3e6, frames_per_s=200), delay_budget_s=0.02, discard_after_s=any_of(None, 0.01)),
        Service("voice", 2, traffic=CBR(2e5, 100), target_bps=2e5, same_ues_as="video", priority=20, buffer_bytes=900),
        Service("data", 2, target_bps=5e5, window_s=0.02, start_s=(0, 0.02), stop_s=(0.04, 1)),
    ]
    services = [service if service.same_ues_as else service.replace(mobility=mobility) for service in services]
    return Scenario(network, services, 0.06, warmup_s=any_of(0, 0.01)), any_of(*schedulers)


@pytest.mark.parametrize("seed", range(60))
def test_bits_and_power_are_conserved(seed):
    scenario, scheduler = mixed(seed, [None, 30, 900][seed % 3])
    ues = simulate(scenario, scheduler, seed, trace="t").ues
    queues, grants = ues[ues.service != "data"], pd.read_parquet("t/grants.parquet")
    assert (queues.offered_bits == queues.delivered_bits + queues.dropped_bits + queues.queued_bits).all()
    assert ues.delivered_bits.sum() > 0 and queues.queued_bits.min() >= 0
    assert grants.groupby(["tti", "cell"]).power.sum().max() <= 1 + 1e-6
    assert seed % 3 < 2 or (ues.handovers + ues.failures).sum() > 0
    assert grants.groupby(["tti", "ue"]).cell.nunique().max() == 1
    carrier, link = scenario.network.carrier, scenario.network.link
    assert "U" not in {carrier.tdd[tti % len(carrier.tdd)] for tti in grants.tti}
    assert grants.groupby(["tti", "cell", "rb"]).size().max() <= getattr(link, "max_layers", 1)
    assert grants.groupby(["tti", "ue", "rb"]).size().max() <= min(scenario.network.ue_antennas, nr_rank(link))
    # Tracing asks more of the channel, and that must change nothing.
    assert simulate(scenario, scheduler, seed).ues.equals(ues)


@pytest.mark.parametrize("seed", range(12))
def test_speed_zero_is_a_static_drop(seed):
    scenario, scheduler = mixed(seed, 0)
    static = scenario.replace(services=[service.replace(mobility=None) for service in scenario.services])
    ues = simulate(static, scheduler, seed).ues
    assert simulate(scenario, scheduler, seed).ues[ues.columns].equals(ues)


def nr_rank(link):
    return getattr(link, "max_rank", 1)
