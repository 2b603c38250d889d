"""The uplink with every other option, and in the parts around the engine."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import uplink
from hypothesis import given, settings
from hypothesis import strategies as st

from netsim import Network, Scenario, Service, Simulation, Study, clairvoyant, presets, report, simulate
from netsim.core.errors import InputError
from netsim.envs import CellsEnv, Policy, PrioritiesEnv, SlicesEnv
from netsim.radio import (
    Carrier,
    ClosedLoop,
    ConfiguredGrant,
    IdealLink,
    NRLink,
    Pdcch,
    PracticalLink,
    RandomDirection,
    Uplink,
)
from netsim.schedulers import (
    EDF,
    FME,
    MLWDF,
    RME,
    TRMEC,
    Admitted,
    ByDirection,
    MinRate,
    MultiUser,
    Pace,
    ProportionalFair,
    RoundRobin,
    Slice,
    Sliced,
)
from netsim.traffic import CBR, FTP, XR, AdaptiveStreaming, Poisson, VoIP, WebBrowsing

TRAFFIC = [None, CBR(3e5, 100), Poisson(1e6), XR(1e6), VoIP(), FTP(), WebBrowsing(), AdaptiveStreaming()]
INNER = [ProportionalFair, MLWDF, Pace, MinRate, EDF, RoundRobin, TRMEC]


def toggle(sim):
    yield sim.wait(0.031)
    sim.switch_off(1)
    yield sim.wait(0.012)
    sim.switch_on(1)


@st.composite
def mixes(draw):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    link, antennas = pick(IdealLink(), PracticalLink(), NRLink(), NRLink()), pick(1, 4)
    network = presets.urban_macro(sites=1, antennas=antennas, indoor=0).replace(
        carrier=Carrier(rbs=18, numerology=pick(0, 1), tdd=pick("D", "DDDSU", "UDS", "DS"), rb_group=pick(1, 4)),
        link=link,
        pdcch=pick(None, Pdcch(2, 2)),
        bands=pick(1, 1, 3),
        uplink=Uplink(
            p0_dbm=-80,
            contiguous=pick(True, True, False),
            k2_ttis=pick(0, 2, 4),
            true_queues=pick(False, False, True),
            closed_loop=pick(None, ClosedLoop()),
        ),
    )
    services = [Service("down", 2, mobility=pick(None, RandomDirection(speed_mps=300)))]
    for name in "ab":
        traffic = pick(*TRAFFIC)
        terms = {"traffic": traffic, "delay_budget_s": pick(None, 0.02), "discard_after_s": pick(None, 0.015)}
        services.append(
            uplink(
                2,
                name,
                target_bps=pick(None, 2e5),
                same_ues_as=pick(None, "down"),
                grant=pick(None, None, ConfiguredGrant(0.005, 10)),
                target_bler=pick(None, 1e-3),
                start_s=pick(0, (0, 0.013)),
                stop_s=pick(None, (0.05, 0.061)),
                **(terms if traffic else {}),
            )
        )
    scheduler = pick(*INNER)()
    wrappers = [lambda: scheduler, lambda: Admitted(scheduler), lambda: ByDirection(scheduler, pick(RME, FME)())]
    wrappers += [lambda: Sliced({"x": Slice(["a"], scheduler, min_share=0.4), "y": Slice(["b", "down"], Pace())})]
    if antennas > 1 and isinstance(link, NRLink):
        wrappers += [lambda: MultiUser(pick(ProportionalFair, Pace)())] * 3
        wrappers += [lambda: Sliced({"x": Slice(["a", "down"], MultiUser(Pace())), "y": Slice(["b"], scheduler)})]
    with warnings.catch_warnings(action="ignore"):
        scenario = Scenario(network, services, 0.08, warmup_s=pick(0, 0.02), processes=pick((), (toggle,)))
    return scenario, pick(*wrappers)()


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=80)
@given(mixes(), st.integers(0, 99))
def test_any_mix_keeps_the_invariants_and_repeats(checked_slots, mix, seed):
    scenario, scheduler = mix
    result, stepped = simulate(scenario, scheduler, seed, trace="t"), Simulation(scenario, seed, scheduler=scheduler)
    while not stepped.done:
        assert len({slot.direction for slot in stepped.slots}) == 1
        stepped.step()
    pd.testing.assert_frame_equal(result.ues, stepped.result().ues, check_exact=True)
    trace = pd.read_parquet("t/ues.parquet").query(f"time_s > {scenario.warmup_s} - 1e-9").groupby("flow")
    assert trace.delivered_bits.sum().tolist() == result.ues.delivered_bits.tolist()
    assert trace.rbs.sum().tolist() == result.ues.rbs.tolist()
    assert trace.direction.first().tolist() == result.ues.direction.tolist()


def test_uplink_data_follows_a_ue_through_handovers(checked_slots):
    gain_db = np.full((10, 2, 2), -95.0)
    gain_db[::2, :, 0] = gain_db[1::2, :, 1] = -90
    network = Network.from_gains(
        gain_db, step_s=0.8, axes="time,ue,cell", carrier=Carrier(rbs=12), link=PracticalLink()
    )
    ues = simulate(Scenario(network, [uplink(2, traffic=CBR(3e5, 100))], 3), ProportionalFair()).ues
    assert (ues.handovers >= 2).all() and (ues.delivered_bits > 0.98 * ues.offered_bits).all()


@pytest.mark.parametrize("kind", [PrioritiesEnv, SlicesEnv, CellsEnv])
@pytest.mark.parametrize("tdd", ["D", "DDDSU"])
@pytest.mark.parametrize("downlink_ues", [0, 2])
def test_an_agent_schedules_both_directions_as_its_policy_does(kind, tdd, downlink_ues):
    network = presets.urban_macro(sites=1, indoor=0).replace(carrier=Carrier(rbs=12, tdd=tdd))
    scenario = Scenario(network, [Service("down", downlink_ues), uplink(2, target_bps=1e5)], 0.05)
    env = kind(scenario, period_s=0.004)

    def agent(observation):
        return 1 / (1.1 + observation[:, 4])

    observation, done = env.reset(seed=4)[0], False
    while not done:
        action = {name: agent(own) for name, own in observation.items()} if kind is CellsEnv else agent(observation)
        observation, reward, _, done, _ = env.step(action)
        done, rewards = (all(done.values()), list(reward.values())) if kind is CellsEnv else (done, [reward])
        assert np.isfinite(rewards).all()
    ues = env.simulation.result().ues
    assert ues.rate_bps[ues.direction == "uplink"].sum() > 0
    with warnings.catch_warnings(action="ignore"):
        pd.testing.assert_frame_equal(ues, simulate(scenario, Policy(agent, env), 4).ues)


def test_an_agents_weights_decide_the_uplink():
    env = PrioritiesEnv(Scenario(Network.replay([20.0, 20.0], 6), [uplink(2)], 0.02), period_s=1)
    env.reset(seed=0)
    env.step([0.1, 1])
    assert env.simulation.result().ues.rbs.tolist() == [0, 120]


def test_a_study_and_its_report_know_the_direction():
    def scenario(direction):
        services = [Service("a", 2, direction=direction, target_bps=1e5), uplink(2)]
        return Scenario(presets.sector_500m().replace(carrier=Carrier(rbs=12)), services, 0.03)

    results = Study(scenario, {"direction": ["uplink", "downlink"]}, [Pace()], drops=2, traces=1).run("out", jobs=1)
    assert {"downlink_bps", "uplink_bps", "iot_db"} <= set(results.summary) and "Uplink Mbit/s" in str(results)
    assert {"uplink-grid-0.png", "grid-0.png", "cdf-tx_power_dbm.png"} <= {
        one.name for one in Path("out/figures").iterdir()
    }
    assert report.rb_grid(results, "Pace", at={"direction": "uplink"}).get_title().endswith("uplink")
    with pytest.raises(InputError, match="has no downlink"):
        report.rb_grid(results, "Pace", at={"direction": "uplink"}, direction="downlink")


def test_the_offline_bound_refuses_an_uplink():
    with pytest.raises(InputError, match="for the downlink"):
        clairvoyant(Scenario(presets.omni_800m(), [uplink(2)], 0.01))


def test_a_process_reaches_the_uplinks_schedulers():
    def swap(sim):
        yield sim.wait(0)
        sim.uplink_schedulers[0] = RME()
        sim.record(direction=sim.flows.direction)

    scenario = Scenario(presets.sector_500m(), [Service("down", 1), uplink(3)], 0.01)
    swapped = simulate(scenario.replace(processes=[swap]), RoundRobin())
    assert swapped.totals == simulate(scenario, ByDirection(RoundRobin(), RME())).totals
    assert swapped.records.direction.tolist() == ["downlink"] + ["uplink"] * 3


ROWS = "time_s,mode,sinr_db\n0,DL,25\n0,UL,7\n1,DL,25\n1,UL,7\n"
CONSOLE = """\
          |--------------------DL---------------------|-------------------------UL------------------------------
 pci rnti | cqi  ri  mcs  brate   ok  nok  (%)  dl_bs | pusch  rsrp  mcs  brate   ok  nok  (%)    bsr    ta  phr
   1 4601 |  15   1   27    10M  500    0   0%      0 |   7.0  -9.1   27   1.2M  200    0   0%      0   0us   23
   1 4601 |  15   1   27    10M  500    0   0%      0 |   7.0  -9.1   27   1.2M  200    0   0%      0   0us   23
