"""Requests, reports and grants."""

import numpy as np
import pandas as pd
import pytest
from helpers import CLEAR_DB, spy, uplink

from netsim import Allocation, Network, Scenario, Service, Simulation, presets, simulate
from netsim.core.errors import InputError
from netsim.mac.uplink.reports import reported_bits
from netsim.radio import Carrier, ConfiguredGrant, IdealLink, NRLink, Pdcch, PracticalLink, Uplink
from netsim.schedulers import MLWDF, Pace, ProportionalFair, RoundRobin
from netsim.traffic import CBR, XR, Poisson

pytestmark = pytest.mark.usefixtures("checked_slots")
LINKS = [IdealLink(), PracticalLink(), NRLink()]


def clear(ues=1, rbs=25, tdd="D", link=None, **settings):
    network = Network.replay([CLEAR_DB] * ues, rbs)
    return network.replace(carrier=Carrier(rbs=rbs, tdd=tdd), link=link or IdealLink(), uplink=Uplink(**settings))


def packets(*at_ms_and_bytes):
    def source(flow):
        for at_ms, size in at_ms_and_bytes:
            yield at_ms / 1e3 - flow.now_s, size

    return source


def delay_ms(network, at_ms, size=100, **service):
    scenario = Scenario(network, [uplink(1, traffic=packets((at_ms, size)), **service)], 0.08)
    ue = simulate(scenario, ProportionalFair()).ues.iloc[0]
    assert ue.packets == 1
    return 1e3 * ue.delay_mean_s


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(
    ("tdd", "settings", "at_ms", "arrives_ms"),
    [
        # The SR leaves in TTI 10, the grant in 11 and the data in 15.
        ("D", {}, 3.2, 16),
        ("D", {}, 10, 16),
        ("D", {}, 10.1, 26),
        ("D", {"sr_period_s": 0.02, "k2_ttis": 2}, 3.2, 24),
        ("D", {"sr_period_s": 0, "k2_ttis": 0}, 3.2, 6),
        # With the real queues, the grant leaves in TTI 4.
        ("D", {"true_queues": True}, 3.2, 9),
        # The SR waits for the U slot 14, and the grant leaves in 15 for 19.
        ("DDDDU", {}, 5.5, 20),
        # The SR leaves in 13. The U slots 18 and 19 are both granted in 12 or 15, so the data leaves in 19.
        ("DDDUU", {}, 5.5, 20),
        # The SR leaves in 14, and 20 is the first slot that can grant the U slot 24 with K2 = 4 or more.
        ("DDDDU", {"k2_ttis": 5}, 5.5, 25),
    ],
)
def test_a_lone_packets_delay(tdd, settings, at_ms, arrives_ms, link):
    assert delay_ms(clear(tdd=tdd, link=link, **settings), at_ms) == pytest.approx(arrives_ms - at_ms)


def test_a_packet_beyond_the_first_grant_waits_for_its_report():
    """The first block, in TTI 15, carries the BSR. The rest is granted in 16, and sent in 20."""
    assert delay_ms(clear(), 3.2, size=2000) == pytest.approx(21 - 3.2)


def test_the_special_slot_carries_its_uplink_symbols():
    def rate_bps(**carrier):
        network = clear().replace(carrier=Carrier(rbs=25, **carrier))
        return simulate(Scenario(network, [uplink(1)], 0.1), RoundRobin()).throughput_bps

    fdd_bps = rate_bps()
    assert rate_bps(tdd="DDDSU") == pytest.approx(16 / 70 * fdd_bps, rel=0.002)
    assert rate_bps(tdd="DDSUU", special_symbols=6, special_uplink_symbols=4) == pytest.approx(
        32 / 70 * fdd_bps, rel=0.002
    )


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(
    ("tdd", "period_ms", "at_ms", "arrives_ms"),
    [("D", 1, 3.2, 5), ("D", 5, 11.5, 16), ("DDDSU", 1, 5.5, 10), ("DDDSU", 10, 5.5, 15)],
)
def test_a_lone_packets_delay_with_a_configured_grant(tdd, period_ms, at_ms, arrives_ms, link):
    grant = ConfiguredGrant(period_ms / 1e3, 100)
    assert delay_ms(clear(tdd=tdd, link=link), at_ms, grant=grant) == pytest.approx(arrives_ms - at_ms)


def test_configured_grants_take_rbs_but_no_pdcch_and_are_skipped_when_empty():
    robots = uplink(
        6, "robots", traffic=CBR(2e5, 100), delay_budget_s=0.003, grant=ConfiguredGrant(0.002, 100), on_time=1
    )
    network = clear(7).replace(pdcch=Pdcch(max_uplink_ues=1))
    result = simulate(Scenario(network, [robots, uplink(1)], 0.2, warmup_s=0.02), ProportionalFair())
    assert result.ues.satisfied.all() and result.totals["ues_per_tti"] == 1
    # Three grants of one RB are reserved in each slot, and every second one is used.
    assert result.ues.rate_bps[6] == pytest.approx(22 * 933e3) and result.ues.rbs[:6].tolist() == [50] * 6


