"""Split bearers."""

import numpy as np
import pytest
from tiered import CLEAR_DB, DEAD_DB, RB_BPS, one_packet, two_carriers

from netsim import Allocation, InputError, Scenario, Scheduler, Service, Simulation, metric, simulate
from netsim.radio import A3, DualConnectivity, PracticalLink
from netsim.schedulers import ByTier, MaxRate, Pace, ProportionalFair
from netsim.traffic import CBR

pytestmark = pytest.mark.usefixtures("checked_slots")
# Legs of about 20 and 80 Mbit/s.
FAST = two_carriers([CLEAR_DB], [CLEAR_DB], (21, 86))
MASTER_BPS, SECONDARY_BPS = 21 * RB_BPS, 86 * RB_BPS


def dual(**options):
    return DualConnectivity("main", "b", **options)


def run(traffic, connectivity, network=FAST, duration_s=0.3, scheduler=None, processes=(), **service):
    services = [Service("s", 1, traffic=traffic, connectivity=connectivity, **service)]
    return simulate(Scenario(network, services, duration_s, processes=processes), scheduler or ProportionalFair())


@pytest.mark.parametrize("backhaul_s", [0, 0.005, 0.02, 0.06])
@pytest.mark.parametrize("at_s", [0, 0.05])
def test_a_split_file_takes_about_the_least_time(backhaul_s, at_s):
    least_s = (4e6 + SECONDARY_BPS * backhaul_s) / (MASTER_BPS + SECONDARY_BPS)
    delay_s = run(one_packet(4e6, at_s), dual(backhaul_s=backhaul_s)).ues.delay_mean_s[0]
    assert least_s <= delay_s <= least_s + 0.002


def test_alternate_packets_wait_for_the_slower_leg():
    result = run(one_packet(4e6), dual(backhaul_s=0.02, steering=0.5))
    assert result.ues.delay_mean_s[0] == pytest.approx(2e6 / MASTER_BPS, abs=0.0015)
    assert list(result.legs.delivered_bits) == pytest.approx([2e6, 2e6], abs=12e3)


def test_small_packets_stay_off_a_slow_backhaul():
    result = run(CBR(1e6), dual(backhaul_s=0.03))
    assert result.legs.delivered_bits[1] == 0 and result.ues.delay_p99_s[0] < 0.0025


def two_packets(flow):
    yield from [(0, 1000), (0.002, 1000)]


def first_to_the_secondary(bearers):
    return bearers.new_bits * (bearers.now_s == 0)


@pytest.mark.parametrize(("reordering_s", "second_s"), [(0.1, 0.029), (0.01, 0.011)])
def test_delay_is_measured_after_reordering(reordering_s, second_s):
    """The second packet arrives at 3 ms, and waits for the first until 31 ms, or until the timer ends."""
    ues = run(two_packets, dual(backhaul_s=0.03, steering=first_to_the_secondary, reordering_s=reordering_s)).ues
    assert ues.packets[0] == 2 and ues.delay_mean_s[0] == pytest.approx((0.031 + second_s) / 2)


def test_a_packet_that_is_held_back_at_the_end_is_late():
    connectivity = dual(backhaul_s=0.5, steering=first_to_the_secondary, reordering_s=0.5)
    ues = run(two_packets, connectivity, delay_budget_s=0.05).ues
    assert (ues.packets[0], ues.delivered_bits[0], ues.on_time[0]) == (0, 8000, 0)


def test_the_uplink_crosses_the_backhaul_after_the_air():
    def delay_s(backhaul_s):
        return run(one_packet(800), dual(backhaul_s=backhaul_s, steering=1.0), direction="uplink").ues.delay_mean_s[0]

    assert delay_s(0.02) - delay_s(0) == pytest.approx(0.02)


def test_an_uplink_file_uses_both_legs():
    alone, split = (run(one_packet(8e6), one, duration_s=1, direction="uplink") for one in ("main", dual()))
    assert split.ues.delay_mean_s[0] < 0.5 * alone.ues.delay_mean_s[0]