"""


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (ROWS, {}),
        ("time_s,cqi,ul_snr\n0,15,7\n1,15,7\n", {}),
        ("time_s,PUSCH SINR (dB)\n0,7\n1,7\n", {}),
        ("time_s,cqi,ul_sinr_linear\n0,15,5.01187\n1,15,5.01187\n", {}),
        ("time_s,dir,cqi,snr\n0,DL,15,25\n0,UL,15,7\n1,UL,15,7\n", {}),
        ("time_s,cqi,x\n0,15,7\n1,15,7\n", {"columns": {"x": "snr_db"}}),
        (CONSOLE, {"step_s": 1}),
    ],
)
def test_a_drive_test_replays_the_uplink(text, options):
    Path("log.csv").write_text(text)
    network = Network.drive_test("log.csv", direction="uplink", overhead="typical", **options)
    ue = simulate(Scenario(network, [uplink(1)], 0.01), RoundRobin()).ues.iloc[0]
    assert ue.pusch_sinr_db == pytest.approx(7, abs=1e-4) and np.isnan(ue.tx_power_dbm)


def test_a_log_never_stands_for_the_other_direction():
    Path("log.csv").write_text(ROWS)
    with pytest.raises(InputError, match="Give drive_test direction='uplink'"):
        Scenario(Network.drive_test("log.csv"), [uplink(1)])
    Path("down.csv").write_text("time_s,cqi\n0,15\n1,15\n")
    with pytest.raises(InputError, match="no column or row is marked as the uplink's"):
        Network.drive_test("down.csv", direction="uplink")