def test_a_ue_with_a_configured_grant_in_every_slot_can_still_send_more():
    control = uplink(
        1, "control", traffic=CBR(8e5, 100), delay_budget_s=0.002, grant=ConfiguredGrant(0.001, 100), on_time=1
    )
    camera = uplink(1, "camera", traffic=CBR(5e6, 1000), same_ues_as="control")
    ues = simulate(Scenario(clear(), [control, camera], 0.3, warmup_s=0.05), ProportionalFair()).ues
    assert ues.satisfied[0] and ues.rate_bps[1] == pytest.approx(5e6, rel=0.03)


def test_what_a_configured_grant_cannot_hold_goes_by_dynamic_grants():
    service = uplink(1, traffic=CBR(2e6, 1000), grant=ConfiguredGrant(0.004, 100))
    assert simulate(Scenario(clear(), [service], 0.5), ProportionalFair()).ues.delay_p99_s[0] < 0.012


@pytest.mark.parametrize(("size", "short"), [(0, 0), (1, 10), (11, 14), (100, 102), (1000, 1038), (150_000, 150_000)])
def test_a_report_rounds_up_to_the_standards_levels(size, short):
    assert reported_bits(8.0 * size, False) == 8 * short
    assert size <= reported_bits(8.0 * size, True) / 8 <= max(1.07 * size + 1, 10)


def test_the_scheduler_sees_only_what_was_reported():
    scheduler, seen = spy(ProportionalFair())
    service = uplink(1, traffic=packets((3.2, 2000)), target_bps=1e6)
    simulate(Scenario(clear(), [service], 0.03), scheduler)
    slots = {slot.tti: slot for slot, _ in seen}
    for tti in range(15):
        assert not (slots[tti].backlog_bits[0] or slots[tti].due_bits[0] or slots[tti].hol_delay_s[0])
        assert not slots[tti].counted[0] and not slots[tti].min_satisfied[0]
    assert slots[15].backlog_bits[0] == 8 * 512 and slots[16].backlog_bits[0] == 0
    # Five RBs took 583 bytes, and the 1,417 that are left are reported as at most 1,446.
    assert slots[20].backlog_bits[0] == 8 * 1446 and slots[20].hol_delay_s[0] == pytest.approx(0.01)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("tdd", ["D", "DDDSU"])
def test_no_grants_go_on_for_an_empty_queue(link, tdd):
    service = uplink(3, traffic=packets((2, 3000), (9, 37), (21, 5000)))
    result = simulate(Scenario(clear(3, tdd=tdd, link=link), [service], 0.3), ProportionalFair(), trace="t")
    assert result.ues.packets.tolist() == [3] * 3 and not result.ues.queued_bits.any()
    assert pd.read_parquet("t/grants.parquet").tti.max() < 1e3 * (0.021 + result.ues.delay_p99_s.max()) + 12


@pytest.mark.parametrize("link", [IdealLink(), PracticalLink(transmissions=1), NRLink(transmissions=2)])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.filterwarnings("ignore:The uplink's BLER")
def test_no_ue_stalls_after_lost_reports(link, seed):
    """The channel fails at random in half of the TTIs of the first second, unseen by a late sounding."""
    rng = np.random.default_rng(seed)
    snr_db = np.full((2000, 4, 10), 15.0)
    snr_db[:1000][rng.random((1000, 4)) < 0.5] = -30
    arrivals = [(at_ms, int(rng.integers(20, 3000))) for at_ms in np.sort(rng.uniform(0, 900, 30))]
    scenario = Scenario(Network.replay(snr_db).replace(link=link), [uplink(4, traffic=packets(*arrivals))], 2)
    ues = simulate(scenario, ProportionalFair(), seed).ues
    assert not ues.queued_bits.any() and (ues.delivered_bits > 0).all()


def test_a_ue_at_the_lowest_mcs_gets_its_data_through():
    network = Network.replay([-4.5], 2).replace(link=PracticalLink())
    ues = simulate(Scenario(network, [uplink(1, traffic=packets((1, 700)))], 0.5), ProportionalFair()).ues
    assert ues.packets[0] == 1


@pytest.mark.parametrize("kind", [ProportionalFair, lambda: Pace(fairness=1), RoundRobin])
def test_the_requests_of_a_hundred_ues_do_not_starve_data(kind):
    network = clear(102, rbs=100, link=PracticalLink()).replace(pdcch=Pdcch(max_uplink_ues=8))
    services = [uplink(100, "sensors", traffic=Poisson(8e3, 50)), uplink(2, "bulk", target_bps=5e6)]
    ues = simulate(Scenario(network, services, 0.5), kind()).ues
    assert ues.rate_bps[100:].min() > 5e6 and ues.queued_bits[:100].sum() < 0.05 * ues.offered_bits.sum()