def test_duplication_loses_a_packet_only_if_both_legs_do():
    link = PracticalLink(transmissions=1, target_bler=0.3)
    network = two_carriers([-143.0], [-143.0], link=link)
    traffic = CBR(2e5, packet_bytes=50)
    alone, both = (run(traffic, one, network, 4) for one in ("main", dual(backhaul_s=0, duplicate=True)))
    assert both.ues.packet_loss[0] == pytest.approx(alone.ues.packet_loss[0] ** 2, rel=0.35)
    assert both.ues.delivered_bits[0] <= both.ues.offered_bits[0] < both.legs.delivered_bits.sum()


def test_a_slow_leg_skips_the_duplicates_that_have_arrived():
    seen = []

    @metric
    def watching(slot):
        seen.append(slot.backlog_bits[0])
        return slot.rate_bps

    result = run(CBR(6e7), dual(backhaul_s=0, duplicate=True), scheduler=watching)
    assert result.ues.rate_bps[0] == pytest.approx(6e7, rel=0.01) and max(seen) < 2e5


@pytest.mark.parametrize("steering", [None, 1.0])
@pytest.mark.parametrize("how", ["fades", "is switched off"])
def test_traffic_goes_on_when_the_secondary_is_lost(how, steering):
    """Nothing vanishes, and nothing old is sent much later."""
    gains = [[[CLEAR_DB]], [[DEAD_DB if how == "fades" else CLEAR_DB]], [[CLEAR_DB]], [[CLEAR_DB]]]
    network = two_carriers([CLEAR_DB], gains, (21, 86), step_s=0.2, handover=A3(reestablish_s=0))

    def switching(sim):
        yield sim.wait(0.2)
        sim.switch_off(1)
        yield sim.wait(0.2)
        sim.switch_on(1)

    processes = [switching] * (how != "fades")
    result = run(CBR(1.5e7, packet_bytes=15_000), dual(steering=steering), network, 0.8, processes=processes)
    assert result.ues.dropped_bits[0] == 0 and result.ues.queued_bits[0] <= 2 * 120e3
    assert result.ues.delay_p99_s[0] < 0.03
    assert result.legs.time_s[1] == pytest.approx(0.6, abs=0.025)


def test_flow_control_takes_back_what_the_secondary_never_sends():
    class Idle(Scheduler):
        def allocate(self, slot):
            return Allocation(np.full(slot.rate_bps.shape[1], -1))

    never = ByTier({"b": Idle()}, MaxRate())
    result = run(one_packet(4e6), dual(), duration_s=0.5, scheduler=never)
    assert result.legs.delivered_bits[1] == 0
    assert result.ues.delay_mean_s[0] < 4e6 / MASTER_BPS + 0.1


def test_a_secondary_out_of_coverage_is_not_added():
    result = run(CBR(1e6), dual(steering=1.0), two_carriers([CLEAR_DB], [DEAD_DB]))
    assert list(result.legs.tier) == ["main"] and result.ues.rate_bps[0] == pytest.approx(1e6, rel=0.05)


def test_an_agent_steers():
    scenario = Scenario(FAST, [Service("s", 1, traffic=CBR(6e6), connectivity=dual())], 0.4)
    simulation = Simulation(scenario, scheduler=MaxRate())
    simulation.steer(0, 0.75)
    while simulation.now_s < 0.2:
        simulation.step()
    simulation.steer([0], None)
    assert simulation.run().legs.delivered_bits[1] == pytest.approx(0.75 * 6e6 * 0.2, rel=0.03)
    with pytest.raises(InputError, match="share"):
        simulation.steer(0, 2)
    with pytest.raises(InputError, match="nothing to steer"):
        Simulation(Scenario(FAST, [Service("s", 1)])).steer(0, 0.5)


@pytest.mark.parametrize("traffic", [None, CBR(9e7)])
def test_pace_meets_a_target_that_needs_both_legs(traffic):
    options = {"traffic": traffic, "delay_budget_s": 0.05} if traffic else {}
    services = [Service("s", 1, target_bps=9e7, connectivity=dual(), **options), Service("t", 1, connectivity="b")]
    network = two_carriers([CLEAR_DB] * 2, [CLEAR_DB] * 2, (21, 86))
    assert simulate(Scenario(network, services, 1), Pace()).ues.satisfied[0]


@pytest.mark.parametrize("wrong", [-1, np.nan, [1, 2], "all", None])
def test_a_wrong_steering_is_explained(wrong):
    with pytest.raises(InputError, match="steering of service 's' returned"):
        run(CBR(1e6), dual(steering=lambda bearers: wrong))