def test_a_light_flow_meets_a_target_equal_to_its_rate():
    service = uplink(5, traffic=CBR(2e5, 100), target_bps=2e5)
    assert simulate(Scenario(clear(5, tdd="DDDSU"), [service], 1), ProportionalFair()).ues.satisfied.all()


@pytest.mark.parametrize("network", [presets.sector_500m(), presets.urban_macro(sites=1), presets.dense_urban(sites=1)])
@pytest.mark.parametrize("kind", [MLWDF, Pace])
def test_on_fdd_an_uplink_flow_changes_no_downlink_row(network, kind):
    video = Service("video", 3, traffic=XR(2e6), delay_budget_s=0.03, on_time=0.5)
    calls = Service("calls", 2, traffic=Poisson(1e5), same_ues_as="video")
    up = uplink(3, traffic=Poisson(1e6), same_ues_as="video", stop_s=0.04)
    before = simulate(Scenario(network, [video, calls], 0.06), kind(), 3).ues
    after = simulate(Scenario(network, [video, up, calls], 0.06), kind(), 3)
    rows = after.ues[after.ues.direction == "downlink"].reset_index(drop=True)
    pd.testing.assert_frame_equal(
        rows[before.columns].drop(columns="flow"), before.drop(columns="flow"), check_exact=True
    )
    assert after.totals["uplink_bps"] > 0
    assert after.throughput_bps == after.totals["uplink_bps"] + after.totals["downlink_bps"]


def test_steps_come_in_a_fixed_order():
    services = [Service("down", 1), uplink(1, same_ues_as="down")]
    simulation, steps = Simulation(Scenario(clear(tdd="DSUUU", k2_ttis=2), services, 0.01)), []
    while not simulation.done:
        [slot] = simulation.slots
        steps.append((round(simulation.now_s * 1e3), slot.direction[0], slot.tti))
        simulation.step([Allocation(np.zeros(25))])
    first = [(0, "d", 0), (0, "u", 1), (0, "u", 2), (1, "d", 1), (1, "u", 3), (1, "u", 4), (1, "u", 6)]
    assert steps == [*first, (5, "d", 5), (5, "u", 7), (6, "d", 6), (6, "u", 8), (6, "u", 9)]


def test_a_grant_with_a_gap_is_refused_and_can_be_tried_again():
    gapped = Allocation([0, 0, 1, 0, -1])
    simulation = Simulation(Scenario(clear(2, rbs=5), [uplink(2)], 0.001))
    with pytest.raises(InputError, match=r"UE 0 gets RBs 0 to 1, 3, which have a gap.*contiguous=False"):
        simulation.step([gapped])
    with pytest.raises(InputError, match="has no power"):
        simulation.step([Allocation([0] * 5, [0.2] * 5)])
    simulation.step([Allocation([0, 0, 1, 1, -1])])
    assert simulation.result().ues.rbs.tolist() == [2, 2]
    simulation = Simulation(Scenario(clear(2, rbs=5, contiguous=False), [uplink(2)], 0.001))
    simulation.step([gapped])
    assert simulation.result().ues.rbs.tolist() == [3, 1]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Scenario(clear(tdd="DDDD"), [uplink(1)]), "needs uplink symbols"),
        (
            lambda: Scenario(clear().replace(carrier=Carrier(rbs=25, tdd="DS", special_symbols=13)), [uplink(1)]),
            "leaves none",
        ),
        (lambda: Scenario(clear(), [uplink(1, grant=ConfiguredGrant(0.001, 5000))]), "holds at most 2,915 bytes"),
        (lambda: Scenario(clear(tdd="DDDDU"), [uplink(1, grant=ConfiguredGrant(0.001, 1000))]), "would need 5,000"),
        (lambda: Scenario(clear(30), [uplink(30, grant=ConfiguredGrant(0.001, 100))]), "take 120% of a cell's uplink"),
        (lambda: Service("s", 1, grant=ConfiguredGrant(0.001, 100)), "is for the uplink"),
        (lambda: Service("s", 1, direction="up"), "'downlink' or 'uplink'"),
        (lambda: Carrier(special_uplink_symbols=6), "more than a slot's 14"),
        (lambda: Scenario(presets.omni_800m().replace(bands=((0, 1, 5),)), [uplink(1)]), "adjacent RBs"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_a_short_run_may_lie_over_a_longer_one():
    """The second layer's run shows on both sides of the first one's, and still has no gap."""
    scenario = Scenario(presets.dense_urban(1, 5e6), [uplink(2)], 0.03)
    simulation, shared = Simulation(scenario), 0
    while not simulation.done:
        allocations = []
        for slot in simulation.slots:
            layers = np.full((2, slot.rate_bps.shape[1]), -1)
            if slot.rate_bps.all():
                layers[0, 5:10], layers[1], shared = 0, 1, shared + 1
            allocations.append(Allocation(layers))
        simulation.step(allocations)
    assert shared and simulation.result().ues.rbs.sum() >= 30 * shared / 2
